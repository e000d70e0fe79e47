//! A state that marches on times of its own, so that it depends on the time alone, and a restart needs none of it.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

use crate::flow::Pace;
use crate::formula::Formula;

/// The states kept for times that are asked for again, as after a rejected step.
const KEPT: usize = 16;
/// A step that follows a rate leaves it this share of its peak from a straight line, which gives 150 steps to a period.
const BEND: f64 = 4e-4;
/// Such a step is at most so many times as long as the last, and at least this share of the longest.
const GROWTH: f64 = 1.2;
const SHORTEST: f64 = 1e-6;
/// The last step, to the time that is asked for, is at least this share of the one before.
const LEFT: f64 = 0.01;
/// The times at which the rate's peak is sought.
const SAMPLES: u32 = 4001;

/// Chooses the times.
pub struct Clock {
    longest: f64,
    /// A rate that the steps follow, and its peak. Without one they are even.
    followed: Option<(Formula, f64)>,
}

impl Clock {
    pub fn new(Pace { step, adapts_until }: Pace, rate: &Formula) -> Self {
        let peak = |end: f64| {
            let times = (0..=SAMPLES).map(|j| end * f64::from(j) / f64::from(SAMPLES));
            times.map(|time| rate.value([0.0; 3], time).abs()).fold(0.0, f64::max)
        };
        Self { longest: step, followed: adapts_until.map(|end| (rate.clone(), peak(end))) }
    }

    /// About this time, in at most so many of the longest steps. Even steps fit into it.
    pub fn span(&self, time: f64, most: f64) -> f64 {
        let count = (time / self.longest).min(most);
        self.longest * if self.followed.is_some() { count } else { count.floor() }
    }

    /// The step from `time`, after one of the length `before`.
    fn step(&self, time: f64, before: f64) -> f64 {
        let Some((rate, peak)) = &self.followed else { return self.longest };
        let is_bent = |step: f64| {
            let [start, middle, end] = [0.0, 0.5, 1.0].map(|share| rate.value([0.0; 3], time + share * step));
            (start - 2.0 * middle + end).abs() > BEND * peak.max(start.abs())
        };
        let mut step = self.longest.min(GROWTH * before);
        while step > SHORTEST * self.longest && is_bent(step) {
            step *= 0.5;
        }
        step
    }
}

/// A state at a time, after a step of this length.
#[derive(Clone)]
struct Mark<S> {
    time: f64,
    step: f64,
    state: S,
}

pub struct KeptStates<S> {
    clock: Clock,
    /// The last one up to t = 0.
    start: Mark<S>,
    kept: Mutex<VecDeque<Mark<S>>>,
}

/// Takes a state from a time by a step, after a step of the last length.
pub trait Advance<S>: Fn(&mut S, f64, f64, f64) {}

impl<S, F: Fn(&mut S, f64, f64, f64)> Advance<S> for F {}

impl<S: Clone> KeptStates<S> {
    /// From a state at this time, which is not after t = 0.
    pub fn new(clock: Clock, (time, state): (f64, S), advance: impl Advance<S>) -> Self {
        let step = clock.longest * if clock.followed.is_some() { SHORTEST } else { 1.0 };
        let mut start = Mark { time, step, state };
        start.approach(0.0, &clock, &advance);
        Self { clock, start, kept: Mutex::default() }
    }

    /// The state at `time`.
    pub fn at(&self, time: f64, advance: impl Advance<S>) -> S {
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let earlier = kept.iter().filter(|mark| mark.time + LEFT * mark.step < time);
        let mut mark = earlier.max_by(|a, b| a.time.total_cmp(&b.time)).unwrap_or(&self.start).clone();
        let from = mark.time;
        mark.approach(time, &self.clock, &advance);
        if mark.time > from {
            kept.truncate(KEPT - 1);
            kept.push_front(mark.clone());
        }
        advance(&mut mark.state, mark.time, time - mark.time, mark.step);
        mark.state
    }
}

impl<S> Mark<S> {
    /// Takes the clock's steps, so that a last one is left that ends at the very time.
    fn approach(&mut self, time: f64, clock: &Clock, advance: &impl Advance<S>) {
        loop {
            let step = clock.step(self.time, self.step);
            if self.time + step + LEFT * step >= time {
                return;
            }
            advance(&mut self.state, self.time, step, self.step);
            (self.time, self.step) = (self.time + step, step);
        }
    }
}
