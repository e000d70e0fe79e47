//! Terms on open boundaries: the given pressure, and the term that keeps backflow from feeding the flow with energy.

use super::facets::{FacetPoint, facet_points};
use crate::fem::Space;
use crate::flow::problem::symbols::{self, Parameter, normal, test_velocity, velocity};
use crate::flow::{Backflow, Condition, Problem};
use crate::formula::Formula;
use crate::mesh::geometry::dot;

/// A given pressure this near the hydrostatic one, relative to the largest on its boundary, differs by round-off alone.
const ROUND_OFF: f64 = 2e-15;

/// The outlets at which the solver's pressure is not zero, each with its given pressure and its quadrature points.
pub struct OutletPressures(Vec<(Formula, Vec<FacetPoint>)>);

impl OutletPressures {
    pub fn new(space: &Space, problem: &Problem) -> Self {
        let is_zero = |pressure: &Formula| pressure.as_constant() == Some(0.0) && problem.hydrostatic.is_none();
        let outlets = problem.boundaries.iter().filter_map(|part| match &part.condition {
            Condition::Outflow { pressure, .. } if !is_zero(pressure) => {
                Some((pressure.clone(), facet_points(space, part.facets.iter().copied(), |_, _| true)))
            }
            _ => None,
        });
        Self(outlets.collect())
    }

    /// Adds -(p n, v) to a load, where p lacks the hydrostatic pressure.
    pub fn add(&self, space: &Space, problem: &Problem, time: f64, load: &mut [f64]) {
        for (given, points) in &self.0 {
            let at = |point: &FacetPoint| given.value(point.position, time);
            let noise = match problem.hydrostatic {
                Some(_) => ROUND_OFF * points.iter().map(|point| at(point).abs()).fold(0.0, f64::max),
                None => 0.0,
            };
            for point in points {
                let pressure = at(point) - problem.hydrostatic_pressure(point.position, time);
                let pressure = if pressure.abs() <= noise { 0.0 } else { pressure };
                point.add(space, point.normal.map(|n| -pressure * n), load);
            }
        }
    }
}

/// -min(u.n, 0) (u, v) / 2. Where fluid enters through an outlet, convection brings in the energy |u|^2 |u.n| / 2, and
/// this cancels exactly that.
pub fn guard_integrand() -> Formula {
    let entering = symbols::dot(&velocity(), &normal()).min(0.0).lagged(Parameter::NewtonsConvection);
    -0.5 * entering * Parameter::Convection * symbols::dot(&velocity(), &test_velocity())
}

/// The outlets that have asked for that term, each with its name and its points in this rank's own cells.
pub struct Guarded(pub Vec<(String, Vec<FacetPoint>)>);

impl Guarded {
    pub fn new(space: &Space, problem: &Problem) -> Self {
        let parts = problem
            .outlets()
            .filter(|part| matches!(part.condition, Condition::Outflow { backflow: Backflow::Guarded, .. }));
        let is_own = |cell, _| cell < space.mesh.owned;
        Self(parts.map(|part| (part.name.clone(), facet_points(space, part.facets.iter().copied(), is_own))).collect())
    }

    /// For each, this rank's share of the flux in, the flux out, and the power that the term takes from the flow.
    pub fn effects(&self, space: &Space, u: &[f64]) -> impl Iterator<Item = [f64; 3]> {
        self.0.iter().map(move |(_, points)| {
            points.iter().fold([0.0; 3], |[entering, leaving, power], point| {
                let u = point.velocity(space, u);
                let flux = dot(u, point.normal);
                [entering - flux.min(0.0), leaving + flux.max(0.0), power - 0.5 * flux.min(0.0) * dot(u, u)]
            })
        })
    }
}
