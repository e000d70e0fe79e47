//! Forces as reactions: the momentum residual, tested with a field that is one on the body. This converges twice as
//! fast as integrating the stress, and includes whatever the equation includes.

use super::facets::{FacetPoint, entities_on, facet_dofs, facet_points};
use super::{Body, Condition, Discretization, Momentum, Problem, slip};
use crate::fem::{Base, Batches, Space};
use crate::linalg::Vector;
use crate::mesh::Point;
use crate::mesh::fine::lattice;
use crate::mesh::geometry::{Matrix, add_scaled, dot};

pub struct Bodies {
    /// The owned velocity nodes on each body.
    nodes: Vec<Vec<u32>>,
    /// The cells that touch them.
    cells: Batches<f64>,
    /// The boundary terms that a reaction holds and a force must not.
    corrections: Vec<Correction>,
    dim: usize,
}

/// A point at which a body's test field has the value `share`, and the traction to add there for a stress and a pressure.
struct Correction {
    body: usize,
    point: FacetPoint,
    share: f64,
    traction: fn(&FacetPoint, &Matrix, f64) -> Point,
}

fn full_traction(point: &FacetPoint, stress: &Matrix, pressure: f64) -> Point {
    add_scaled(stress.map(|row| dot(row, point.normal)), -pressure, point.normal)
}

/// Whether each entry is the first of a velocity node on the body.
fn nodes_on(space: &Space, problem: &Problem, body: &Body) -> Vec<bool> {
    let entities = entities_on(&problem.mesh, &problem.mesh.numbering, body.facets.iter().map(|&facet| (facet, ())));
    let mut on_body = vec![false; space.len()];
    for node in space.nodes.iter().filter(|node| space.is_velocity(node)) {
        let (parent, site) = space.coarse_site(node);
        on_body[node.dof as usize] =
            entities.contains_key(&problem.mesh.numbering.entity(parent, lattice::support(&site)).id);
    }
    on_body
}

impl Bodies {
    pub fn new(grid: &Discretization) -> Self {
        let (space, problem) = (&grid.space, &grid.problem);
        let (mut nodes, mut corrections, mut on_any) = (Vec::new(), Vec::new(), vec![false; space.len()]);
        for (index, body) in problem.bodies.iter().enumerate() {
            let on_body = nodes_on(space, problem, body);
            let owned = (0..space.owned() as u32).filter(|&dof| on_body[dof as usize]);
            nodes.push(owned.inspect(|&dof| on_any[dof as usize] = true).collect());
            // Where the body touches another wall or an inlet, its test field is not zero on the first facets of that, and
            // the reaction includes their traction. An outlet's traction is part of the equation, so it cancels.
            let held = problem.boundaries.iter().filter(|part| !matches!(part.condition, Condition::Outflow { .. }));
            let own: rustc_hash::FxHashSet<_> = body.facets.iter().collect();
            let others = held.flat_map(|part| &part.facets).filter(|facet| !own.contains(facet)).copied();
            let touches = |cell, opposite| {
                cell < space.mesh.owned && facet_dofs(space, cell, opposite).any(|dof| on_body[dof as usize])
            };
            let mut correct = |point: FacetPoint, traction| {
                let shapes = space.cell_dofs(point.cell).iter().zip(&point.shapes);
                let share = shapes.filter(|&(&dof, _)| on_body[dof as usize]).map(|(_, shape)| shape.0).sum();
                corrections.push(Correction { body: index, point, share, traction });
            };
            facet_points(space, others, touches).into_iter().for_each(|point| correct(point, full_traction));
            let slipping = grid.curved_slip.0.iter().filter(|point| touches(point.cell, point.opposite));
            slipping.for_each(|point| correct(point.clone(), slip::traction));
        }
        let cells = Batches::new(space, |cell| space.cell_dofs(cell).iter().any(|&dof| on_any[dof as usize]));
        Self { nodes, cells, corrections, dim: space.dim }
    }

    /// This rank's share of the reaction on each body, three components each, from a whole residual. That holds
    /// the force of the body on the fluid, which is the opposite.
    pub fn read(&self, residual: &[f64]) -> Vector {
        let mut forces = Vector::zeros(3 * self.nodes.len());
        for (force, nodes) in forces.chunks_exact_mut(3).zip(&self.nodes) {
            (0..self.dim).for_each(|c| force[c] = nodes.iter().fold(0.0, |sum, &dof| sum - residual[dof as usize + c]));
        }
        forces
    }

    /// The same for the solution `u` of `equations`, visiting only the cells at the bodies.
    pub fn reactions(&self, equations: &Momentum, u: &[f64]) -> Vector {
        // Only the bodies' rows are read.
        let mut residual = Vector::scratch(u.len());
        for rows in self.nodes.iter().flatten().map(|&dof| dof as usize..dof as usize + self.dim) {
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

    /// Turns reactions into forces. The stress is -p plus the gradient of the sum of
    /// a s over the `stress_terms` (a, s), where p is the pressure of `u`.
    pub fn correct<'a>(
        &self,
        space: &Space,
        u: &[f64],
        stress_terms: impl Iterator<Item = (f64, &'a [f64])> + Clone,
        forces: &mut [f64],
    ) {
        for Correction { body, point, share, traction } in &self.corrections {
            let traction = traction(point, &point.stress(space, stress_terms.clone()), point.pressure(space, u));
            forces[3 * body..].iter_mut().zip(traction).for_each(|(force, traction)| *force += share * traction);
        }
    }
}
