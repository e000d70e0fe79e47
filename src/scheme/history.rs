//! The past time levels, and the BDF formula that advances them. With D the BDF quotient, and the memory m eliminated
//! through Dm = gamma u - delta m, a step solves
//!
//! ```text
//! L(u, p; v) = (Du, v) + kappa (grad Du, grad v) + nu (grad u, grad v) + (grad m, grad v) - (p, div v) - (f, v)
//! ```
//!
//! plus the transport of any fields, the problem's terms, and the scheme's convection term. The formula of order zero is D = 0, which gives the steady equations.

use std::collections::VecDeque;

use arrayvec::ArrayVec;

use super::bdf::{self, MAX_LEVELS, Weights};
use super::field::{Coarse, Field, Fine, State, TimeLevel};
use super::grid::Grid;
use crate::error::Result;
use crate::flow::{CapacitorStep, Discretization, Fluid, Form, TermSettings};
use crate::linalg::{Vector, vector};

/// Picks one of a scheme's solutions out of a time level.
pub type Pick<G> = fn(&TimeLevel) -> Option<&State<G>>;
pub const FINE: Pick<Fine> = |level| Some(&level.fine);
pub const INTERMEDIATE: Pick<Fine> = |level| level.intermediate.as_ref();
pub const COARSE: Pick<Coarse> = |level| level.coarse.as_ref();

/// The constants of L.
#[derive(Clone, Copy)]
pub struct Model {
    pub fluid: Fluid,
    pub grad_div: f64,
    pub stabilize: bool,
    pub is_invariant: bool,
    /// Whether the outlets have the guard against backflow without asking for it.
    pub is_guarded: bool,
    /// Whether the fields that the flow does not feel are stabilised without it.
    pub damps: bool,
    /// Whether the problem has terms of its own, and whether those are nonlinear.
    has_terms: bool,
    pub is_nonlinear: bool,
    /// If so, the fluid's own is only typical.
    pub viscosity_varies: bool,
}

impl Model {
    pub fn of(grid @ Discretization { problem, terms, .. }: &Discretization) -> Self {
        Self {
            fluid: problem.fluid,
            grad_div: problem.grad_div,
            stabilize: problem.stabilize == Some(true),
            is_invariant: problem.is_invariant,
            is_guarded: false,
            damps: grid.stabilize().is_none() && problem.needs_damping(),
            has_terms: !problem.terms.is_empty(),
            is_nonlinear: terms.are_nonlinear(),
            viscosity_varies: problem.viscosity.is_some(),
        }
    }

    /// The viscosity, unless it varies.
    fn constant_viscosity(&self) -> f64 {
        if self.viscosity_varies { 0.0 } else { self.fluid.nu }
    }

    /// The part of L that acts on the new solution at this time, for a formula Du = `lead` u - ...
    pub fn form(&self, lead: f64, time: f64) -> Form {
        let viscous = self.constant_viscosity() + self.fluid.kappa * lead + self.memory_gain(lead);
        Form {
            viscous,
            grad_div: self.grad_div,
            is_invariant: self.is_invariant,
            stabilization: f64::from(self.stabilize),
            backflow: f64::from(self.is_guarded),
            damping: f64::from(self.damps),
            has_openings: true,
            incompressibility: 1.0,
            resistance: 1.0,
            diffusion: 1.0,
            buoyancy: 1.0,
            terms: self.has_terms.then(|| TermSettings {
                time,
                typical_viscosity: self.fluid.nu - self.constant_viscosity(),
                ..Default::default()
            }),
            ..Form::mass(lead)
        }
    }

    /// The factor of the new velocity in the new memory.
    fn memory_gain(&self, lead: f64) -> f64 {
        if self.fluid.gamma > 0.0 { self.fluid.gamma / (lead + self.fluid.delta) } else { 0.0 }
    }
}

#[derive(Clone, Copy)]
pub struct BdfHistory<'a> {
    /// Newest first.
    pub levels: &'a VecDeque<TimeLevel>,
    /// The new time.
    pub time: f64,
    pub order: usize,
    pub model: Model,
}

