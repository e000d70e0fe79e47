//! The tuned assembly against the plain one, and the properties of the forms and transfers.

use std::sync::Arc;

use super::equations::terms::Linearization;
use super::*;
use crate::fem::{Base, CellValues, Pair, Patches, Quantity, Sample, VelocityRows, pattern, quadrature};
use crate::formula::Formula;
use crate::linalg::simd::with_each_instruction_set;
use crate::linalg::vector::local_dot;
use crate::linalg::{NodeRow, NodeRows};
use crate::mesh::Mesh;
use crate::mesh::fine::{NumberedMesh, lattice};
use crate::mesh::geometry::dot;
use crate::parallel::Comm;
use crate::solver::{Control, Guess, LinearSolver, Operator, Precision, System, Tolerance, newton};
use crate::testing::{distance, largest, times};

/// A box with walls all round, uneven cells, and one curved edge if asked.
fn walled_box(dim: usize, curved: bool) -> Problem {
    let (mut mesh, mut rng) = (Mesh::grid(dim, [0.0; 3], [1.0, 1.3, 0.8], [2, 1, 1]), fastrand::Rng::with_seed(11));
    mesh.vertices.iter_mut().for_each(|x| x[..dim].iter_mut().for_each(|x| *x += 0.1 * rng.f64()));
    if curved {
        let [a, b] = [mesh.cells[0][0], mesh.cells[0][1]];
        let middle = [0, 1, 2]
            .map(|c| 0.5 * (mesh.vertices[a as usize][c] + mesh.vertices[b as usize][c]) - 0.04 * f64::from(c == 1));
        mesh.midpoints.insert([a.min(b), a.max(b)], middle);
    }
    let walls = BoundaryPart { name: "walls".into(), facets: mesh.exterior_facets(), condition: Condition::NoSlip };
    Problem::plain(NumberedMesh::new(mesh, &[]), vec![walls])
}

/// The terms of the others lie on the edges.
fn stable_pairs() -> impl Iterator<Item = Pair> {
    Pair::ALL.into_iter().filter(|pair| !pair.is_equal_order())
}

fn hierarchies(curved: bool) -> impl Iterator<Item = Hierarchy> {
    let cases = stable_pairs().map(|pair| (2, pair)).chain([0, 2, 3, 4].map(|index| (3, Pair::ALL[index])));
    cases.map(move |(dim, pair)| {
        Hierarchy::new(Comm::SOLO, vec![walled_box(dim, curved)], vec![], pair, 5 - dim).unwrap()
    })
}

const BUOYANCY: [f64; 3] = [0.4, -0.7, 0.0];

/// With a transported field, and a term that depends on everything. One side is open, and the others slip.
fn grids_with_terms() -> impl Iterator<Item = Arc<Discretization>> {
    let cases = stable_pairs().map(|pair| (2, pair)).chain([0, 2, 3].map(|index| (3, Pair::ALL[index])));
    cases.map(|(dim, pair)| {
        let mut problem = walled_box(dim, true);
        let facets = problem.boundaries[0].facets.split_off(4);
        problem.boundaries[0].condition = Condition::Slip;
        let condition = Condition::Outflow {
            pressure: Formula::constant(0.0),
            bears_weight: false,
            backflow: Backflow::Free,
            windkessel: None,
        };
        problem.boundaries.push(BoundaryPart { name: "outlet".into(), facets, condition });
        problem.transported.push(Transported {
            diffusivity: 0.05,
            buoyancy: BUOYANCY,
            is_felt: true,
            ..Default::default()
        });
        let (c, rate) = (symbols::field(0), symbols::shear_rate());
        let nu =
            Formula::parse("1 + x*t", &Default::default()).unwrap() * (2.0 + &c * &c) / (1.0 + &rate * &rate).sqrt();
        let work =
            symbols::contraction(&symbols::strain(&symbols::velocity()), &symbols::jacobian(&symbols::test_velocity()));
        let integrand = 2.0 * nu * work + c * symbols::pressure() * symbols::test_field(0);
        problem.terms.push(Term { domain: Domain::Cells, integrand });
        Hierarchy::new(Comm::SOLO, vec![problem], vec![], pair, 2).unwrap().fine
    })
}

fn random(grid: &Discretization, seed: u64) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..grid.space.len()).map(|i| if i < grid.space.owned() { rng.f64() - 0.5 } else { 0.0 }).collect()
}

