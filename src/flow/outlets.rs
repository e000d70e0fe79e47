//! Terms on open boundaries: the given pressure, and the term that keeps backflow from feeding the flow with energy.

use super::boundary_term::{BoundaryFlux, BoundaryTerm};
use super::facets::{FacetPoint, facet_points};
use super::{Condition, Convection, Form, Problem};
use crate::fem::{Sample, Space};
use crate::formula::Formula;
use crate::mesh::Point;
use crate::mesh::geometry::{add_scaled, dot};

/// The outlets whose pressure is not zero, each with its quadrature points.
pub struct OutletPressures(Vec<(Formula, Vec<FacetPoint>)>);

impl OutletPressures {
    pub fn new(space: &Space, problem: &Problem) -> Self {
        let outlets = problem.boundaries.iter().filter_map(|part| match &part.condition {
            Condition::Outflow { pressure, .. } if pressure.as_constant() != Some(0.0) => {
                Some((pressure.clone(), facet_points(space, part.facets.iter().copied(), |_, _| true)))
            }
            _ => None,
        });
        Self(outlets.collect())
    }

    /// Adds -(p n, v) to a load.
    pub fn add(&self, space: &Space, time: f64, load: &mut [f64]) {
        for (pressure, points) in &self.0 {
            for point in points {
                let pressure = pressure.value(point.position, time);
                point.add(space, point.normal.map(|n| -pressure * n), load);
            }
        }
    }
}

/// -min(u.n, 0) (u, v) / 2. Where fluid enters through an outlet, convection brings in the energy |u|^2 |u.n| / 2, and
/// this cancels exactly that. It is linearised about w in the same way as the convection.
pub struct Backflow(Vec<FacetPoint>);

impl Backflow {
    pub fn new(space: &Space, problem: &Problem) -> Self {
        let parts = problem.boundaries.iter();
        let parts = parts.filter(|part| matches!(part.condition, Condition::Outflow { backflow: true, .. }));
        Self(facet_points(space, parts.flat_map(|part| part.facets.iter().copied()), |_, _| true))
    }
}

impl BoundaryTerm for Backflow {
    fn points<'a>(
        &'a self,
        space: &'a Space,
        _: &Form,
        w: Option<&'a [f64]>,
    ) -> impl Iterator<Item = (&'a FacetPoint, Point)> {
        let points = w.into_iter().flat_map(move |w| self.0.iter().map(move |point| (point, point.velocity(space, w))));
        points.filter(|(point, w)| dot(*w, point.normal) < 0.0)
    }

    fn flux(form: &Form, point: &FacetPoint, u: &Sample, w: Point) -> BoundaryFlux {
        let Convection { picard, newton, explicit, .. } = form.convection;
        let (u_n, w_n) = (dot(u.velocity, point.normal), dot(w, point.normal));
        let traction =
            add_scaled(u.velocity.map(|u| -0.5 * picard * w_n * u), -0.5 * (newton * u_n + explicit * w_n), w);
        BoundaryFlux { traction, pressure: 0.0 }
    }
}
