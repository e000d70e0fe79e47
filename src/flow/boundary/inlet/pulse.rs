//! How a duct's profile lags behind a changing flow rate Q. A mode with the eigenvalue l and the overlap c has an
//! amplitude a and a memory m, with
//!
//! ```text
//! z = (1 + kappa l) a + c Q,    dz/dt = -l (nu a + m),    dm/dt = gamma a - delta m
//! ```

use super::kept::{Clock, KeptStates};
use crate::flow::{Fluid, Pace};
use crate::formula::Formula;

/// The steps here for one of the flow's.
const SUBSTEPS: f64 = 4.0;
/// A rate that repeats has always done so. Its profile starts so many decay times before t = 0, or so many steps.
const LEAD_IN: (f64, f64) = (14.0, 1e6);
/// The times at which its mean is taken.
const SAMPLES: u32 = 100_003;
/// The stage of Alexander's method, which is of second order and L-stable.
const STAGE: f64 = 1.0 - std::f64::consts::FRAC_1_SQRT_2;

/// z and m for each mode.
type State = Vec<[f64; 2]>;

pub struct Pulse {
    modes: Modes,
    states: KeptStates<State>,
}

struct Modes {
    rate: Formula,
    fluid: Fluid,
    eigenvalues: Vec<f64>,
    overlaps: Vec<f64>,
}

impl Pulse {
    pub fn new(rate: &Formula, fluid: Fluid, pace: Pace, eigenvalues: Vec<f64>, overlaps: Vec<f64>) -> Self {
        let clock = Clock::new(Pace { step: pace.step / SUBSTEPS, ..pace }, rate);
        let modes = Modes { rate: rate.clone(), fluid, eigenvalues, overlaps };
        let slowest = modes.eigenvalues.iter().fold(f64::INFINITY, |least, &l| least.min(l));
        let memory = if fluid.gamma > 0.0 { 2.0 / fluid.delta } else { 0.0 };
        let decay = ((1.0 / slowest + fluid.kappa) / fluid.nu).max(memory);
        let (lead, count) = if rate.repeats() { (clock.span(LEAD_IN.0 * decay, LEAD_IN.1), SAMPLES) } else { (0.0, 1) };
        // A mode that is too slow to forget its start follows the mean rate.
        let mean =
            (0..count).map(|j| modes.rate(-lead * f64::from(j) / f64::from(count))).sum::<f64>() / f64::from(count);
        let state = modes.overlaps.iter().map(|c| [c * mean, 0.0]).collect();
        let states =
            KeptStates::new(clock, (-lead, state), |state: &mut _, time, step, _| modes.advance(state, time, step));
        Self { modes, states }
    }

    pub fn amplitudes(&self, time: f64) -> Vec<f64> {
        let Modes { fluid, eigenvalues, overlaps, .. } = &self.modes;
        let state = self.states.at(time, |state: &mut _, time, step, _| self.modes.advance(state, time, step));
        let (rate, modes) = (self.modes.rate(time), eigenvalues.iter().zip(overlaps));
        state.iter().zip(modes).map(|([z, _], (l, c))| (z - c * rate) / (1.0 + fluid.kappa * l)).collect()
    }
}

impl Modes {
    fn rate(&self, time: f64) -> f64 {
        self.rate.value([0.0; 3], time)
    }

    /// An implicit Euler step of one mode, to a time with this rate.
    fn euler(&self, mode: usize, [z, m]: [f64; 2], step: f64, rate: f64) -> [f64; 2] {
        let (Fluid { nu, kappa, gamma, delta }, l, forced) =
            (self.fluid, self.eigenvalues[mode], self.overlaps[mode] * rate);
        let kept = 1.0 / (1.0 + step * delta);
        let a = (z - forced - step * l * kept * m) / (1.0 + l * (kappa + step * (nu + step * gamma * kept)));
        [(1.0 + kappa * l) * a + forced, kept * (m + step * gamma * a)]
    }

    fn advance(&self, state: &mut State, time: f64, step: f64) {
        let rates = [STAGE, 1.0].map(|share| self.rate(time + share * step));
        for (mode, old) in state.iter_mut().enumerate() {
            let stage = self.euler(mode, *old, STAGE * step, rates[0]);
            let known = [0, 1].map(|i| old[i] + (1.0 - STAGE) / STAGE * (stage[i] - old[i]));
            *old = self.euler(mode, known, STAGE * step, rates[1]);
        }
    }
}
