//! Steadies fluid that enters through an open boundary.
//!
//! The natural condition says nothing of the eddies that such fluid brings, and they grow without bound. So where it enters, a
//! surface viscosity resists all strain within the boundary. Developed flow has none, steady or not, nor has a uniform
//! stream at any angle. The term is as strong as an eddy of the entered part's size needs, less what the fluid's own viscosity does.

use std::array::from_fn;

use super::facets::{FacetPoint, by_facet, facet_dofs, fine_facets, points_on};
use crate::fem::Space;
use crate::flow::problem::symbols::{self, Parameter, Tensor, between, normal, strain, test_velocity, velocity};
use crate::flow::{Backflow, Condition, Form, Problem};
use crate::formula::Formula;
use crate::linalg::Vector;
use crate::mesh::geometry::{dot, norm};

/// The surface viscosity, over the speed of entry times the square of the entered part's size.
const STRENGTH: f64 = 0.1;
/// Up to this Reynolds number the natural condition is stable by itself.
const STABLE_REYNOLDS: f64 = 10.0;
/// That part's area is this times (integral of e)^2 / (integral of e^2), for the speed of entry e. Developed flow then enters it all.
const FULLNESS: f64 = 1.5;

/// Only Newton's method on the whole equations follows the surface viscosity's change with the flow.
pub fn integrand() -> Formula {
    let (u, n, size) = (velocity(), normal(), Formula::from(Parameter::EnteredSize));
    let reynolds = -(symbols::dot(&u, &n) * &size * Parameter::Convection);
    let viscosity = STRENGTH * size * (reynolds - STABLE_REYNOLDS * Formula::from(Parameter::Viscous)).max(0.0);
    let along: Tensor = from_fn(|c| from_fn(|d| f64::from(c == d) - &n[c] * &n[d]));
    let [own, test] = [u, test_velocity()].map(|vector| strain(&vector));
    let surface_strain: Tensor = from_fn(|c| from_fn(|d| between(&along[c], &own, &along[d])));
    viscosity.lagged(Parameter::WeightsVary) * symbols::contraction(&surface_strain, &test)
}

/// The open boundaries through which fluid may enter freely.
pub struct Openings(Vec<Opening>);

struct Opening {
    facets: Vec<(usize, usize)>,
    /// In this rank's own cells.
    points: Vec<FacetPoint>,
    area: f64,
}

impl Openings {
    /// Collective.
    pub fn new(space: &Space, problem: &Problem) -> Self {
        let parts = problem.boundaries.iter();
        let open = parts.filter(|part| matches!(part.condition, Condition::Outflow { backflow: Backflow::Free, .. }));
        let openings = open.map(|part| {
            let facets = fine_facets(space, part.facets.iter().copied());
            let points = points_on(space, facets.iter().copied().filter(|&(cell, _)| cell < space.mesh.owned));
            Opening { area: space.comm().sum_of(points.iter().map(|point| norm(point.normal)).sum()), facets, points }
        });
        Self(openings.collect())
    }

    pub fn facets(&self) -> impl Iterator<Item = &[(usize, usize)]> {
        self.0.iter().map(|opening| &opening.facets[..])
    }

    /// Collective. That of the part of each that `w` enters through, or zero if it is too slow for the term to act. A derivative
    /// takes them as fixed.
    pub fn entered_sizes(&self, space: &Space, form: &Form, w: &[f64]) -> Vector {
        let (mut sums, mut sizes) = (Vector::zeros(3 * self.0.len()), Vector::zeros(self.0.len()));
        let enters = |at: &FacetPoint| {
            facet_dofs(space, at.cell, at.opposite).any(|dof| dot(space.velocity_at(w, dof), at.normal) < 0.0)
        };
        for (opening, [flux, square, bound]) in self.0.iter().zip(sums.as_chunks_mut().0) {
            for point in by_facet(&opening.points).filter(|points| enters(&points[0])).flatten() {
                let weight = norm(point.normal);
                let speed = (-dot(point.velocity(space, w), point.normal) / weight).max(0.0);
                (*flux, *square, *bound) =
                    (*flux + weight * speed, *square + weight * speed * speed, *bound + speed.powi(8));
            }
        }
        space.comm().sum(&mut sums);
        for ((size, opening), &[flux, square, bound]) in sizes.iter_mut().zip(&self.0).zip(sums.as_chunks().0) {
            let entered = opening.area.min(FULLNESS * flux * flux / square).powf(1.0 / (space.dim - 1) as f64);
            *size = if form.convection.picard * bound.powf(0.125) * entered > STABLE_REYNOLDS * form.viscous {
                entered
            } else {
                0.0
            };
        }
        sizes
    }
}
