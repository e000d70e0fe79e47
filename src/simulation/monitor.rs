//! Notices grids that drift apart and runs that blow up, and names the cure.

use super::measurements::Measurements;
use super::trust::Trust;
use crate::error::{Error, ErrorKind, Result, moment};
use crate::flow::{Backflow, Numbers};
use crate::scheme::{History, Schedule, Stepping, TimeIntegrator};

/// A gap between the grids, as a share of the flow's speed, earns a warning above the first of these once it has doubled,
/// and above the second once the start is over.
const DRIFT: (f64, f64) = (0.1, 0.2);
/// A flow that starts from rest has boundary layers too thin for the coarse mesh during about so many steps.
const START: u64 = 5;
/// The steps between checks of the resolution, each of which costs up to two residuals.
const RESOLUTION_INTERVAL: u64 = 20;
/// By the hydraulic diameter and the root mean square speed: between plates, and in a pipe.
const TURBULENT: [f64; 2] = [1e4, 3.5e3];
/// No flow is faster, on average, than this many times what its data could make it.
const BLOW_UP: f64 = 1e3;

#[derive(Default)]
pub struct Monitor {
    pub warnings: Vec<String>,
    /// Whether the last step that was accepted is faster than its data can explain.
    pub is_running_away: bool,
    /// The greatest speed that the initial state, the boundaries or the forces can explain.
    driven_speed: f64,
    /// The greatest root mean square speed so far, against which a gap is judged when the flow has died down.
    fastest: f64,
    least_gap: Option<f64>,
    has_warned_of_drift: bool,
    has_warned_of_steps: bool,
    /// Of a duct whose flow the case takes to be laminar, until that has been questioned.
    diameter: Option<f64>,
    trust: Trust,
}

fn cure(integrator: &TimeIntegrator) -> &'static str {
    let problem = &integrator.grids().fine.discretization.problem;
    match (integrator.method.scheme.has_histories, integrator.history()) {
        (true, History::Separate) => {
            "set method.history = \"shared\" or method.scheme = \"fas\", or refine the coarse mesh"
        }
        (true, History::Shared) => "set method.scheme = \"fas\", or refine the coarse mesh",
        _ if integrator.method.scheme.projects => "refine the coarse mesh, or set method.scheme = \"fas\"",
        _ if problem.stabilize == Some(false) => {
            "shorten time.step, refine the mesh, or leave out method.stabilize = false"
        }
        _ if problem.has_outlet(Backflow::Bare) => "shorten time.step, refine the mesh, or leave out backflow = false",
        _ => "shorten time.step or refine the mesh",
    }
}

/// Adds the time and the cure to a solver's failure.
pub fn explain(integrator: &TimeIntegrator, time: f64, error: Error) -> Error {
    match error.kind() {
        ErrorKind::Input => error,
        ErrorKind::Run => {
            let is_cramped = !integrator.grids().fine.discretization.problem.affordable.subdomain_factors;
            let memory = if is_cramped {
                ". The solver for long steps did not fit, so more memory may help too: see `twogrid check`"
            } else {
                ""
            };
            Error::run(format!("the step from t = {} failed: {error}; {}{memory}", moment(time), cure(integrator)))
        }
    }
}

impl Monitor {
    /// Collective.
    pub fn new(integrator: &TimeIntegrator, numbers: Numbers, is_steady: bool) -> Self {
        let speed = integrator.grids().fine.speed(&integrator.now().fine.u);
        // Steps in time may be meant to follow an instability, or to resolve the turbulence of a periodic duct.
        let problem = &integrator.grids().fine.discretization.problem;
        let is_laminar = is_steady || (problem.mesh.dim == 3 && !problem.is_enclosed());
        let diameter = (numbers.is_duct && is_laminar).then_some(numbers.length);
        Self {
            diameter,
            driven_speed: speed,
            fastest: speed,
            trust: Trust::new(integrator, is_steady),
            ..Self::default()
        }
    }

    /// Collective.
    pub fn check_steady_step(&mut self, integrator: &TimeIntegrator, measured: &Measurements) -> Result<()> {
        check_bounded(integrator, measured, f64::INFINITY).map(|()| self.check_drift(integrator, measured, DRIFT.1))
    }

    /// Collective.
    pub fn check_steady_flow(&mut self, integrator: &TimeIntegrator, measured: &Measurements) -> Result<()> {
        self.check_steady_step(integrator, measured)?;
        self.check_laminar(integrator, measured);
        self.trust.check_backflow(integrator, measured, &mut self.warnings);
        self.trust.check_resolution(integrator, f64::INFINITY, &mut self.warnings);
        self.trust.follow_given_values(integrator);
        self.trust.check_ranges(integrator, &mut self.warnings);
        Ok(())
    }

