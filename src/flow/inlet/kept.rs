//! A state that marches on fixed times of its own, so that it depends on the time alone, and a restart needs none of it.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

/// The states kept for times that are asked for again, as after a rejected step.
const KEPT: usize = 16;

#[derive(Default)]
pub struct KeptStates<S> {
    /// At t = 0.
    start: S,
    /// Each after so many steps.
    kept: Mutex<VecDeque<(u64, S)>>,
}

impl<S: Clone> KeptStates<S> {
    pub fn new(start: S) -> Self {
        Self { start, kept: Mutex::default() }
    }

    /// The state at `time`. `advance` takes one from a time, by a step.
    pub fn at(&self, time: f64, step: f64, advance: impl Fn(&mut S, f64, f64)) -> S {
        // At least a small step is left, which ends at the very time.
        let count = (time / step - 0.01).max(0.0) as u64;
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let latest = kept.iter().filter(|(steps, _)| *steps <= count).max_by_key(|(steps, _)| *steps);
        let (from, mut state) = latest.cloned().unwrap_or_else(|| (0, self.start.clone()));
        (from..count).for_each(|j| advance(&mut state, j as f64 * step, step));
        if count > from {
            kept.truncate(KEPT - 1);
            kept.push_front((count, state.clone()));
        }
        let reached = count as f64 * step;
        advance(&mut state, reached, time - reached);
        state
    }
}
