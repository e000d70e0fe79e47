//! Terms on open boundaries: the given pressure, and the term that keeps backflow from feeding the flow with energy.

use super::boundary_term::{BoundaryFlux, BoundaryTerm};
use super::facets::{FacetPoint, facet_points};
use super::{Condition, Convection, Form, Problem};
use crate::fem::{Sample, Space};
use crate::formula::Formula;
use crate::mesh::Point;
use crate::mesh::geometry::{add_scaled, dot};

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
/// this cancels exactly that. It is linearised about w in the same way as the convection.
pub struct Backflow {
    /// The outlets that have asked for it, each with its place among the problem's boundaries.
    guarded: Vec<(usize, Vec<FacetPoint>)>,
    /// The same on the others, as `Form::backflow` weights it.
    pub optional: OptionalBackflow,
}

pub struct OptionalBackflow(Vec<FacetPoint>);

impl Backflow {
    pub fn new(space: &Space, problem: &Problem) -> Self {
        let outlets = |is_guarded: bool| {
            let parts = problem.boundaries.iter().enumerate();
            let parts = parts.filter(move |(_, part)| matches!(part.condition, Condition::Outflow { backflow, .. } if backflow == is_guarded));
            parts.map(|(index, part)| (index, facet_points(space, part.facets.iter().copied(), |_, _| true)))
        };
        Self {
            guarded: outlets(true).collect(),
            optional: OptionalBackflow(outlets(false).flat_map(|(_, points)| points).collect()),
        }
    }

    /// Where each guarded boundary stands among the problem's.
    pub fn boundaries(&self) -> impl Iterator<Item = usize> {
        self.guarded.iter().map(|&(index, _)| index)
    }

    /// For each, this rank's share of the flux in, the flux out, and the power that the term takes from the flow.
    pub fn effects(&self, space: &Space, u: &[f64]) -> impl Iterator<Item = [f64; 3]> {
        self.guarded.iter().map(move |(_, points)| {
            let owned = points.iter().filter(|point| point.cell < space.mesh.owned);
            owned.fold([0.0; 3], |[entering, leaving, power], point| {
                let u = point.velocity(space, u);
                let flux = dot(u, point.normal);
                [entering - flux.min(0.0), leaving + flux.max(0.0), power - 0.5 * flux.min(0.0) * dot(u, u)]
            })
        })
    }
}

impl BoundaryTerm for Backflow {
    fn points<'a>(
        &'a self,
        space: &'a Space,
        _: &Form,
        w: Option<&'a [f64]>,
    ) -> impl Iterator<Item = (&'a FacetPoint, Point)> {
        entering(self.guarded.iter().flat_map(|(_, points)| points), space, w)
    }

    fn flux(form: &Form, point: &FacetPoint, u: &Sample, w: Point) -> BoundaryFlux {
        let Convection { picard, newton, explicit, .. } = form.convection;
        let (u_n, w_n) = (dot(u.velocity, point.normal), dot(w, point.normal));
        let traction =
            add_scaled(u.velocity.map(|u| -0.5 * picard * w_n * u), -0.5 * (newton * u_n + explicit * w_n), w);
        BoundaryFlux { traction, pressure: 0.0 }
    }
}

impl BoundaryTerm for OptionalBackflow {
    fn points<'a>(
        &'a self,
        space: &'a Space,
        form: &Form,
        w: Option<&'a [f64]>,
    ) -> impl Iterator<Item = (&'a FacetPoint, Point)> {
        entering(self.0.iter(), space, w.filter(|_| form.backflow > 0.0))
    }

    fn flux(form: &Form, point: &FacetPoint, u: &Sample, w: Point) -> BoundaryFlux {
        Backflow::flux(&Form::convective(form.convection.times(form.backflow)), point, u, w)
    }
}

/// The points at which w enters, each with w there.
fn entering<'a>(
    points: impl Iterator<Item = &'a FacetPoint>,
    space: &'a Space,
    w: Option<&'a [f64]>,
) -> impl Iterator<Item = (&'a FacetPoint, Point)> {
    points
        .map_while(move |point| Some((point, point.velocity(space, w?))))
        .filter(|(point, w)| dot(*w, point.normal) < 0.0)
}
