//! How a duct's profile lags behind a changing flow rate Q. A mode with the eigenvalue l and the overlap c has an
//! amplitude a and a memory m, with
//!
//! ```text
//! z = (1 + kappa l) a + c Q,    dz/dt = -l (nu a + m),    dm/dt = gamma a - delta m
//! ```

use super::kept::KeptStates;
use crate::flow::Fluid;
use crate::formula::Formula;

/// The steps here for one of the flow's.
const SUBSTEPS: f64 = 4.0;
/// A rate that repeats has always done so. Its profile starts so many decay times before t = 0, or so many steps.
const LEAD_IN: (f64, f64) = (14.0, 1e6);
/// The stage of Alexander's method, which is of second order and L-stable.
const STAGE: f64 = 1.0 - std::f64::consts::FRAC_1_SQRT_2;

/// z and m for each mode.
type State = Vec<[f64; 2]>;

pub struct Pulse {
    rate: Formula,
    fluid: Fluid,
    step: f64,
    eigenvalues: Vec<f64>,
    overlaps: Vec<f64>,
    states: KeptStates<State>,
}

impl Pulse {
    pub fn new(rate: &Formula, fluid: Fluid, step: f64, eigenvalues: Vec<f64>, overlaps: Vec<f64>) -> Self {
        let mut pulse = Self {
            rate: rate.clone(),
            fluid,
            step: step / SUBSTEPS,
            eigenvalues,
            overlaps,
            states: KeptStates::default(),
        };
        let slowest = pulse.eigenvalues.iter().fold(f64::INFINITY, |least, &l| least.min(l));
        let memory = if fluid.gamma > 0.0 { 2.0 / fluid.delta } else { 0.0 };
        let decay = ((1.0 / slowest + fluid.kappa) / fluid.nu).max(memory);
        let count = if rate.repeats() { (LEAD_IN.0 * decay / pulse.step).min(LEAD_IN.1) as i64 } else { 0 };
        // A mode that is too slow to forget its start follows the mean rate.
        let mean = (-count..=0).map(|j| pulse.rate(j as f64 * pulse.step)).sum::<f64>() / (count + 1) as f64;
        let mut state: State = pulse.overlaps.iter().map(|c| [c * mean, 0.0]).collect();
        (-count..0).for_each(|j| pulse.advance(&mut state, j as f64 * pulse.step, pulse.step));
        pulse.states = KeptStates::new(state);
        pulse
    }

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

    pub fn amplitudes(&self, time: f64) -> Vec<f64> {
        let state = self.states.at(time, self.step, |state, time, step| self.advance(state, time, step));
        let (rate, modes) = (self.rate(time), self.eigenvalues.iter().zip(&self.overlaps));
        state.iter().zip(modes).map(|([z, _], (l, c))| (z - c * rate) / (1.0 + self.fluid.kappa * l)).collect()
    }
}