    /// Collective. Judges the step with this number, which began at `before`.
    pub fn check_time_step(
        &mut self,
        integrator: &mut TimeIntegrator,
        measured: &Measurements,
        (step, is_last): (u64, bool),
        before: f64,
    ) -> Result<()> {
        // A new bound needs a load vector, so it is computed only when the speed is twice the old bound.
        if measured.speed > 2.0 * self.driven_speed {
            self.driven_speed = self.driven_speed.max(integrator.driven_speed(before));
        }
        check_bounded(integrator, measured, BLOW_UP * self.driven_speed)?;
        self.is_running_away = measured.speed > 2.0 * self.driven_speed;
        self.check_drift(integrator, measured, if step > START { DRIFT.1 } else { f64::INFINITY });
        self.trust.check_backflow(integrator, measured, &mut self.warnings);
        self.trust.follow_given_values(integrator);
        if is_last || step.is_multiple_of(RESOLUTION_INTERVAL) {
            self.check_laminar(integrator, measured);
            self.trust.check_resolution(integrator, integrator.now().time - before, &mut self.warnings);
            self.trust.check_ranges(integrator, &mut self.warnings);
        }
        Ok(())
    }

    pub fn check_step_length(&mut self, integrator: &TimeIntegrator, schedule: &Schedule) {
        let Stepping { step, bdf, .. } = schedule.stepping;
        if let Some([share, factor]) = schedule.long_steps.verdict(bdf)
            && !std::mem::replace(&mut self.has_warned_of_steps, true)
        {
            self.warnings.push(format!(
                "at t = {} each step errs by {:.0} % of the change that it makes, and those errors add up. time.step = {:.1e} \
                 would do, or give time.tolerance",
                moment(integrator.now().time),
                100.0 * share,
                factor * step
            ));
        }
    }

    /// Collective.
    fn check_laminar(&mut self, integrator: &TimeIntegrator, measured: &Measurements) {
        let (Some(diameter), grid, now) = (self.diameter, &integrator.grids().fine.discretization, integrator.now())
        else {
            return;
        };
        let reynolds = measured.speed * diameter
            / grid.mean_viscosity(now.fine.u.values(), now.time).unwrap_or(grid.problem.fluid.nu);
        if reynolds > TURBULENT[grid.space.dim - 2] {
            self.diameter = None;
            self.warnings.push(format!(
                "at a Reynolds number of {reynolds:.1e} the flow in a real duct is turbulent, and loses far more pressure than \
                 this laminar one. Check fluid.nu and the units, or give fluid.nu an eddy viscosity as a formula"
            ));
        }
    }

    /// Collective. Warns once, if the gap between the grids is above `widest`, or wide and growing.
    fn check_drift(&mut self, integrator: &TimeIntegrator, measured: &Measurements, widest: f64) {
        self.fastest = self.fastest.max(measured.speed);
        let gap = measured.distance / self.fastest;
        let least = *self.least_gap.insert(self.least_gap.map_or(gap, |least| least.min(gap)));
        // Only a coarse solution that is advanced by itself can drift.
        if integrator.method.scheme.has_histories
            && gap > DRIFT.0.max(2.0 * least).min(widest)
            && !self.has_warned_of_drift
            && integrator.is_convective(&integrator.now().fine.u)
        {
            self.has_warned_of_drift = true;
            self.warnings.push(format!(
                "at t = {} the coarse and fine solutions are {:.0} % apart, so the result may be wrong; {}",
                moment(integrator.now().time),
                100.0 * gap,
                cure(integrator)
            ));
        }
    }

    /// Warns if the run has come to its end before a period has repeated.
    pub fn check_repetition(&mut self, schedule: &Schedule, time: f64) {
        let Some(periods) = &schedule.periods else { return };
        if schedule.is_finished(time) && !periods.has_repeated(time) {
            let change =
                periods.ended_at(time).map_or(String::new(), |last| format!(", but changed it by {:.1e}", last.change));
            self.warnings.push(format!(
                "the last period has not repeated the flow{change}; check the period, or raise time.end and go on with --resume"
            ));
        }
    }
}

fn check_bounded(integrator: &TimeIntegrator, measured: &Measurements, greatest_speed: f64) -> Result<()> {
    if !measured.row.iter().all(|value| value.is_finite()) || measured.speed > greatest_speed {
        return Err(Error::run(format!(
            "the run blew up at t = {}, with a mean speed of {:.2e}; {}",
            moment(integrator.now().time),
            measured.speed,
            cure(integrator)
        )));
    }
    Ok(())
}
