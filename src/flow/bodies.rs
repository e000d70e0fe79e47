//! Forces as reactions: the momentum residual, tested with a field that is one on the body. This converges twice as
//! fast as integrating the stress, and includes whatever the equation includes.
//!
//! With t the traction of the weak form, T that of the full stress, R the residual and N the test field,
//!
//! ```text
//! force = -R(N) + (t, N) on all walls - (T, 1) on the body
//! ```
//!
//! On a closed body at rest the two integrals cancel. Where bodies meet, they share the nodes, so their test fields and
//! their forces add up to those of the whole.

use rustc_hash::{FxHashMap, FxHashSet};

use super::dirichlet::Kind;
use super::facets::{FacetPoint, entities_on, facet_dofs, facet_points};
use super::{Discretization, Momentum, Problem, slip};
use crate::fem::{Base, Batches, Space};
use crate::linalg::Vector;
use crate::mesh::fine::lattice;
use crate::mesh::geometry::{Matrix, add_scaled, dot};
use crate::mesh::{Facet, Point};

pub struct Bodies {
    /// The owned velocity nodes of each body, with its test field's value there.
    nodes: Vec<Vec<(u32, f64)>>,
    /// The cells that touch them.
    cells: Batches<f64>,
    corrections: Vec<Correction>,
    /// If there is a hydrostatic pressure: each body's quadrature points, with their weighted normals.
    surfaces: Vec<Vec<(Point, Point)>>,
    dim: usize,
}

/// A point at which the two integrals do not cancel.
struct Correction {
    body: usize,
    point: FacetPoint,
    kind: Kind,
    /// The value of the body's test field.
    test: f64,
    is_on_body: bool,
    has_slip_term: bool,
}

impl Correction {
    /// The point's share of the force, for the gradient that gives the weak form's stress, and a pressure.
    fn force(&self, stress: &Matrix, pressure: f64) -> Point {
        let n = self.point.normal;
        let weak = add_scaled(stress.map(|row| dot(row, n)), -pressure, n);
        // Less the divergence, the transposed gradient has only derivatives along the wall, which its velocity gives.
        let transposed = (0..3).fold([0.0; 3], |sum, c| add_scaled(add_scaled(sum, n[c], stress[c]), -stress[c][c], n));
        let slip_term = if self.has_slip_term { slip::traction(&self.point, stress, pressure) } else { [0.0; 3] };
        let in_residual =
            add_scaled(weak, 1.0, slip_term).map(|t| if self.kind == Kind::Open { 0.0 } else { self.test * t });
        let force = add_scaled(in_residual, -f64::from(self.is_on_body), add_scaled(weak, 1.0, transposed));
        if self.kind == Kind::Slip { n.map(|share| share * dot(force, n) / dot(n, n)) } else { force }
    }
}

/// The test field of a body, at the first entries of the nodes where it is not zero. A node belongs to the facets whose
/// condition holds there, in proportion to their sizes.
fn test_field(space: &Space, problem: &Problem, body: &FxHashSet<Facet>) -> FxHashMap<u32, f64> {
    let held = problem.boundaries.iter().map(|part| (part, Kind::of(&part.condition)));
    let held = held.filter(|&(_, kind)| kind != Kind::Open);
    let facets = held.flat_map(|(part, kind)| part.facets.iter().map(move |&facet| (facet, kind)));
    let (mesh, entities) = (&problem.mesh, entities_on(&problem.mesh, &problem.mesh.numbering, facets));
    let values = space.nodes.iter().filter(|node| space.is_velocity(node)).filter_map(|node| {
        let (parent, site) = space.coarse_site(node);
        let sides = entities.get(&mesh.numbering.entity(parent, lattice::support(&site)).id)?;
        let strongest = sides.iter().map(|&(_, kind, _)| kind).min()?;
        let holders = sides.iter().filter(|&&(_, kind, _)| kind == strongest).map(|&(facet, ..)| facet);
        let own: f64 =
            holders.clone().filter(|facet| body.contains(facet)).map(|facet| mesh.facet_measure(facet)).sum();
        (own > 0.0).then(|| (node.dof, own / holders.map(|facet| mesh.facet_measure(facet)).sum::<f64>()))
    });
    values.collect()
}