fn tested(grid: &Discretization, form: &Form, [u, w, v]: [&[f64]; 3]) -> f64 {
    let mut rows = vec![0.0; u.len()];
    grid.add(form, u, Some(w), &mut rows);
    local_dot(&rows, v)
}

const FORM: Form = Form {
    mass: 3.0,
    viscous: 0.07,
    grad_div: 0.2,
    incompressibility: 1.1,
    convection: Convection { picard: 0.9, newton: 0.6, explicit: -0.3, skew: 0.5 },
    stabilization: 0.0,
    weights_vary: false,
    is_invariant: false,
    damping: 0.0,
    has_openings: true,
    backflow: 0.0,
    resistance: 0.0,
    omits_level: false,
    pseudo_time: 0.0,
    diffusion: 1.0,
    buoyancy: 1.0,
    least_diffusivity: 0.0,
    passive: Passive::AsVelocity,
    terms: None,
    is_derivative: false,
};

const TERMS: Option<TermSettings> =
    Some(TermSettings { time: 0.7, typical_viscosity: 0.0, is_picard: false, rounding: 0.0 });

#[test]
fn the_vector_kernel_computes_the_written_form() {
    with_each_instruction_set(|| {
        for hierarchy in hierarchies(true) {
            let grid = &hierarchy.fine;
            let (space, [u, w, v]) = (&grid.space, [1, 2, 3].map(|seed| random(grid, seed)));
            let values = CellValues::new(space, quadrature::simplex(space.dim, 3 * space.velocity.degree() - 1));
            let points = (0..space.mesh.owned).flat_map(|cell| values.points(space, cell));
            let plain = points.map(|point| {
                let [u, w, v] = [&u, &w, &v].map(|field| point.sample(field));
                let div = |u: &Sample| (0..3).map(|d| u.gradient[d][d]).sum::<f64>();
                let b = |w: &Sample, u: &Sample| {
                    dot(u.gradient.map(|row| dot(row, w.velocity)), v.velocity)
                        + 0.5 * div(w) * dot(u.velocity, v.velocity)
                };
                let viscous: f64 = (0..3).map(|c| dot(u.gradient[c], v.gradient[c])).sum();
                let linear = 3.0 * dot(u.velocity, v.velocity) + 0.07 * viscous + 0.2 * div(&u) * div(&v);
                let constraint = -1.1 * (u.pressure * div(&v) + v.pressure * div(&u));
                point.weight * (linear + constraint + 0.9 * b(&w, &u) + 0.6 * b(&u, &w) - 0.3 * b(&w, &w))
            });
            let (plain, tuned) = (plain.sum::<f64>(), tested(grid, &FORM, [&u, &w, &v]));
            assert!((plain - tuned).abs() < 1e-11 * (1.0 + plain.abs()), "{:?}: {plain} {tuned}", space.velocity);
        }
    });
}

#[test]
fn the_assembled_matrix_is_the_operator() {
    with_each_instruction_set(|| {
        for grid in hierarchies(true).map(|hierarchy| hierarchy.fine).chain(grids_with_terms()) {
            let ([u, w], mut matrix) =
                ([4, 5].map(|seed| random(&grid, seed)), pattern(&grid.space, &Patches::new(&grid.space)));
            let form = Form { stabilization: 0.8, pseudo_time: 0.3, terms: TERMS, ..FORM }.derivative();
            grid.add_matrix((&form, &Linearization::default()), &w, &mut matrix);
            let rows = grid.evaluate(&form, &u, Some(&w), Base::Zero);
            let error = distance(&times(&matrix, &u), &rows[..matrix.rows()]);
            assert!(error < 5e-6 * largest(rows.iter().copied()), "{:?}", grid.space.velocity);
        }
    });
}

