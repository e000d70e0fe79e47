//! Which time comes next: even steps, or steps that follow an estimate of their error.

use super::march::Trial;
use super::{Marcher, Stepping};
use crate::ErrorKind;
use crate::error::Result;

/// Times closer than this share of a step are the same time.
const SLACK: f64 = 1e-6;
/// A last step shorter than this share of the others would give a noisy pressure, so the one before takes it in.
const SLIVER: f64 = 0.1;
/// A step that is rejected down to this share of the end time is taken as it is: the data jump there.
const SHORTEST: f64 = 1e-9;

/// What adaptive stepping remembers, also across a restart.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Adaptation {
    /// The step to try next; zero before the first.
    pub step: f64,
    /// The largest root mean square speed so far, to which errors are relative.
    pub speed: f64,
    pub rejected: u64,
}

pub struct Schedule {
    pub stepping: Stepping,
    pub snapshot_every: Option<f64>,
    pub adaptation: Adaptation,
}

impl Stepping {
    /// The number of steps, if they are even.
    pub fn count(&self) -> Option<u64> {
        self.tolerance.is_none().then(|| (self.end / self.step - SLIVER).ceil().max(1.0) as u64)
    }
}

impl Schedule {
    pub fn is_finished(&self, now: f64) -> bool {
        now >= self.stepping.end
            - SLACK * self.stepping.step.min(self.stepping.end) * f64::from(self.stepping.tolerance.is_none())
    }

    /// Whether the step from `before` to `now` reached a multiple of the snapshot interval.
    pub fn is_snapshot(&self, before: f64, now: f64) -> bool {
        let slack = SLACK * (now - before);
        self.snapshot_every.is_some_and(|every| ((now + slack) / every).floor() > ((before + slack) / every).floor())
    }

    /// Times are multiples of the step, not sums of it, so they carry no round-off from step to step.
    fn next_even(&self, now: f64) -> f64 {
        let Stepping { end, step, .. } = self.stepping;
        let count = (now / step).round();
        let next = if (now / step - count).abs() < SLACK { (count + 1.0) * step } else { now + step };
        if next > end - SLIVER * step { end } else { next }
    }

    /// Divides the way to the next snapshot, or to the end, evenly, so that no sliver of a step is left.
    fn next_adaptive(&self, now: f64) -> f64 {
        let (step, end) = (self.adaptation.step, self.stepping.end);
        let snapshot = self.snapshot_every.map(|every| ((now / every + 1e-9).floor() + 1.0) * every);
        let stop = snapshot.filter(|&time| time < end * (1.0 - 1e-12)).unwrap_or(end);
        let count = ((stop - now) / step - SLACK).ceil();
        if count <= 1.0 { stop } else { now + (stop - now) / count }
    }

    /// Collective. Takes one step.
    pub fn advance(&mut self, marcher: &mut Marcher) -> Result<()> {
        let now = marcher.now().time;
        let Some(tolerance) = self.stepping.tolerance else {
            let trial = marcher.attempt(self.next_even(now), self.stepping)?;
            marcher.accept(trial.solution);
            return Ok(());
        };
        if self.adaptation.step == 0.0 {
            self.adaptation.step = self.stepping.step;
        }
        // From rest, the first steps are never accurate relative to the little that has moved.
        let starting = marcher.past.len() <= self.stepping.bdf;
        let shortest = if starting { 1e-3 * self.stepping.step } else { 0.0 }.max(SHORTEST * self.stepping.end);
        loop {
            let time = self.next_adaptive(now);
            let (step, is_shortest) = (time - now, time - now <= shortest);
            let factor = match marcher.attempt(time, self.stepping) {
                Ok(Trial { solution, order, error_and_speed }) => {
                    let [error, speed] = error_and_speed.unwrap_or_default();
                    let speed = speed.max(self.adaptation.speed);
                    let excess = if error == 0.0 { 0.0 } else { error / (tolerance * speed) };
                    let factor = 0.85 * excess.powf(-1.0 / (order + 1) as f64);
                    if excess <= 1.0 || is_shortest {
                        // BDF3 stays stable only under slow growth, and a steady step keeps the factors in use.
                        let growth = if factor < 1.15 {
                            factor.clamp(0.5, 1.0)
                        } else {
                            factor.min(if order > 2 { 1.3 } else { 1.8 })
                        };
                        self.adaptation.step = (step * growth).max(self.adaptation.step.min(step * factor.min(2.0)));
                        self.adaptation.speed = speed;
                        marcher.accept(solution);
                        return Ok(());
                    }
                    factor
                }
                Err(error) if is_shortest || error.kind() == ErrorKind::Input => return Err(error),
                Err(_) => 0.25,
            };
            self.adaptation.step = step * factor.max(0.1);
            self.adaptation.rejected += 1;
        }
    }
}