impl BdfHistory<'_> {
    fn times(&self) -> [f64; MAX_LEVELS] {
        std::array::from_fn(|j| self.levels.get(j).map_or(0.0, |level| level.time))
    }

    /// Du = lead u - sum of weight_j u_j.
    pub fn bdf(&self) -> (f64, Weights) {
        bdf::derivative(&self.times()[..self.order], self.time)
    }

    pub fn form(&self) -> Form {
        self.model.form(self.bdf().0, self.time)
    }

    fn sum<G>(&self, weights: &Weights, field: impl Fn(&TimeLevel) -> Option<&Field<G>> + Sync) -> Field<G> {
        let len = field(&self.levels[0]).map_or(0, |field| field.values().len());
        let terms = weights.iter().zip(self.levels).filter(|(weight, _)| **weight != 0.0);
        Field::new(Vector::sum(len, terms.filter_map(|(&weight, level)| Some((weight, field(level)?.values())))))
    }

    /// The sum of weight_j u_j in Du.
    pub fn inertia<G>(&self, pick: Pick<G>) -> Field<G> {
        self.sum(&self.bdf().1, |level| Some(&pick(level)?.u))
    }

    /// The part of the new memory that does not come from the new velocity.
    fn old_memory<G>(&self, pick: Pick<G>) -> Field<G> {
        let (lead, weights) = self.bdf();
        self.sum(&weights.map(|weight| weight / (lead + self.model.fluid.delta)), |level| pick(level)?.memory.as_ref())
    }

    /// The new velocity, with its memory if this solution keeps one.
    pub fn complete<G>(&self, u: Field<G>, pick: Pick<G>) -> State<G> {
        let has_memory = pick(&self.levels[0]).is_some_and(|state| state.memory.is_some());
        State {
            memory: has_memory.then(|| self.old_memory(pick).axpby(1.0, self.model.memory_gain(self.bdf().0), &u)),
            u,
        }
    }

    /// The terms of nu u + kappa Du + m, whose gradient is the viscous and elastic stress of the new solution.
    pub fn stress_terms<'b>(&'b self, new: &'b State<Fine>) -> ArrayVec<(f64, &'b [f64]), { MAX_LEVELS + 2 }> {
        let ((lead, weights), nu, kappa) = (self.bdf(), self.model.constant_viscosity(), self.model.fluid.kappa);
        let past = weights.into_iter().zip(self.levels).map(move |(weight, level)| (-kappa * weight, &level.fine.u));
        let terms = past.chain([(nu + kappa * lead, &new.u)]).chain(new.memory.iter().map(|memory| (1.0, memory)));
        terms.filter(|&(factor, _)| factor != 0.0).map(|(factor, field)| (factor, field.values())).collect()
    }

    /// The polynomial through the last `count` levels, or all that there are, at the new time. It lacks the new boundary
    /// values.
    pub fn extrapolate<G>(&self, pick: Pick<G>, count: usize) -> Field<G> {
        let weights = bdf::extrapolation(&self.times()[..count.min(self.levels.len())], self.time);
        self.sum(&weights, |level| Some(&pick(level)?.u))
    }

    /// The boundary values of the new time, less those that `extrapolate` gives through `count` levels.
    pub fn boundary_change<G>(&self, grid: &Grid<G>, count: usize) -> Result<Field<G>> {
        let times = &self.times()[..count.min(self.levels.len())];
        let (mut change, mut past) = (grid.zeros(), grid.zeros());
        grid.impose(self.time, &mut change)?;
        for (&time, weight) in times.iter().zip(bdf::extrapolation(times, self.time)) {
            grid.impose(time, &mut past)?;
            change.add(-weight, &past);
        }
        Ok(change)
    }

    /// The levels that g is extrapolated through: at least two, once there are as many.
    pub fn levels_of_g(&self) -> usize {
        self.order.max(2)
    }

    /// Where a solve starts. This is as accurate as the BDF formula, so a fixed reduction of its residual keeps the
    /// solver's error a fixed fraction of the time step's.
    pub fn guess<G>(&self, grid: &Grid<G>, pick: Pick<G>) -> Result<Field<G>> {
        let mut guess = self.extrapolate(pick, self.order + 1);
        grid.impose(self.time, &mut guess)?;
        Ok(guess)
    }

    pub fn capacitor_step<G>(&self, grid: &Grid<G>) -> CapacitorStep {
        let ((lead, weights), mut past) = (self.bdf(), vec![0.0; grid.discretization.resistances.names().len()]);
        for (weight, level) in weights.iter().zip(self.levels) {
            past.iter_mut().zip(&level.capacitors).for_each(|(sum, pressure)| *sum += weight * pressure);
        }
        CapacitorStep { time: self.time, lead, past }
    }

    /// With the pressures that the outlets' capacitors have stored.
    pub fn load<G>(&self, grid: &mut Grid<G>) -> Field<G> {
        let mut load = grid.load(self.levels[0].time, self.time);
        grid.discretization.resistances.add_stored(&self.capacitor_step(grid), load.values_mut());
        load
    }

    /// The right-hand side of L: the load, and the terms of the past levels.
    pub fn rhs<G>(&self, grid: &mut Grid<G>, pick: Pick<G>) -> Field<G> {
        self.rhs_through(grid, pick, |field| field)
    }

    /// That right-hand side for the past of a solution on another grid, which `transfer` brings to this one.
    pub fn rhs_through<G, H>(
        &self,
        grid: &mut Grid<G>,
        pick: Pick<H>,
        transfer: impl Fn(Field<H>) -> Field<G>,
    ) -> Field<G> {
        let Fluid { kappa, gamma, .. } = self.model.fluid;
        let mut rhs = self.load(grid);
        grid.add(&Form { viscous: kappa, ..Form::mass(1.0) }, &transfer(self.inertia(pick)), None, &mut rhs);
        if gamma > 0.0 {
            grid.add(&Form { viscous: -1.0, ..Form::default() }, &transfer(self.old_memory(pick)), None, &mut rhs);
        }
        rhs
    }

    /// That right-hand side for the final solution. For a Newtonian fluid it reuses the levels' stored products (u, v).
    pub fn fine_rhs(&self, grid: &mut Grid<Fine>) -> Field<Fine> {
        let Fluid { kappa, gamma, .. } = self.model.fluid;
        let momenta = self.levels.iter().take(self.order).filter_map(|level| Some(level.momentum.as_ref()?.values()));
        if kappa > 0.0 || gamma > 0.0 || momenta.clone().count() < self.order {
            return self.rhs(grid, FINE);
        }
        let mut rhs = self.load(grid);
        vector::combine(rhs.values_mut(), 1.0, self.bdf().1.into_iter().zip(momenta));
        rhs
    }
}
