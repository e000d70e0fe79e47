//! One time step as a scheme sees it. With D the BDF quotient, and the memory m eliminated through Dm = gamma u - delta m,
//!
//! ```text
//! L(u, p; v) = (Du, v) + kappa (grad Du, grad v) + nu (grad u, grad v) + (grad m, grad v) - (p, div v) - (f, v)
//! ```

use std::collections::VecDeque;

use super::bdf::{self, MAX_LEVELS, Weights};
use super::field::{Coarse, Field, Fine, Solution, Track};
use super::grids::{Grid, Grids, System};
use super::{History, Method};
use crate::error::Result;
use crate::flow::{Accuracy, Convection, Fluid, Form};
use crate::linalg::{Vector, vector};
use crate::parallel::clock::{self, Phase};

/// Picks one of the marching solutions out of a time level.
pub type Pick<G> = fn(&Solution) -> Option<&Track<G>>;
pub const FINE: Pick<Fine> = |solution| Some(&solution.fine);
pub const INTERMEDIATE: Pick<Fine> = |solution| solution.intermediate.as_ref();
pub const COARSE: Pick<Coarse> = |solution| solution.coarse.as_ref();

/// What a scheme returns.
pub struct Outcome {
    pub u: Field<Fine>,
    /// This rank's share of the reactions on the bodies.
    pub forces: Vector,
    /// The velocity that stood in for u in the convection term, if any.
    pub stand_in: Option<Field<Fine>>,
    pub intermediate: Option<Field<Fine>>,
    pub coarse: Option<Field<Coarse>>,
}

/// The past, and the formula that advances it.
#[derive(Clone, Copy)]
pub struct Past<'a> {
    /// Newest first.
    pub levels: &'a VecDeque<Solution>,
    pub time: f64,
    /// Zero for a steady flow.
    pub order: usize,
    pub fluid: Fluid,
    pub grad_div: f64,
    pub accuracy: Accuracy,
}

pub struct Step<'a> {
    pub grids: &'a mut Grids,
    pub method: &'a Method,
    pub past: Past<'a>,
    /// Set when a coarse correction had to be left out.
    pub coarse_failed: &'a mut bool,
}

impl Past<'_> {
    fn times(&self) -> [f64; MAX_LEVELS] {
        std::array::from_fn(|j| self.levels.get(j).map_or(0.0, |level| level.time))
    }

    /// Du = lead u - sum of weight_j u_j.
    pub fn bdf(&self) -> (f64, Weights) {
        bdf::derivative(&self.times()[..self.order], self.time)
    }

    fn extrapolation(&self, levels: usize) -> Weights {
        bdf::extrapolation(&self.times()[..levels.min(self.levels.len())], self.time)
    }

    fn sum<G>(&self, weights: &Weights, field: impl Fn(&Solution) -> Option<&Field<G>> + Sync) -> Field<G> {
        let len = field(&self.levels[0]).map_or(0, |field| field.len());
        let terms = weights.iter().zip(self.levels).filter(|(weight, _)| **weight != 0.0);
        Vector::sum(len, terms.filter_map(|(&weight, level)| Some((weight, &field(level)?[..])))).into()
    }

    fn velocities<G>(&self, weights: &Weights, pick: Pick<G>) -> Field<G> {
        self.sum(weights, |level| Some(&pick(level)?.u))
    }

    /// The past's part of Du, with its sign turned.
    pub fn inertia<G>(&self, pick: Pick<G>) -> Field<G> {
        self.velocities(&self.bdf().1, pick)
    }

    /// The new memory is gamma u / (lead + delta), plus this.
    fn old_memory<G>(&self, pick: Pick<G>) -> Field<G> {
        let (lead, weights) = self.bdf();
        self.sum(&weights.map(|weight| weight / (lead + self.fluid.delta)), |level| pick(level)?.memory.as_ref())
    }

    fn memory_gain(&self) -> f64 {
        if self.fluid.gamma > 0.0 { self.fluid.gamma / (self.bdf().0 + self.fluid.delta) } else { 0.0 }
    }

    /// The new velocity, with its memory if the track keeps one.
    pub fn complete<G>(&self, u: Field<G>, pick: Pick<G>) -> Track<G> {
        let remembers = pick(&self.levels[0]).is_some_and(|track| track.memory.is_some());
        Track { memory: remembers.then(|| self.old_memory(pick).mix(1.0, self.memory_gain(), &u)), u }
    }

    /// The terms of nu u + kappa Du + m, whose gradient is the viscous and elastic stress of the new solution.
    fn strains<'b>(&'b self, new: &'b Track<Fine>) -> impl Iterator<Item = (f64, &'b [f64])> + Clone {
        let ((lead, weights), Fluid { nu, kappa, .. }) = (self.bdf(), self.fluid);
        let past = weights.into_iter().zip(self.levels).map(move |(weight, level)| (-kappa * weight, &level.fine.u));
        let terms = past.chain([(nu + kappa * lead, &new.u)]).chain(new.memory.iter().map(|memory| (1.0, memory)));
        terms.filter(|&(factor, _)| factor != 0.0).map(|(factor, field)| (factor, &field[..]))
    }

    /// The polynomial through the last `levels` solutions, at the new time. It lacks the new boundary values.
    pub fn extrapolate<G>(&self, pick: Pick<G>, levels: usize) -> Field<G> {
        self.velocities(&self.extrapolation(levels), pick)
    }

    /// The part of L that the past and the data make, with its sign turned.
    pub fn known<G>(&self, grid: &mut Grid<G>, pick: Pick<G>) -> Field<G> {
        let mut known = grid.forcing.load(&grid.discrete, self.levels[0].time, self.time);
        if self.order > 0 {
            grid.discrete.add(
                &Form { viscous: self.fluid.kappa, ..Form::mass(1.0) },
                &self.inertia(pick),
                None,
                &mut known,
            );
        }
        if self.fluid.gamma > 0.0 {
            grid.discrete.add(&Form { viscous: -1.0, ..Form::default() }, &self.old_memory(pick), None, &mut known);
        }
        known.into()
    }

    /// The same for the final solution. A Newtonian fluid's needs no integration, once its levels have their momentum.
    fn fine_known(&self, grid: &mut Grid<Fine>) -> Field<Fine> {
        let momenta = self.levels.iter().take(self.order).filter_map(|level| Some(&level.momentum.as_ref()?[..]));
        if self.fluid.kappa > 0.0 || self.fluid.gamma > 0.0 || momenta.clone().count() < self.order {
            return self.known(grid, FINE);
        }
        let mut known = grid.forcing.load(&grid.discrete, self.levels[0].time, self.time);
        vector::combine(&mut known, 1.0, self.bdf().1.into_iter().zip(momenta));
        known.into()
    }

    pub fn form(&self) -> Form {
        let lead = self.bdf().0;
        let viscous = self.fluid.nu + self.fluid.kappa * lead + self.memory_gain();
        Form { viscous, grad_div: self.grad_div, constraint: 1.0, ..Form::mass(lead) }
    }

    /// L with the given `known`, to be solved from the past of `pick`. The guess is as accurate as the BDF formula, so
    /// a fixed reduction of its residual keeps the solver's error a fixed fraction of the time step's.
    pub fn system<G>(&self, grid: &Grid<G>, pick: Pick<G>, known: Field<G>) -> Result<System<G>> {
        let mut guess = self.extrapolate(pick, self.order + 1);
        grid.discrete.constraints.impose(self.time, &mut guess)?;
        Ok(System::new(self.form(), known, guess, self.accuracy))
    }
}

