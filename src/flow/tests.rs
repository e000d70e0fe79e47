//! The tuned assembly against the plain one, and the properties of the forms and transfers.

use super::*;
use crate::fem::{Base, CellValues, Pair, Patches, Sample, pattern, quadrature};
use crate::linalg::simd::with_each_instruction_set;
use crate::linalg::vector::local_dot;
use crate::mesh::Mesh;
use crate::mesh::geometry::dot;
use crate::parallel::Comm;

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
    let fluid = Fluid { nu: 1.0, kappa: 0.0, gamma: 0.0, delta: 0.0 };
    let (periodicity, bodies, probes, boundaries) = (vec![], vec![], vec![], vec![walls]);
    Problem {
        mesh,
        periodicity,
        fluid,
        grad_div: 0.0,
        force: Force::Zero,
        initial: None,
        exact: None,
        boundaries,
        bodies,
        probes,
    }
}

fn ladders(curved: bool) -> impl Iterator<Item = Ladder> {
    let cases = Pair::ALL.into_iter().map(|pair| (2, pair)).chain([0, 2, 3].map(|index| (3, Pair::ALL[index])));
    cases.map(move |(dim, pair)| Ladder::new(Comm::SOLO, &walled_box(dim, curved), pair, 5 - dim).unwrap())
}

fn random(discrete: &Discrete, seed: u64) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..discrete.space.len()).map(|i| if i < discrete.space.owned() { rng.f64() - 0.5 } else { 0.0 }).collect()
}

fn tested(discrete: &Discrete, form: &Form, [u, w, v]: [&[f64]; 3]) -> f64 {
    let mut rows = vec![0.0; u.len()];
    discrete.add(form, u, Some(w), &mut rows);
    local_dot(&rows, v)
}

const FORM: Form = Form {
    mass: 3.0,
    viscous: 0.07,
    grad_div: 0.2,
    constraint: 1.1,
    convection: Convection { carried: 0.9, carrier: 0.6, frozen: -0.3, skew: 0.5 },
};

#[test]
fn the_vector_kernel_computes_the_written_form() {
    with_each_instruction_set(|| {
        for ladder in ladders(true) {
            let discrete = &ladder.top().discrete;
            let (space, [u, w, v]) = (&discrete.space, [1, 2, 3].map(|seed| random(discrete, seed)));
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
            let (plain, tuned) = (plain.sum::<f64>(), tested(discrete, &FORM, [&u, &w, &v]));
            assert!((plain - tuned).abs() < 1e-11 * (1.0 + plain.abs()), "{:?}: {plain} {tuned}", space.velocity);
        }
    });
}

#[test]
fn the_assembled_matrix_is_the_operator() {
    with_each_instruction_set(|| {
        for ladder in ladders(true) {
            let discrete = &ladder.top().discrete;
            let [u, w] = [4, 5].map(|seed| random(discrete, seed));
            let (mut matrix, mut rows) = (pattern(&discrete.space, &Patches::new(&discrete.space)), vec![0.0; u.len()]);
            discrete.assemble(&FORM.linear(), Some(&w), None, &mut matrix);
            discrete.add(&FORM.linear(), &u, Some(&w), &mut rows);
            let products =
                matrix.outer_iterator().map(|row| row.iter().map(|(j, &a)| f64::from(a) * u[j]).sum::<f64>());
            let left: Vec<f64> = products.zip(&rows).map(|(product, row)| product - row).collect();
            let largest = |x: &[f64]| x.iter().fold(0.0, |largest: f64, x| largest.max(x.abs()));
            assert!(largest(&left) < 2e-6 * largest(&rows), "{:?}", discrete.space.velocity);
        }
    });
}

#[test]
fn the_short_cuts_agree_with_the_general_kernel() {
    let distance = |a: &[f64], b: &[f64]| {
        let difference: Vec<f64> = a.iter().zip(b).map(|(a, b)| a - b).collect();
        (local_dot(&difference, &difference) / local_dot(a, a)).sqrt()
    };
    with_each_instruction_set(|| {
        for ladder in ladders(true) {
            let discrete = &ladder.top().discrete;
            let [mut u, w] = [12, 13].map(|seed| random(discrete, seed));
            let rows = |form: &Form, w: &[f64]| discrete.evaluate(form, &u, Some(w), Base::Zero);
            assert!(distance(&rows(&FORM, &u), &rows(&FORM, &u.clone())) < 1e-14, "a field that carries itself");
            let general = Form { viscous: 1e-30, ..Form::mass(2.0) };
            assert!(distance(&rows(&general, &w), &rows(&Form::mass(2.0), &w)) < 1e-14, "the mass alone");

            let [double, single] = [Precision::Double, Precision::Single].map(|precision| {
                let mut y = vec![f64::NAN; u.len()];
                discrete.apply(precision, &FORM.linear(), Some(&w), &mut u, &mut y);
                y
            });
            assert!((1e-9..2e-6).contains(&distance(&double, &single)), "{:?}", discrete.space.velocity);
        }
    });
}

#[test]
fn convection_conserves_energy_between_walls() {
    for ladder in ladders(false) {
        let discrete = &ladder.top().discrete;
        let [mut u, w] = [6, 7].map(|seed| random(discrete, seed));
        discrete.constraints.clear(&mut u);
        let work = |convection| tested(discrete, &Form::convective(convection), [&u, &w, &u]).abs();
        assert!(work(Convection { skew: 0.5, ..Convection::OSEEN }) < 1e-14);
        assert!(work(Convection::OSEEN) > 1e-6);
    }
}

#[test]
fn prolongation_keeps_the_function_and_restriction_is_its_transpose() {
    for ladder in ladders(false).filter(|ladder| ladder.top().discrete.space.tail == 0) {
        let (coarse, Rung { discrete: fine, transfer }) = (&ladder.coarse, ladder.top());
        let fields = [8, 9, 10].map(|seed| random(coarse, seed));
        let [u, w, v] = fields.each_ref().map(|field| {
            let mut prolonged = vec![0.0; fine.space.len()];
            transfer.prolong(&coarse.space, field, &mut prolonged);
            prolonged
        });
        let on_coarse = tested(coarse, &FORM, fields.each_ref().map(Vec::as_slice));
        assert!((on_coarse - tested(&fine, &FORM, [&u, &w, &v])).abs() < 1e-11);

        let (residual, mut below) = (random(&fine, 11), vec![0.0; coarse.space.len()]);
        transfer.restrict(&coarse.space, &residual, &mut below);
        assert!((local_dot(&below, &fields[0]) - local_dot(&residual, &u)).abs() < 1e-11);
        transfer.inject(&fine.space, &u, &mut below);
        assert!(below.iter().zip(&fields[0]).all(|(a, b)| (a - b).abs() < 1e-12));
    }
}

#[test]
fn intermediate_grids_keep_neighbouring_ratios_small() {
    for subdivide in 1..=200 {
        let levels = [vec![1], subdivisions(subdivide, 1)].concat();
        assert_eq!(levels.last(), Some(&subdivide));
        assert!(levels.windows(2).all(|pair| pair[1] <= 5 * pair[0]), "{levels:?}");
    }
    assert!(subdivisions(48, 3).iter().all(|level| level % 3 == 0));
}
