//! Keeps the past solutions, and advances them by a scheme.

use std::collections::VecDeque;

use super::field::Solution;
use super::grids::Grids;
use super::step::{FINE, Past, Step};
use super::{Method, Stepping};
use crate::error::{Error, ErrorKind, Result};
use crate::flow::{Accuracy, Fluid, Form, Problem};
use crate::linalg::vector::local_dot;
use crate::parallel::Comm;
use crate::parallel::clock::{self, Phase};

pub struct Marcher {
    pub grids: Grids,
    /// Newest first.
    pub past: VecDeque<Solution>,
    pub method: Method,
    /// Whether a coarse correction has ever been left out.
    pub coarse_failed: bool,
    pub(super) fluid: Fluid,
    pub(super) grad_div: f64,
    /// `None` for a steady flow.
    stepping: Option<Stepping>,
}

/// A step that is not yet part of the past.
pub struct Trial {
    pub solution: Solution,
    pub order: usize,
    /// With adaptive steps: the root mean squares of its estimated error and of its velocity.
    pub error_and_speed: Option<[f64; 2]>,
}

impl Marcher {
    /// Collective. The past is still empty.
    pub fn new(comm: Comm, problem: &Problem, method: Method, stepping: Option<Stepping>) -> Result<Self> {
        let mut fluid = problem.fluid;
        if stepping.is_none() && fluid.gamma > 0.0 {
            // At rest in time, m = gamma u / delta.
            fluid = Fluid { nu: fluid.nu + fluid.gamma / fluid.delta, gamma: 0.0, ..fluid };
        }
        let grids = Grids::new(comm, problem, &method, (fluid, stepping.is_none()))?;
        Ok(Self {
            grids,
            past: VecDeque::new(),
            method,
            coarse_failed: false,
            fluid,
            grad_div: problem.grad_div,
            stepping,
        })
    }

    pub fn now(&self) -> &Solution {
        &self.past[0]
    }

    /// The time levels that a restart needs.
    pub fn levels_to_keep(&self) -> usize {
        self.stepping.map_or(1, |stepping| stepping.bdf + 1)
    }

    /// For solves that have no good guess to measure against.
    pub(super) fn full_accuracy(&self) -> Accuracy {
        // Only elements of high degree have errors small enough to need the last two digits.
        let (tolerance, is_high) = (self.method.tolerance, self.grids.fine.discrete.space.velocity.lattice_order() > 2);
        Accuracy {
            reduction: 0.0,
            ceiling: 1.0,
            floor: (tolerance.powi(4) * if is_high { 1.0 } else { 100.0 }).clamp(1e-14, 1e-8),
        }
    }

    pub(super) fn step(&mut self, time: f64, order: usize, accuracy: Accuracy) -> Result<Solution> {
        let past = Past { levels: &self.past, time, order, fluid: self.fluid, grad_div: self.grad_div, accuracy };
        let solution =
            Step { grids: &mut self.grids, method: &self.method, past, coarse_failed: &mut self.coarse_failed }.run();
        solution.map_err(|error| self.blame_data(self.now().time, time, error))
    }

    /// Collective, for a solver's failure. Puts it down to the case if the load is no number.
    pub(super) fn blame_data(&mut self, start: f64, time: f64, error: Error) -> Error {
        let fine = &mut self.grids.fine;
        let mut is_broken = || {
            let load = fine.forcing.load(&fine.discrete, start, time);
            fine.discrete.space.comm().any(load.iter().any(|entry| !entry.is_finite()))
        };
        if error.kind() == ErrorKind::Input || !is_broken() {
            return error;
        }
        Error::input(format!(
            "at t = {time:.6} the force, or an outlet's pressure, is not a finite number everywhere; mend its formula"
        ))
    }

