//! One time step as a scheme sees it: the equations L of `history.rs` on each grid, and what to return.

use super::field::{Coarse, Field, Fine, TimeLevel};
use super::grid::Equations;
use super::grids::Grids;
use super::history::{BdfHistory, COARSE, FINE, INTERMEDIATE};
use super::projection::CoarseProjection;
use super::tolerances::Tolerances;
use crate::error::{Error, Result};
use crate::flow::Convection;
use crate::linalg::Vector;
use crate::parallel::clock::{self, Phase};
use crate::solver::Control;

/// Whose past the time derivative of the coarse and the intermediate solution acts on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum History {
    /// Each on its own, as published.
    Separate,
    /// All on that of the final fine solution.
    Shared,
}

/// What the schemes keep from step to step, besides the solutions.
pub struct Context {
    pub grids: Grids,
    pub history: History,
    pub galerkin_until: f64,
    pub tolerances: Tolerances,
    /// Made by the first step that needs it.
    pub projection: Option<CoarseProjection>,
}

pub struct Step<'a> {
    pub context: &'a mut Context,
    pub past: BdfHistory<'a>,
    /// For the solves of this step.
    pub control: Control,
}

pub type Scheme = fn(&mut Step) -> Result<Outcome>;

/// What a scheme returns.
pub struct Outcome {
    pub u: Field<Fine>,
    /// On the rows that hold the reactions.
    pub residual: Vector,
    /// The velocity that the convection term used in place of u, if any.
    pub w: Option<Field<Fine>>,
    pub intermediate: Option<Field<Fine>>,
    pub coarse: Option<Field<Coarse>>,
}

impl Step<'_> {
    pub fn grids(&mut self) -> &mut Grids {
        &mut self.context.grids
    }

    fn equations<G>(&self, rhs: Field<G>) -> Equations<G> {
        Equations { form: self.past.form(), rhs, control: self.control }
    }

    /// L for the final fine solution.
    pub fn fine_equations(&mut self) -> Equations<Fine> {
        let rhs = self.past.fine_rhs(&mut self.context.grids.fine);
        self.equations(rhs)
    }

    /// g: the fine solution extrapolated to the new time.
    pub fn extrapolated(&self) -> Field<Fine> {
        self.past.extrapolate(FINE, self.past.levels_of_g())
    }

    /// u_H, which solves L + b(u_H, u_H) = 0 on the coarse grid.
    pub fn coarse_solution(&mut self, fine: &Equations<Fine>) -> Result<Field<Coarse>> {
        let (past, history, Grids { coarse, transfer, .. }) = (self.past, self.context.history, self.grids());
        let rhs = match history {
            History::Shared if transfer.is_nested() => transfer.restrict(&fine.rhs),
            // Between unrelated grids P^T M P is not the coarse mass matrix, and Du would magnify the difference.
            History::Shared => past.rhs_through(coarse, FINE, |field| transfer.inject(&field)),
            History::Separate => {
                let _timer = clock::enter(Phase::Coarse);
                past.rhs(coarse, COARSE)
            }
        };
        let timer = clock::enter(Phase::Coarse);
        let (equations, grid) = (self.equations(rhs), &mut self.grids().coarse);
        let solution = grid.solve(&equations, Convection::NEWTON, None, past.guess(grid, COARSE)?);
        drop(timer);
        // Ranks on different CPUs may round differently, so one rank's copy might fail alone.
        self.grids().fine.comm().agree(solution.map_err(|failure| Error::from(failure).at("on the coarse mesh")))
    }

    /// u*, which solves L + N(w; u*) = 0 on the fine grid.
    pub fn intermediate_solution(&mut self, fine: &Equations<Fine>, w: &Field<Fine>) -> Result<Field<Fine>> {
        let past = self.past;
        let rhs = match self.context.history {
            History::Separate => past.rhs(&mut self.grids().fine, INTERMEDIATE),
            History::Shared => fine.rhs.clone(),
        };
        let (equations, grid) = (self.equations(rhs), &mut self.grids().fine);
        Ok(grid.solve(&equations, Convection::NEWTON, Some(w), past.guess(grid, INTERMEDIATE)?)?)
    }

    /// The final solution: that of `equations` with a convection term about `w`, or about the solution itself.
    pub fn fine_solution(
        &mut self,
        equations: &Equations<Fine>,
        convection: Convection,
        w: Option<&Field<Fine>>,
    ) -> Result<Field<Fine>> {
        let (past, grid) = (self.past, &mut self.grids().fine);
        Ok(grid.solve(equations, convection, w, past.guess(grid, FINE)?)?)
    }

    /// The reactions are those of L(u) + b(u, u), whatever the scheme made of the convection.
    pub fn outcome(&self, equations: &Equations<Fine>, u: Field<Fine>, w: Option<Field<Fine>>) -> Outcome {
        let Grids { fine, reactions, .. } = &self.context.grids;
        let residual = reactions.residual(&equations.with(&fine.discretization, Convection::NEWTON, None), u.values());
        Outcome { u, residual, w, intermediate: None, coarse: None }
    }

    /// Runs a scheme, and completes its outcome to a time level.
    pub fn run(mut self, scheme: impl FnOnce(&mut Step) -> Result<Outcome>) -> Result<TimeLevel> {
        let _timer = clock::enter(Phase::Assembly);
        let Outcome { u, residual, w, intermediate, coarse } = scheme(&mut self)?;
        let (past, grids) = (self.past, &self.context.grids);
        let gap = w.map_or(0.0, |mut w| {
            w.add(-1.0, &u);
            grids.fine.local_square(&w)
        });
        let intermediate = intermediate.map(|u| past.complete(u, INTERMEDIATE));
        let (fine, coarse) = (past.complete(u, FINE), coarse.map(|u| past.complete(u, COARSE)));
        let (grid, stress_terms) = (&grids.fine.discretization, past.stress_terms(&fine));
        let readings = grids.reactions.read(grid, residual, (fine.u.values(), past.time), &stress_terms);
        drop(stress_terms);
        let capacitors = grid.resistances.capacitors(&past.capacitor_step(&grids.fine), fine.u.values());
        Ok(TimeLevel { capacitors, readings, gap, ..TimeLevel::new(past.time, fine, intermediate, coarse) })
    }
}