#[test]
fn the_kernels_for_a_field_and_for_a_term_compute_the_written_forms() {
    with_each_instruction_set(|| {
        for grid in grids_with_terms() {
            let (space, [mut u, mut w, v]) = (&grid.space, [1, 2, 3].map(|seed| random(&grid, seed)));
            // The divergence term acts on what the pressure's functions cannot hold of a field, so these have none of that.
            let slope = f64::from(space.pressure.degree() > 0);
            for node in space.nodes.iter().filter(|node| space.quantity(node) == Quantity::Transported(0)) {
                let (parent, site) = space.coarse_site(node);
                let vertices = space.mesh.coarse.cell(parent as usize).iter().zip(lattice::barycentric(&site));
                let linear = slope * vertices.map(|(&vertex, share)| share * f64::from(vertex % 3)).sum::<f64>();
                (u[node.dof as usize], w[node.dof as usize]) = (0.3 + linear, -0.2 * linear);
            }
            let values = CellValues::new(space, quadrature::simplex(space.dim, 3 * space.velocity.degree() - 1));
            let points = (0..space.mesh.owned).flat_map(|cell| values.points(space, cell));
            let plain = points.fold([0.0; 2], |[transport, term], point| {
                let [(u, a), (w, b), (v, s)] = [&u, &w, &v].map(|x| (point.sample(x), point.jets(x).last().unwrap()));
                let slope = |c: [f64; 4]| [c[1], c[2], c[3]];
                let carried = |w: &Sample, c| dot(w.velocity, slope(c)) * s[0];
                let linear = 3.0 * a[0] * s[0] + 0.05 * dot(slope(a), slope(s)) - a[0] * dot(BUOYANCY, v.velocity);
                let strains = |a: &Sample, b: &Sample| -> f64 {
                    (0..9)
                        .map(|i| (a.gradient[i / 3][i % 3] + a.gradient[i % 3][i / 3]) * b.gradient[i / 3][i % 3])
                        .sum()
                };
                let nu = (1.0 + 0.7 * point.position[0]) * (2.0 + b[0] * b[0]) / (1.0 + strains(&w, &w)).sqrt();
                [
                    transport
                        + point.weight * (linear + 0.9 * carried(&w, a) + 0.6 * carried(&u, b) - 0.3 * carried(&w, b)),
                    term + point.weight * (nu * strains(&w, &v) + b[0] * w.pressure * s[0]),
                ]
            });
            let mut flow_only = v.clone();
            space.dofs(Quantity::Transported(0)).for_each(|dof| flow_only[dof] = 0.0);
            let transport = tested(&grid, &FORM, [&u, &w, &v])
                - tested(&grid, &Form { buoyancy: 0.0, ..FORM }, [&u, &w, &flow_only]);
            let tuned = [transport, tested(&grid, &Form { terms: TERMS, ..Form::default() }, [&w, &w, &v])];
            assert!(distance(&plain, &tuned) < 1e-10, "{:?}: {plain:?} {tuned:?}", space.velocity);
        }
    });
}

#[test]
fn the_rows_by_nodes_are_those_of_the_whole_matrix() {
    let mut problem = walled_box(3, true);
    problem.boundaries[0].condition = Condition::Slip;
    let grid = Hierarchy::new(Comm::SOLO, vec![problem], vec![], Pair::ALL[3], 2).unwrap().fine;
    let (space, [u, w], form) = (&*grid.space, [4, 5].map(|seed| random(&grid, seed)), FORM.derivative());
    let whole = grid.evaluate(&form, &u, Some(&w), Base::Zero);
    let nodes: Vec<u32> =
        space.nodes.iter().rev().filter(|node| space.is_velocity(node)).map(|node| node.dof).collect();
    let all = |_| (nodes.iter().copied(), space.pressure_dofs().map(|dof| dof as u32));
    let (mut rows, numbers) =
        (NodeRows::new([space.len(); 2], nodes.clone(), all), Vec::from_iter(0..space.len() as u32));
    for slab in 0..3 {
        rows.open(slab, 3);
        grid.add_rows((&form, &Linearization::default()), &w, &mut VelocityRows { rows: &mut rows, numbers: &numbers });
        for (row, c) in rows.slab().flat_map(|row| (0..3).map(move |c| (row, c))) {
            let NodeRow { columns, blocks, gradients } = rows.row(row);
            let firsts = columns.iter().map(|&column| nodes[column as usize] as usize);
            let f = firsts.zip(&*blocks).flat_map(|(first, block)| (0..3).map(move |d| (block[d][c], first + d)));
            let g = gradients.iter().map(|gradient| (gradient.values[c], gradient.column as usize));
            let sum: f64 = f.chain(g).map(|(entry, column)| f64::from(entry) * u[column]).sum();
            assert!((sum - whole[nodes[row] as usize + c]).abs() < 2e-6 * largest(whole.iter().copied()));
        }
    }
}

