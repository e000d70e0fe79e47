//! Makes a curved slip wall free of friction, and keeps the elements' order on it.
//!
//! The natural condition of (grad u, grad v) is that du/dn has no tangential part. The shear stress has the further part
//! n.du/dt, which vanishes on a flat wall only; adding it as a boundary term makes the stress itself vanish. Also, v.n is
//! zero at the nodes but not between them, so the normal stress that integration by parts drops is put back, and with it
//! the flux in the continuity equation.

use super::constraints::Constraints;
use super::facets::{FacetPoint, facet_dofs, facet_points};
use super::{Condition, Form, Problem};
use crate::fem::{MatrixRows, Space};
use crate::mesh::Point;
use crate::mesh::geometry::{Matrix, add_scaled, dot, norm};

pub struct CurvedSlip(pub Vec<FacetPoint>);

/// What multiplies v in the boundary term, for a viscous stress and a pressure.
pub fn traction(point: &FacetPoint, stress: &Matrix, pressure: f64) -> Point {
    let n = point.normal;
    let transposed = (0..3).fold([0.0; 3], |sum, c| add_scaled(sum, n[c], stress[c]));
    add_scaled(transposed, pressure - 2.0 * dot(transposed, n) / dot(n, n), n)
}

impl CurvedSlip {
    pub fn new(space: &Space, problem: &Problem, constraints: &Constraints) -> Self {
        let parts = problem.boundaries.iter().filter(|part| matches!(part.condition, Condition::Slip));
        // A facet is flat unless one of its nodes can move across it somewhere.
        let bends = |point: &FacetPoint| {
            let mut projectors =
                facet_dofs(space, point.cell, point.opposite).filter_map(|dof| constraints.projector(dof));
            projectors.any(|projector| norm(projector.map(|row| dot(row, point.normal))) > 1e-10 * norm(point.normal))
        };
        let mut points = facet_points(space, parts.flat_map(|part| part.facets.iter().copied()), |_, _| true);
        let facets = points.chunk_by(|a, b| (a.cell, a.opposite) == (b.cell, b.opposite));
        let curved: Vec<bool> =
            facets.flat_map(|facet| std::iter::repeat_n(facet.iter().any(bends), facet.len())).collect();
        let mut curved = curved.into_iter();
        points.retain(|_| curved.next() == Some(true));
        points.shrink_to_fit();
        Self(points)
    }

    pub fn add(&self, space: &Space, form: &Form, u: &[f64], out: &mut [f64]) {
        for point in self.0.iter().filter(|_| form.viscous != 0.0 || form.constraint != 0.0) {
            let stress = point.stress(space, [(form.viscous, u)].into_iter());
            point.add(space, traction(point, &stress, form.constraint * point.pressure(space, u)), out);
            let flux = form.constraint * dot(point.velocity(space, u), point.normal);
            let rows = space.split_dofs(point.cell).1.iter().zip(&point.pressure_shapes);
            rows.filter(|&(&dof, _)| (dof as usize) < space.owned())
                .for_each(|(&dof, shape)| out[dof as usize] += shape * flux);
        }
    }

    /// Adds the matrix of those terms.
    pub fn add_matrix(&self, space: &Space, form: &Form, rows: &mut MatrixRows) {
        let (dim, velocities) = (space.dim, space.dim * space.velocity.len());
        for point in &self.0 {
            let pressure = |unknown: usize| {
                unknown.checked_sub(velocities).map_or(0.0, |node| form.constraint * point.pressure_shapes[node])
            };
            rows.add_cell(space, point.cell, |test, trial| {
                let ((value, gradient), mut stress) = (point.shape_of(dim, trial), [[0.0; 3]; 3]);
                stress[trial % dim] = gradient.map(|slope| form.viscous * slope);
                let momentum = point.shape_of(dim, test).0 * traction(point, &stress, pressure(trial))[test % dim];
                momentum + pressure(test) * value * point.normal[trial % dim]
            });
        }
    }
}
