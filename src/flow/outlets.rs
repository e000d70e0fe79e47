//! Terms on open boundaries: the given pressure, and the term that keeps backflow from feeding the flow with energy.

use std::sync::OnceLock;

use super::boundary_term::{BoundaryFlux, BoundaryTerm};
use super::facets::{FacetPoint, facet_points};
use super::{Backflow, Condition, Convection, Form, Problem};
use crate::fem::{Sample, Space};
use crate::formula::Formula;
use crate::mesh::geometry::{add_scaled, dot};
use crate::mesh::{Facet, Point};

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
pub struct BackflowGuard(Vec<Outlet>);

struct Outlet {
    /// Its place among the problem's boundaries.
    boundary: usize,
    /// Whether it has asked for the term. If not, `Form::backflow` weights it.
    is_guarded: bool,
    points: OnceLock<Vec<FacetPoint>>,
    facets: Vec<Facet>,
}

impl Outlet {
    fn points(&self, space: &Space) -> &[FacetPoint] {
        self.points.get_or_init(|| facet_points(space, self.facets.iter().copied(), |_, _| true))
    }
}

impl BackflowGuard {
    pub fn new(problem: &Problem) -> Self {
        let outlets = problem.boundaries.iter().enumerate().filter_map(|(boundary, part)| match part.condition {
            Condition::Outflow { backflow, .. } if backflow != Backflow::Free || problem.has_given_inflow() => {
                let is_guarded = backflow == Backflow::Guarded;
                Some(Outlet { boundary, is_guarded, points: OnceLock::new(), facets: part.facets.clone() })
            }
            _ => None,
        });
        Self(outlets.collect())
    }

    /// Whether `Form::backflow` has any outlet to act on.
    pub fn is_optional(&self) -> bool {
        self.0.iter().any(|outlet| !outlet.is_guarded)
    }

    fn guarded(&self) -> impl Iterator<Item = &Outlet> {
        self.0.iter().filter(|outlet| outlet.is_guarded)
    }

    /// Where each guarded boundary stands among the problem's.
    pub fn boundaries(&self) -> impl Iterator<Item = usize> {
        self.guarded().map(|outlet| outlet.boundary)
    }

    /// For each, this rank's share of the flux in, the flux out, and the power that the term takes from the flow.
    pub fn effects(&self, space: &Space, u: &[f64]) -> impl Iterator<Item = [f64; 3]> {
        self.guarded().map(move |outlet| {
            let owned = outlet.points(space).iter().filter(|point| point.cell < space.mesh.owned);
            owned.fold([0.0; 3], |[entering, leaving, power], point| {
                let u = point.velocity(space, u);
                let flux = dot(u, point.normal);
                [entering - flux.min(0.0), leaving + flux.max(0.0), power - 0.5 * flux.min(0.0) * dot(u, u)]
            })
        })
    }
}

impl BoundaryTerm for BackflowGuard {
    /// w, and the term's weight.
    type Given = (Point, f64);

    fn points<'a>(
        &'a self,
        space: &'a Space,
        form: &Form,
        w: Option<&'a [f64]>,
    ) -> impl Iterator<Item = (&'a FacetPoint, Self::Given)> {
        let optional = form.backflow;
        let outlets = self.0.iter().map(move |outlet| (outlet, if outlet.is_guarded { 1.0 } else { optional }));
        outlets
            .filter_map(move |(outlet, weight)| Some((outlet, weight, w.filter(|_| weight > 0.0)?)))
            .flat_map(move |(outlet, weight, w)| {
                outlet.points(space).iter().map(move |point| (point, (point.velocity(space, w), weight)))
            })
            .filter(|(point, (w, _))| dot(*w, point.normal) < 0.0)
    }

    fn flux(form: &Form, point: &FacetPoint, u: &Sample, (w, weight): Self::Given) -> BoundaryFlux {
        let Convection { picard, newton, explicit, .. } = form.convection.times(weight);
        let (u_n, w_n) = (dot(u.velocity, point.normal), dot(w, point.normal));
        let traction =
            add_scaled(u.velocity.map(|u| -0.5 * picard * w_n * u), -0.5 * (newton * u_n + explicit * w_n), w);
        BoundaryFlux { traction, ..BoundaryFlux::default() }
    }
}
