//! Terms of the weak form on the boundary. Each states its integrand once, and gets its vector and its matrix from here.

use arrayvec::ArrayVec;

use super::facets::FacetPoint;
use super::form::Form;
use crate::fem::{Rows, Sample, Space};
use crate::mesh::Point;
use crate::mesh::geometry::{Matrix, dot};

/// The unknowns of the largest element, the quintic tetrahedron.
const MAX_UNKNOWNS: usize = 3 * 56 + 35;

/// The integrand is `traction` . v + `stress` : grad v + `pressure` q. All hold the point's weight, as its normal does.
#[derive(Default)]
pub struct BoundaryFlux {
    pub traction: Point,
    pub stress: Option<Matrix>,
    pub pressure: f64,
}

impl BoundaryFlux {
    /// For one component of a test function with this value and gradient.
    fn tested(&self, component: usize, (value, gradient): (f64, Point)) -> f64 {
        value * self.traction[component] + self.stress.as_ref().map_or(0.0, |stress| dot(stress[component], gradient))
    }
}

pub trait BoundaryTerm {
    /// What the integrand needs at a point besides u, such as the given velocity there.
    type Given: Copy;

    /// The points at which the term is not zero, for this form and given velocity.
    fn points<'a>(
        &'a self,
        space: &'a Space,
        form: &Form,
        w: Option<&'a [f64]>,
    ) -> impl Iterator<Item = (&'a FacetPoint, Self::Given)>;

    fn flux(form: &Form, point: &FacetPoint, u: &Sample, given: Self::Given) -> BoundaryFlux;

    /// Adds the term to the owned rows of `out`.
    fn add(&self, space: &Space, form: &Form, u: &[f64], w: Option<&[f64]>, out: &mut [f64]) {
        for (point, given) in self.points(space, form, w) {
            let flux = Self::flux(form, point, &point.sample(space, u), given);
            let nodes = space.cell_dofs(point.cell).iter().map(|&dof| dof as usize).zip(&point.shapes);
            for (dof, &shape) in nodes.filter(|&(dof, _)| dof < space.owned()) {
                (0..space.dim).for_each(|c| out[dof + c] += flux.tested(c, shape));
            }
            let rows = space.split_dofs(point.cell).1.iter().zip(&point.pressure_shapes);
            for (&dof, shape) in rows.filter(|&(&dof, _)| (dof as usize) < space.owned()) {
                out[dof as usize] += shape * flux.pressure;
            }
        }
    }

    /// Adds its matrix, for a form that is linear in u.
    fn assemble(&self, space: &Space, form: &Form, w: Option<&[f64]>, rows: &mut impl Rows) {
        let (dim, velocities) = (space.dim, space.dim * space.velocity.len());
        for (point, given) in self.points(space, form, w) {
            if !space.cell_dofs(point.cell).iter().any(|&dof| rows.has(dof)) {
                continue;
            }
            let columns: ArrayVec<_, MAX_UNKNOWNS> =
                point.basis_functions(dim).map(|u| Self::flux(form, point, &u, given)).collect();
            rows.add_cell(space, point.cell, |test, trial| match test.checked_sub(velocities) {
                None => columns[trial].tested(test % dim, point.shapes[test / dim]),
                Some(node) => point.pressure_shapes[node] * columns[trial].pressure,
            });
        }
    }
}