fn corrections(
    grid: &Discretization,
    body: usize,
    own: &FxHashSet<Facet>,
    field: &FxHashMap<u32, f64>,
) -> Vec<Correction> {
    let (space, value) = (&grid.space, |dof: u32| field.get(&dof).copied().unwrap_or(0.0));
    let curved: FxHashSet<_> = grid.curved_slip.0.iter().map(|point| (point.cell, point.opposite)).collect();
    let mut corrections = Vec::new();
    for (part, is_on_body) in grid.problem.boundaries.iter().flat_map(|part| [(part, false), (part, true)]) {
        let kind = Kind::of(&part.condition);
        let is_needed = |cell: usize, opposite: usize| {
            let is_shared = facet_dofs(space, cell, opposite).any(|dof| value(dof) != f64::from(is_on_body));
            cell < space.mesh.owned && (is_shared || (is_on_body && kind != Kind::Wall))
        };
        let facets = part.facets.iter().copied().filter(|facet| own.contains(facet) == is_on_body);
        corrections.extend(facet_points(space, facets, is_needed).into_iter().map(|point| {
            let test =
                space.cell_dofs(point.cell).iter().zip(&point.shapes).map(|(&dof, shape)| value(dof) * shape.0).sum();
            let has_slip_term = curved.contains(&(point.cell, point.opposite));
            Correction { body, point, kind, test, is_on_body, has_slip_term }
        }));
    }
    corrections
}

impl Bodies {
    pub fn new(grid: &Discretization) -> Self {
        let (space, problem) = (&grid.space, &grid.problem);
        let (mut nodes, mut all_corrections, mut surfaces) = (Vec::new(), Vec::new(), Vec::new());
        let mut on_any = vec![false; space.len()];
        for (index, body) in problem.bodies.iter().enumerate() {
            let own = body.facets.iter().copied().collect();
            let field = test_field(space, problem, &own);
            let owned = space.owned_nodes().iter().filter_map(|node| Some((node.dof, *field.get(&node.dof)?)));
            nodes.push(owned.inspect(|&(dof, _)| on_any[dof as usize] = true).collect());
            all_corrections.extend(corrections(grid, index, &own, &field));
            if problem.hydrostatic.is_some() {
                let points = facet_points(space, body.facets.iter().copied(), |cell, _| cell < space.mesh.owned);
                surfaces.push(points.iter().map(|point| (point.position, point.normal)).collect());
            }
        }
        let cells = Batches::new(space, |cell| space.cell_dofs(cell).iter().any(|&dof| on_any[dof as usize]));
        Self { nodes, cells, corrections: all_corrections, surfaces, dim: space.dim }
    }

    /// This rank's share of the reaction on each body, three components each, from a whole residual. That holds
    /// the force of the body on the fluid, which is the opposite.
    pub fn read(&self, residual: &[f64]) -> Vector {
        let mut forces = Vector::zeros(3 * self.nodes.len());
        for (force, nodes) in forces.chunks_exact_mut(3).zip(&self.nodes) {
            (0..self.dim).for_each(|c| {
                force[c] = nodes.iter().fold(0.0, |sum, &(dof, test)| sum - test * residual[dof as usize + c])
            });
        }
        forces
    }

    /// The same for the solution `u` of `equations`, visiting only the cells at the bodies.
    pub fn reactions(&self, equations: &Momentum, u: &[f64]) -> Vector {
        // Only the bodies' rows are read.
        let mut residual = Vector::scratch(u.len());
        for rows in self.nodes.iter().flatten().map(|&(dof, _)| dof as usize..dof as usize + self.dim) {
            rows.for_each(|row| residual[row] = -equations.rhs[row]);
        }
        equations.grid.integrate(
            &self.cells,
            &equations.form,
            (u, equations.about.or(Some(u))),
            Base::Output,
            &mut residual,
        );
        self.read(&residual)
    }

    /// Turns reactions into forces. The weak form's stress is -p plus the gradient of the sum of a s over the
    /// `stress_terms` (a, s), where p is the pressure of `u`.
    pub fn correct<'a>(
        &self,
        Discretization { space, problem, .. }: &Discretization,
        (u, time): (&[f64], f64),
        stress_terms: impl Iterator<Item = (f64, &'a [f64])> + Clone,
        forces: &mut [f64],
    ) {
        let forces = forces.as_chunks_mut::<3>().0;
        for correction @ Correction { body, point, .. } in &self.corrections {
            let force = correction.force(&point.stress(space, stress_terms.clone()), point.pressure(space, u));
            forces[*body] = add_scaled(forces[*body], 1.0, force);
        }
        for (force, surface) in forces.iter_mut().zip(&self.surfaces) {
            *force =
                surface.iter().fold(*force, |sum, &(x, n)| add_scaled(sum, problem.hydrostatic_pressure(x, time), n));
        }
    }
}
