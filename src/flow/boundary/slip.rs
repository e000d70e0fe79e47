//! Makes a curved slip wall free of friction, and keeps the elements' order on it.
//!
//! The natural condition of (grad u, grad v) is that du/dn has no tangential part. The shear stress has the further part
//! n.du/dt, which vanishes on a flat wall only; adding it as a boundary term makes the stress itself vanish. Also, v.n is
//! zero at the nodes but not between them, so the normal stress that integration by parts drops is put back, and with it
//! the flux in the continuity equation.

use super::facets::{FacetPoint, by_facet, facet_dofs, facet_points};
use crate::fem::Space;
use crate::flow::problem::symbols::{self, Parameter, between, jacobian, normal, test_velocity, velocity};
use crate::flow::{Condition, Problem};
use crate::formula::Formula;
use crate::mesh::Point;
use crate::mesh::geometry::{Matrix, add_scaled, dot, norm};
use crate::solver::Constraints;

pub fn integrand() -> Formula {
    let (u, v, n) = (velocity(), test_velocity(), normal());
    let (slopes, [across, test_across]) = (jacobian(&u), [&u, &v].map(|vector| symbols::dot(vector, &n)));
    let viscous = between(&n, &slopes, &v) - 2.0 * between(&n, &slopes, &n) * &test_across;
    viscous * Parameter::Viscous
        + (symbols::pressure() * test_across + across * symbols::test_pressure()) * Parameter::Incompressibility
}

/// stress^T n.
pub fn transposed(point: &FacetPoint, stress: &Matrix) -> Point {
    (0..3).fold([0.0; 3], |sum, c| add_scaled(sum, point.normal[c], stress[c]))
}

/// What multiplies v in that integrand, for a viscous stress and a pressure.
pub fn traction(point: &FacetPoint, stress: &Matrix, pressure: f64) -> Point {
    let (n, transposed) = (point.normal, transposed(point, stress));
    add_scaled(transposed, pressure - 2.0 * dot(transposed, n) / dot(n, n), n)
}

/// The fine facets of slip walls that are not flat, which is where one of their nodes can move across them somewhere.
pub fn curved_facets(space: &Space, problem: &Problem, constraints: &Constraints) -> Vec<(usize, usize)> {
    let parts = problem.boundaries.iter().filter(|part| matches!(part.condition, Condition::Slip));
    let bends = |point: &FacetPoint| {
        let mut projectors = facet_dofs(space, point.cell, point.opposite).filter_map(|dof| constraints.projector(dof));
        projectors.any(|projector| norm(projector.map(|row| dot(row, point.normal))) > 1e-10 * norm(point.normal))
    };
    let points = facet_points(space, parts.flat_map(|part| part.facets.iter().copied()), |_, _| true);
    by_facet(&points).filter(|facet| facet.iter().any(bends)).map(|facet| (facet[0].cell, facet[0].opposite)).collect()
}
