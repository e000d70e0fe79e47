//! Looks ahead in the data, which a step sees only at its end: for jumps in a boundary's velocity, and for pulses.

use crate::flow::{Condition, Problem};
use crate::formula::{Formula, Program, Scratch, Variable, separate};
use crate::mesh::Point;

/// The most cells, and the most facets of each boundary, at which a formula is followed that is no product a(t) F(x).
const PLACES: usize = 32;
/// The data are sampled so many times in `time.step`, and in any step between these counts.
const SAMPLES_IN_STEP: f64 = 16.0;
const SAMPLES: (f64, f64) = (12.0, 65536.0);
/// Data have a jump where bisection leaves this share of their change in a step.
const JUMP: f64 = 1e-3;
const HALVINGS: usize = 64;
/// A step may not pass over data that leave the parabola through its ends and its middle by this share of their range in it.
const WIGGLE: f64 = 0.1;

/// Some formulas at some places, as functions of the time.
struct Signals {
    program: Program,
    places: Vec<Point>,
    count: usize,
}

impl Signals {
    fn new(formulas: &[Formula], places: impl Iterator<Item = Point>) -> Self {
        let places: Vec<_> = places.collect();
        Self { program: Program::compile(formulas), count: formulas.len() * places.len(), places }
    }

    fn at(&self, time: f64) -> Vec<f64> {
        let mut values = vec![0.0; self.count];
        self.program.evaluate(&self.places, time, &mut values, &mut Scratch::default());
        values
    }
}

/// Every rank has the same, so they agree without a message.
pub struct Events {
    /// The factors of the boundaries' velocities that may jump.
    kinematic: Signals,
    all: Vec<Signals>,
    /// For each value of `all`, about its range in the whole run.
    ranges: Vec<f64>,
}

fn changes(formula: &Formula) -> bool {
    formula.depends_on(Variable::T)
}

fn time_factors(formulas: &[Formula]) -> Vec<Formula> {
    separate(formulas).terms.into_iter().map(|(factor, _)| factor).filter(changes).collect()
}

fn range(values: impl Iterator<Item = f64>) -> f64 {
    crate::mesh::geometry::range(values).map_or(0.0, |[low, high]| high - low)
}

impl Events {
    /// For a problem on a mesh that every rank holds whole. Pulses are sought until the `end` of adaptive steps.
    pub fn new(problem: &Problem, end: Option<f64>) -> Self {
        let moving = problem.boundaries.iter().filter(|part| !matches!(part.condition, Condition::Outflow { .. }));
        let moving =
            moving.flat_map(|part| part.condition.formulas()).chain(problem.drives.iter().map(|drive| &drive.rate));
        let jumping = moving
            .flat_map(|formula| time_factors(std::slice::from_ref(formula)))
            .filter(|factor| factor.may_jump(&[Variable::T]));
        let kinematic = Signals::new(&jumping.collect::<Vec<_>>(), [[0.0; 3]].into_iter());

        let (mut factors, mut rests) = (Vec::new(), Vec::new());
        for formula in problem.clone().data_mut().filter(|formula| end.is_some() && changes(formula)) {
            let formula = std::slice::from_ref(formula);
            factors.extend(time_factors(formula));
            rests.extend(separate(formula).rest.into_iter().flatten());
        }
        let places = problem.trial_places(PLACES);
        let all = vec![Signals::new(&factors, [[0.0; 3]].into_iter()), Signals::new(&rests, places)];
        let mut events = Self { kinematic, all, ranges: Vec::new() };
        let samples = events.samples([0.0, end.unwrap_or(0.0)], 997);
        events.ranges = (0..samples[0].len()).map(|value| range(samples.iter().map(|sample| sample[value]))).collect();
        events
    }

    fn samples(&self, [from, to]: [f64; 2], pieces: usize) -> Vec<Vec<f64>> {
        let times = (0..=pieces).map(|piece| from + (to - from) * (piece as f64 / pieces as f64));
        times.map(|time| self.all.iter().flat_map(|signals| signals.at(time)).collect()).collect()
    }

    /// The last time before the first jump between two times, and the first time after it.
    pub fn first_jump(&self, [from, to]: [f64; 2]) -> Option<[f64; 2]> {
        let jump_of = |signal: usize| {
            let at = |time: f64| (time, self.kinematic.at(time)[signal]);
            let (mut before, mut after) = (at(from), at(to));
            let (change, size) = ((after.1 - before.1).abs(), after.1.abs().max(before.1.abs()));
            for _ in 0..if change > 0.0 { HALVINGS } else { 0 } {
                let middle = at(0.5 * (before.0 + after.0));
                *(if (middle.1 - before.1).abs() >= (after.1 - middle.1).abs() { &mut after } else { &mut before }) =
                    middle;
            }
            ((after.1 - before.1).abs() > JUMP * change + 1e-9 * size).then_some([before.0, after.0])
        };
        let jump = (0..self.kinematic.count).filter_map(jump_of).min_by(|a, b| a[0].total_cmp(&b[0]))?;
        self.first_jump([from, jump[0]]).or(Some(jump))
    }

    /// The longest step, up to this one, that passes over no pulse of more than `tolerance` times the data's range.
    pub fn longest_step(&self, (now, mut step): (f64, f64), first_step: f64, tolerance: f64) -> f64 {
        let spacing = first_step / SAMPLES_IN_STEP;
        while step > spacing && !self.ranges.is_empty() {
            let half = (0.5 * (step / spacing).clamp(SAMPLES.0, SAMPLES.1)) as usize;
            let samples = self.samples([now, now + step], 2 * half);
            let wiggles = |(value, whole): (usize, &f64)| {
                let [first, middle, last] = [0, half, 2 * half].map(|sample| samples[sample][value]);
                let parabola = |s: f64| middle + 0.5 * s * (last - first + s * (last + first - 2.0 * middle));
                let allowed = WIGGLE * range(samples.iter().map(|sample| sample[value]))
                    + tolerance * whole
                    + 1e-12 * middle.abs();
                samples
                    .iter()
                    .enumerate()
                    .any(|(i, sample)| (sample[value] - parabola(i as f64 / half as f64 - 1.0)).abs() > allowed)
            };
            if !self.ranges.iter().enumerate().any(wiggles) {
                break;
            }
            step *= 0.5;
        }
        step
    }
}