    /// Collective. Steps to `time`, at as high an order as the past allows.
    pub fn attempt(&mut self, time: f64, Stepping { bdf, tolerance, end, .. }: Stepping) -> Result<Trial> {
        let (levels, adaptive) = (self.past.len(), tolerance.is_some());
        // An error estimate needs one level more than the formula.
        let order = bdf.min(levels - usize::from(adaptive)).max(1);
        // The initial state has no pressure, so a guess that leans on it is no measure of the step's accuracy.
        let reduction =
            if self.past.get(bdf).is_some_and(|level| level.time > 0.0) { self.method.tolerance } else { 0.0 };
        // A long step has a poor guess, and its solver error would show in the pressure. That error does not carry over to
        // later steps, so the last one, whose pressure is the result, gets a digit more than the others.
        let ceiling = self.method.tolerance.powi(2) * if time == end { 0.1 } else { 1.0 };
        let accuracy = Accuracy { reduction, ceiling, ..self.full_accuracy() };
        let mut solution = self.step(time, order, accuracy)?;
        let mut error = None;
        if levels == 1 && (bdf > 2 || adaptive) {
            // One Euler step errs by the square of the step, which would cap BDF3 at second order.
            let middle = self.step(0.5 * (self.now().time + time), 1, accuracy)?;
            self.past.push_front(middle);
            let halves = self.step(time, 1, accuracy);
            self.past.pop_front();
            let whole = std::mem::replace(&mut solution, halves?);
            error = Some(solution.fine.u.minus(&whole.fine.u));
            solution.extrapolate(&whole);
        } else if adaptive {
            // Milne's device: the distance from the predictor is a known multiple of the local error.
            let past = Past { levels: &self.past, time, order, fluid: self.fluid, grad_div: self.grad_div, accuracy };
            let share = 1.0 / (past.bdf().0 * (time - self.past[order].time));
            error = Some(solution.fine.u.mix(share, -share, &past.extrapolate(FINE, order + 1)));
        }
        let error_and_speed = error.filter(|_| adaptive).map(|error| {
            let metric = self.grids.fine.discrete.speed_metric();
            let mut squares = [&error, &solution.fine.u].map(|field| metric.local_product(field, field));
            metric.comm.sum(&mut squares);
            // A fluid at rest under pressure stirs by round-off, which no step could resolve.
            let (space, u) = (&self.grids.fine.discrete.space, &solution.fine.u);
            let pressures = space.owned_nodes().iter().filter(|node| !space.is_velocity(node));
            let noise =
                1e-9 * metric.comm.max_of(pressures.map(|node| u[node.dof as usize].abs()).fold(0.0, f64::max)).sqrt();
            [(squares[0].sqrt() - noise).max(0.0), squares[1].sqrt()]
        });
        Ok(Trial { solution, order, error_and_speed })
    }

    /// Collective. The speed on the boundary now, plus what the load of the step from `start` would add if it had
    /// acted since t = 0 with nothing to resist it.
    pub fn driven_speed(&mut self, start: f64) -> f64 {
        let (now, fine) = (&self.past[0], &mut self.grids.fine);
        let load = fine.forcing.load(&fine.discrete, start, now.time);
        let mut free = now.fine.u.clone();
        fine.discrete.constraints.clear(&mut free);
        let on_boundary = now.fine.u.minus(&free).iter().fold(0.0, |largest: f64, u| largest.max(u.abs()));
        fine.discrete.space.comm().max_of(on_boundary + now.time * fine.discrete.largest_acceleration(&load))
    }

    pub fn accept(&mut self, mut solution: Solution) {
        let _timer = clock::enter(Phase::Assembly);
        solution.momentum = Some(self.grids.fine.evaluate(&Form::mass(1.0), &solution.fine.u, None));
        let needed = self.levels_to_keep();
        self.past.truncate(if self.stepping.is_some() { needed - 1 } else { 0 });
        self.past.push_front(solution);
        self.past.iter_mut().skip((needed - 1).max(1)).for_each(|level| level.momentum = None);
    }

    /// This rank's share of |u|^2 / 2, after a step.
    pub fn kinetic_energy(&self) -> f64 {
        let (now, owned) = (self.now(), self.grids.fine.discrete.space.owned());
        now.momentum.as_ref().map_or(0.0, |momentum| 0.5 * local_dot(&momentum[..owned], &now.fine.u))
    }
}