impl Step<'_> {
    /// L for the final fine solution.
    pub fn fine_system(&mut self) -> Result<System<Fine>> {
        let known = self.past.fine_known(&mut self.grids.fine);
        self.past.system(&self.grids.fine, FINE, known)
    }

    /// L for u*.
    pub fn intermediate_system(&mut self, fine: &System<Fine>) -> Result<System<Fine>> {
        let known = match self.method.history {
            History::Separate => self.past.known(&mut self.grids.fine, INTERMEDIATE),
            History::Shared => fine.known.clone(),
        };
        self.past.system(&self.grids.fine, INTERMEDIATE, known)
    }

    /// g: the fine solution extrapolated to the new time.
    pub fn extrapolated(&self) -> Field<Fine> {
        let levels = if self.past.order == 0 { 1 } else { self.past.order.max(2) };
        self.past.extrapolate(FINE, levels)
    }

    /// u_H, which solves L + b(u_H, u_H) = 0 on the coarse grid.
    pub fn coarse_solution(&mut self, fine: &System<Fine>) -> Result<Field<Coarse>> {
        let shared = (self.method.history == History::Shared).then(|| self.grids.between().restrict(&fine.known));
        let timer = clock::enter(Phase::Coarse);
        let grid = &mut self.grids.coarse;
        let known = shared.unwrap_or_else(|| self.past.known(grid, COARSE));
        let mut system = self.past.system(grid, COARSE, known)?;
        let solution =
            grid.solve(&mut system, Convection::NEWTON, None).map_err(|error| error.at("on the coarse mesh"));
        drop(timer);
        // Unlike processors round differently, so one rank's copy might fail alone.
        self.grids.fine.discrete.space.comm().agree(solution)
    }

    /// The final solution: that of `system` with a convection term about `w`, or about the solution itself.
    pub fn finish(
        &mut self,
        mut system: System<Fine>,
        convection: Convection,
        w: Option<Field<Fine>>,
    ) -> Result<Outcome> {
        let u = self.grids.fine.solve(&mut system, convection, w.as_ref())?;
        Ok(self.outcome(&system, u, w))
    }

    /// The reactions are those of L(u) + b(u, u), whatever the scheme made of the convection.
    pub fn outcome(&self, system: &System<Fine>, u: Field<Fine>, stand_in: Option<Field<Fine>>) -> Outcome {
        let forces = self.grids.bodies.reactions(&system.with(&self.grids.fine.discrete, Convection::NEWTON, None), &u);
        Outcome { u, forces, stand_in, intermediate: None, coarse: None }
    }

    /// Runs the scheme.
    pub fn run(mut self) -> Result<Solution> {
        let _timer = clock::enter(Phase::Assembly);
        let Outcome { u, mut forces, stand_in, intermediate, coarse } = (self.method.scheme.step)(&mut self)?;
        let gap = stand_in.map_or(0.0, |mut w| {
            vector::add(&mut w, -1.0, &u);
            self.grids.fine.discrete.speed_metric().local_product(&w, &w)
        });
        let past = self.past;
        let (intermediate, coarse) =
            (intermediate.map(|u| past.complete(u, INTERMEDIATE)), coarse.map(|u| past.complete(u, COARSE)));
        let fine = past.complete(u, FINE);
        self.grids.bodies.trim(&self.grids.fine.discrete.space, &fine.u, past.strains(&fine), &mut forces);
        Ok(Solution { forces, gap, ..Solution::new(past.time, fine, intermediate, coarse) })
    }
}