#[test]
fn the_shortcuts_agree_with_the_general_kernel() {
    let deviation = |a: &[f64], b: &[f64]| {
        let difference: Vec<f64> = a.iter().zip(b).map(|(a, b)| a - b).collect();
        (local_dot(&difference, &difference) / local_dot(a, a)).sqrt()
    };
    with_each_instruction_set(|| {
        for hierarchy in hierarchies(true) {
            let grid = &hierarchy.fine;
            let [mut u, w] = [12, 13].map(|seed| random(grid, seed));
            let rows = |form: &Form, w: &[f64]| grid.evaluate(form, &u, Some(w), Base::Zero);
            assert!(deviation(&rows(&FORM, &u), &rows(&FORM, &u.clone())) < 1e-14, "w = u");
            let general = Form { viscous: 1e-30, ..Form::mass(2.0) };
            assert!(deviation(&rows(&general, &w), &rows(&Form::mass(2.0), &w)) < 1e-14, "the mass alone");

            let [double, single] = [Precision::Double, Precision::Single].map(|precision| {
                let mut y = vec![f64::NAN; u.len()];
                grid.apply(precision, (&FORM.derivative(), &Linearization::default()), &w, &mut u, &mut y);
                y
            });
            assert!((1e-9..2e-6).contains(&deviation(&double, &single)), "{:?}", grid.space.velocity);
        }
    });
}

#[test]
fn the_boundary_terms_assemble_their_own_operators() {
    let outlet = Condition::Outflow {
        pressure: Formula::constant(0.0),
        bears_weight: false,
        backflow: Backflow::Guarded,
        windkessel: None,
    };
    for (dim, condition) in [2, 3].into_iter().flat_map(|dim| [(dim, Condition::Slip), (dim, outlet.clone())]) {
        let mut problem = walled_box(dim, true);
        let [walled, changed] = [Condition::NoSlip, condition].map(|condition| {
            problem.boundaries[0].condition = condition;
            let grid = Hierarchy::new(Comm::SOLO, vec![problem.clone()], vec![], Pair::ALL[0], 2).unwrap().fine;
            let ([u, w], mut matrix) =
                ([4, 5].map(|seed| random(&grid, seed)), pattern(&grid.space, &Patches::new(&grid.space)));
            grid.add_matrix((&FORM.derivative(), &Linearization::default()), &w, &mut matrix);
            (grid.evaluate(&FORM.derivative(), &u, Some(&w), Base::Zero), times(&matrix, &u))
        });
        assert!(distance(&changed.0, &changed.1) < 1e-4 * distance(&changed.0, &walled.0), "{:?}", problem.boundaries);
    }
}

#[test]
fn the_jacobian_is_the_derivative_of_the_residual() {
    let grids = || hierarchies(true).map(|hierarchy| hierarchy.fine).chain(grids_with_terms());
    for (grid, stabilization) in grids().map(|plain| (plain, 0.0)).chain(grids().map(|other| (other, 0.8))) {
        let (grid, form) =
            (&*grid, Form { stabilization, viscous: 1e-3, terms: TERMS, ..FORM.with(Convection::NEWTON) });
        let [mut u, mut x, rhs] = [1, 2, 3].map(|seed| random(grid, seed));
        // Fluid then enters all of the open boundary, whose entered size the Jacobian takes as fixed.
        for node in grid.space.nodes.iter().filter(|node| grid.space.is_velocity(node)) {
            let (x, dim) = (grid.space.position(node), grid.space.dim);
            u[node.dof as usize..][..dim].iter_mut().zip(x).for_each(|(u, x)| *u += 2.0 * (0.55 - x));
        }
        let (system, mut image) = (Momentum::new(grid, form, None, &rhs), vec![f64::NAN; u.len()]);
        system.jacobian(&u).apply(Precision::Double, &mut x, &mut image);
        let [ahead, behind] = [1e-5, -1e-5].map(|step| {
            system.unconstrained_residual(&u.iter().zip(&x).map(|(u, x)| u + step * x).collect::<Vec<_>>())
        });
        let mut slope: Vec<f64> = ahead.iter().zip(&*behind).map(|(ahead, behind)| (ahead - behind) / 2e-5).collect();
        grid.layout.constraints.clear(&mut slope);
        // The derivatives of terms are kept in single precision.
        let tolerance = if grid.problem.terms.is_empty() && grid.curved_slip.is_empty() { 1e-8 } else { 1e-6 };
        assert!(distance(&slope, &image) < tolerance * largest(image), "{:?}", grid.space.velocity);
    }
}

