//! Which time comes next: even steps, or steps that follow an estimate of their error.

use super::events::Events;
use super::field::TimeLevel;
use super::integrator::{Attempt, TimeIntegrator};
use super::long_steps::LongSteps;
use super::method::Stepping;
use super::periods::{Beats, Periods};
use super::time_error::Deviation;
use crate::error::{ErrorKind, Result};

/// Times closer than this share of a step are the same time.
const SLACK: f64 = 1e-6;
/// A last step shorter than this share of the others would give a noisy pressure, so it is joined to the one before.
const SLIVER: f64 = 0.1;
/// A step that is rejected down to this share of the time, or of `time.step`, is taken as it is: the data jump there.
const SHORTEST: f64 = 1e-9;
/// Steps above this share of `time.step` also follow their error beside the change that they make. That lets a mode grow
/// which is still small beside the flow.
const WATCHED: f64 = 0.1;
/// During the start, so is a step of this share of `time.step`.
const SHORTEST_START: f64 = 1e-3;
/// A step is this share of the length that would just meet the tolerance, so that few are rejected.
const SAFETY: f64 = 0.85;
/// The step keeps its length unless it may grow by this factor, because even steps suit the projected guess and the
/// preconditioner.
const LEAST_GROWTH: f64 = 1.15;
/// By the order of the formula. BDF3 stays stable only under slow growth.
const MOST_GROWTH: [f64; 3] = [1.8, 1.8, 1.3];
/// The share of a rejected step that is tried next: after a failed solve, and at the least.
const CUT_AFTER_FAILURE: f64 = 0.25;
const DEEPEST_CUT: f64 = 0.1;

/// What adaptive stepping remembers, also across a restart.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Adaptation {
    /// The step to try next; zero before the first.
    pub step: f64,
    /// The largest root mean square speed so far, to which errors are relative.
    pub speed: f64,
    pub rejected: u64,
}

/// The times of the snapshots: `from`, and then each `every` after it.
#[derive(Clone, Copy, Debug)]
pub struct Cadence {
    pub from: f64,
    pub every: Option<f64>,
}

impl Cadence {
    /// The last such time up to `time`.
    fn last_by(self, time: f64) -> Option<f64> {
        (time >= self.from)
            .then(|| self.from + self.every.map_or(0.0, |every| ((time - self.from) / every).floor() * every))
    }

    fn next_after(self, time: f64) -> Option<f64> {
        let last = self.last_by(time + 1e-9 * self.every.unwrap_or(self.from));
        last.map_or(Some(self.from), |last| Some(last + self.every?))
    }
}

pub struct Schedule {
    pub stepping: Stepping,
    snapshots: Cadence,
    /// With `time.periodic`.
    pub periods: Option<Periods>,
    pub adaptation: Adaptation,
    pub long_steps: LongSteps,
    events: Events,
}

impl Stepping {
    /// The number of steps, if they are even.
    pub fn count(&self) -> Option<u64> {
        self.tolerance.is_none().then(|| (self.end / self.step - SLIVER).ceil().max(1.0) as u64)
    }
}

impl Schedule {
    pub fn new(
        integrator: &mut TimeIntegrator,
        stepping: Stepping,
        snapshots: Cadence,
        (adaptation, beats): (Adaptation, Option<Beats>),
    ) -> Self {
        let problem = &integrator.grids().fine.discretization.coarsest().problem;
        let events = Events::new(problem, stepping.tolerance.map(|_| stepping.end));
        let periods = stepping.periodic.map(|periodic| Periods::new(integrator, periodic, beats));
        Self { stepping, snapshots, periods, adaptation, long_steps: LongSteps::default(), events }
    }

    pub fn is_finished(&self, now: f64) -> bool {
        self.periods.as_ref().is_some_and(|periods| periods.has_repeated(now))
            || now
                >= self.stepping.end
                    - SLACK * self.stepping.step.min(self.stepping.end) * f64::from(self.stepping.tolerance.is_none())
    }

    /// The time of the snapshot that is due after the step from `before` to `now`. A step has one at most.
    pub fn snapshot_within(&self, before: f64, now: f64) -> Option<f64> {
        let slack = SLACK * (now - before);
        let time = self.snapshots.last_by(now + slack).filter(|&time| time > before + slack)?;
        let is_every_step =
            self.snapshots.every.is_some_and(|every| every < self.stepping.step) && self.stepping.tolerance.is_none();
        Some(if time > now - slack || is_every_step { now } else { time })
    }

    /// Times are multiples of the step, not sums of it, so they carry no round-off from step to step.
    fn next_even(&self, now: f64) -> f64 {
        let Stepping { end, step, .. } = self.stepping;
        let count = (now / step).round();
        let next = if (now / step - count).abs() < SLACK { (count + 1.0) * step } else { now + step };
        if next > end - SLIVER * step { end } else { next }
    }

    /// Divides the way to the next snapshot, to a `jump` in the data, or to the end of the period or the run, evenly, so that no sliver of a step is left.
    fn next_adaptive(&self, now: f64, jump: Option<f64>) -> f64 {
        let (step, end) = (self.adaptation.step, self.stepping.end);
        let periods = self.stepping.periodic.map(|periodic| Cadence { from: 0.0, every: Some(periodic.period) });
        let end = periods
            .and_then(|periods| periods.next_after(now))
            .filter(|&time| time < end * (1.0 - 1e-9))
            .unwrap_or(end);
        let stop =
            self.snapshots.next_after(now).filter(|&time| time < end - SLIVER * step.min(end - now)).unwrap_or(end);
        let stop = jump.filter(|&jump| jump < stop - SLACK * step).unwrap_or(stop);
        let count = ((stop - now) / step - SLACK).ceil();
        if count <= 1.0 { stop } else { now + (stop - now) / count }
    }

    /// Collective. Takes one step. One that fails leaves the flow as it was.
    pub fn advance(&mut self, integrator: &mut TimeIntegrator) -> Result<()> {
        let (now, Stepping { end, step, tolerance, .. }) = (integrator.now().time, self.stepping);
        if let Some(tolerance) = tolerance {
            let planned = if self.adaptation.step == 0.0 { step } else { self.adaptation.step };
            let longest = self.events.longest_step((now, planned.min(end - now)), step, tolerance);
            self.adaptation.step = if longest < end - now { longest } else { planned };
        }
        // An even step takes all its jumps at its start, and an adaptive one ends before the next.
        let [reach, horizon] = match tolerance {
            None => [self.next_even(now); 2],
            Some(_) => [now + SLACK * self.adaptation.step, end.min(now + (1.0 + SLACK) * self.adaptation.step)],
        };
        let mut jumps = std::iter::successors(self.events.first_jump([now, horizon]), |jump| {
            self.events.first_jump([jump[1], horizon])
        })
        .peekable();
        let due: Vec<_> = std::iter::from_fn(|| jumps.next_if(|jump| jump[0] <= reach)).collect();
        let (next_jump, before) =
            (jumps.next().map(|jump| jump[0]), (!due.is_empty()).then(|| integrator.levels.clone()));
        let taken = due
            .into_iter()
            .try_for_each(|jump| integrator.jolt(jump))
            .and_then(|()| self.cured_step(integrator, next_jump));
        before.into_iter().filter(|_| taken.is_err()).for_each(|levels| integrator.levels = levels);
        taken.map(|level| integrator.accept(level))
    }

    /// Collective. Takes the step again for as long as that brings a cure.
    fn cured_step(&mut self, integrator: &mut TimeIntegrator, jump: Option<f64>) -> Result<TimeLevel> {
        let (now, adaptation, fallback) = (integrator.now().time, self.adaptation, integrator.fallback);
        loop {
            let mut measured = None;
            let tried = match self.stepping.tolerance {
                None => {
                    integrator.attempt(self.next_even(now), self.stepping, self.long_steps.is_due()).map(|attempt| {
                        measured = attempt.deviations;
                        attempt.level
                    })
                }
                Some(tolerance) => self.adaptive_step(integrator, tolerance, jump),
            };
            if !integrator.cure(&tried) {
                self.long_steps.record(measured);
                return tried;
            }
            (self.adaptation, integrator.fallback) = (adaptation, fallback);
        }
    }

    /// Collective. Tries ever shorter steps until one is accurate enough, and chooses the length of the next.
    fn adaptive_step(
        &mut self,
        integrator: &mut TimeIntegrator,
        tolerance: f64,
        jump: Option<f64>,
    ) -> Result<TimeLevel> {
        // From rest, the first steps are never accurate relative to the little that has moved.
        let (now, is_starting) = (integrator.now().time, integrator.levels.len() <= self.stepping.bdf);
        let shortest = (if is_starting { SHORTEST_START } else { SHORTEST } * self.stepping.step).max(SHORTEST * now);
        loop {
            let time = self.next_adaptive(now, jump);
            let (step, is_shortest) = (time - now, time - now <= shortest);
            let factor = match integrator.attempt(time, self.stepping, true) {
                Ok(Attempt { level, order, deviations }) => {
                    let mut deviations = deviations.unwrap_or_default();
                    deviations[0].size = deviations[0].size.max(self.adaptation.speed);
                    let worst = |share: fn(Deviation) -> f64| deviations.iter().copied().map(share).fold(0.0, f64::max);
                    let (excess, power) = (worst(Deviation::share_of_size) / tolerance, order as f64);
                    let mut factor = SAFETY * excess.powf(-1.0 / (power + 1.0));
                    if excess <= 1.0 || is_shortest {
                        // Errors of `tolerance` in each step add up to this share of the flow's whole change.
                        let allowed = tolerance.powf(power / (power + 1.0)) / worst(Deviation::share_of_change);
                        factor =
                            factor.min(allowed.powf(1.0 / power).max(SAFETY).max(WATCHED * self.stepping.step / step));
                        self.adaptation.step = next_step(step, self.adaptation.step, factor, order);
                        self.adaptation.speed = deviations[0].size;
                        return Ok(level);
                    }
                    factor
                }
                Err(error) if is_shortest || error.kind() == ErrorKind::Input => return Err(error),
                Err(_) => CUT_AFTER_FAILURE,
            };
            self.adaptation.step = step * factor.max(DEEPEST_CUT);
            self.adaptation.rejected += 1;
        }
    }
}

/// The step to try after one that was accepted, and whose error would allow `factor` times its length. `planned` is the
/// length that it had before it was fitted to a snapshot or to the end.
pub(super) fn next_step(taken: f64, planned: f64, factor: f64, order: usize) -> f64 {
    let growth = if factor < LEAST_GROWTH { factor.clamp(0.5, 1.0) } else { factor.min(MOST_GROWTH[order - 1]) };
    // A step that was only shortened to fit may return to its plan, by doubling at most.
    (taken * growth).max(planned.min(taken * factor.min(2.0)))
}