#[test]
fn a_long_step_turns_to_complete_factors_only_if_they_fit() {
    let [roomy, cramped] = [true, false].map(|subdomain_factors| {
        let problem =
            Problem { affordable: Affordable { subdomain_factors, direct_unknowns: 0 }, ..walled_box(3, false) };
        let grid = Hierarchy::new(Comm::SOLO, vec![problem], vec![], Pair::ALL[0], 5).unwrap().fine;
        let (rhs, mut u) = (random(&grid, 1), vec![0.0; grid.space.len()]);
        let form = Form { viscous: 1.0, grad_div: 30.0, incompressibility: 1.0, ..Form::mass(1.0) };
        let control =
            Control { tolerance: Tolerance::Absolute { floor: 1e-8 }, guess: Guess::Close, projects_guess: false };
        let mut solver = LinearSolver::new(&grid.layout, preconditioner(&grid));
        newton::solve(&Momentum::new(&grid, form, None, &rhs), &mut solver, &mut u, control).unwrap();
        grid.mean.as_ref().unwrap().remove(&mut u);
        (solver.bytes_per_iteration(), u)
    });
    assert!(roomy.0 > 2.0 * cramped.0, "{} and {} bytes", roomy.0, cramped.0);
    assert!(distance(&roomy.1, &cramped.1) < 1e-4 * largest(roomy.1.clone()));
}

#[test]
fn convection_conserves_energy_between_walls() {
    for hierarchy in hierarchies(false) {
        let grid = &hierarchy.fine;
        let [mut u, w] = [6, 7].map(|seed| random(grid, seed));
        grid.layout.constraints.clear(&mut u);
        let work = |convection| tested(grid, &FORM.convective(convection), [&u, &w, &u]).abs();
        assert!(work(Convection { skew: 0.5, ..Convection::OSEEN }) < 1e-14);
        assert!(work(Convection::OSEEN) > 1e-6);
    }
}

#[test]
fn the_stabilisation_is_symmetric_and_takes_energy_out() {
    for hierarchy in hierarchies(true) {
        let (grid, form) = (&hierarchy.fine, Form { stabilization: 1.0, ..Form::default() });
        let [u, w, v] = [6, 7, 8].map(|seed| random(grid, seed));
        let work = tested(grid, &form, [&u, &w, &u]);
        assert!(work > 1e-3, "{work}");
        assert!((tested(grid, &form, [&u, &w, &v]) - tested(grid, &form, [&v, &w, &u])).abs() < 1e-12 * work);
    }
}

#[test]
fn prolongation_keeps_the_function_and_restriction_is_its_transpose() {
    for hierarchy in hierarchies(false).filter(|hierarchy| hierarchy.fine.space.tail == 0) {
        let (Hierarchy { coarse, fine }, transfer) = (&hierarchy, hierarchy.transfer());
        let fields = [8, 9, 10].map(|seed| random(coarse, seed));
        let [u, w, v] = fields.each_ref().map(|field| transfer.prolong(&coarse.space, &fine.space, field));
        let on_coarse = tested(coarse, &FORM, fields.each_ref().map(Vec::as_slice));
        assert!((on_coarse - tested(fine, &FORM, [&u, &w, &v])).abs() < 1e-11);

        let (residual, mut below) = (random(fine, 11), vec![0.0; coarse.space.len()]);
        transfer.restrict(&coarse.space, &fine.space, &residual, &mut below);
        assert!((local_dot(&below, &fields[0]) - local_dot(&residual, &u)).abs() < 1e-11);
        transfer.inject(&coarse.space, &fine.space, &u, &mut below);
        assert!(distance(&below, &fields[0]) < 1e-12);
    }
}

#[test]
fn intermediate_grids_keep_neighbouring_ratios_small() {
    for subdivide in 1..=200 {
        let levels = [vec![1], subdivisions(subdivide)].concat();
        assert_eq!(levels.last(), Some(&subdivide));
        assert!(levels.windows(2).all(|pair| pair[1] <= 5 * pair[0]), "{levels:?}");
    }
}
