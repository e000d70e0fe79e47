//! Steady flow: continuation on the coarse grid, then the scheme's fine step until nothing changes. Where the coarse grid
//! does not lead to the flow, continuation starts over on the fine one.

use super::continuation::continuation;
use super::field::{State, TimeLevel};
use super::integrator::TimeIntegrator;
use crate::error::{Error, ErrorKind, Result};
use crate::parallel::clock::{self, Phase, announce};
use crate::solver::Guess;

/// Fine steps towards a steady flow converge quadratically or not at all.
const MAX_STEPS: u64 = 25;
/// A first fine step that changes the coarse flow by more than this share starts too far away.
const FIRST_CHANGE: f64 = 0.5;

/// Where the velocity came from that the fine steps started with.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    /// From a checkpoint, or from another run.
    Given,
    CoarseGrid,
    /// After this there is nothing else to try.
    FineGrid,
}

/// Every method that takes the integrator is collective.
pub struct SteadySearch {
    pub has_converged: bool,
    origin: Origin,
    /// Since the last continuation, or since this job began.
    steps: u64,
    /// The relative change in the last step.
    change: f64,
}

impl SteadySearch {
    /// From a checkpoint. The data may have changed since, and with them the flow, so any first change will do.
    pub fn resumed(has_converged: bool) -> Self {
        Self { has_converged, origin: Origin::Given, steps: 0, change: f64::INFINITY }
    }

    /// From a velocity that the integrator has been given.
    pub fn new() -> Self {
        Self { change: FIRST_CHANGE, ..Self::resumed(false) }
    }

    /// Gives the integrator its first velocity, by continuation.
    pub fn start(&mut self, integrator: &mut TimeIntegrator, warnings: &mut Vec<String>) -> Result<()> {
        announce("seeking the steady flow by continuation");
        self.origin = if integrator.method.scheme.single_grid { Origin::FineGrid } else { Origin::CoarseGrid };
        let started =
            if self.origin == Origin::FineGrid { start_on_fine(integrator) } else { start_on_coarse(integrator) };
        started.or_else(|error| {
            let error = integrator.diagnose_load(0.0, 0.0, error);
            self.start_over(integrator, error, warnings)
        })
    }

    /// One fine step.
    pub fn advance(&mut self, integrator: &mut TimeIntegrator, warnings: &mut Vec<String>) -> Result<()> {
        match self.checked_step(integrator) {
            Ok(change) => {
                self.has_converged = change <= integrator.context.tolerances.steady_change();
                (self.change, self.steps) = (change, self.steps + 1);
                Ok(())
            }
            Err(error) => {
                self.start_over(integrator, error, warnings).and_then(|()| self.advance(integrator, warnings))
            }
        }
    }

    fn checked_step(&self, integrator: &mut TimeIntegrator) -> Result<f64> {
        if self.steps >= MAX_STEPS {
            return Err(Error::run("the fine steps do not converge"));
        }
        let change = fine_step(integrator)?;
        if change > self.change && self.origin != Origin::FineGrid {
            return Err(Error::run("the fine steps diverge"));
        }
        Ok(change)
    }

    /// Answers `error` with a continuation on the fine grid, if that can help.
    fn start_over(&mut self, integrator: &mut TimeIntegrator, error: Error, warnings: &mut Vec<String>) -> Result<()> {
        // The published schemes are defined by their coarse solution, and cannot do without it.
        if self.origin == Origin::FineGrid || integrator.method.scheme.has_histories || error.kind() == ErrorKind::Input
        {
            return Err(with_advice(error));
        }
        warnings.push(match self.origin {
            Origin::Given => format!("the given flow did not lead to the steady one ({error}), so the search starts afresh"),
            _ => format!(
                "the coarse mesh did not lead to the steady flow ({error}), so the fine mesh is seeking it alone; a finer \
                 coarse mesh would be faster"
            ),
        });
        (self.origin, self.steps) = (Origin::FineGrid, 0);
        start_on_fine(integrator).map_err(|error| with_advice(integrator.diagnose_load(0.0, 0.0, error)))
    }
}

fn with_advice(error: Error) -> Error {
    match error.kind() {
        ErrorKind::Input => error,
        ErrorKind::Run => Error::run(format!(
            "no steady flow was found: {error}; at a high Reynolds number set method.grad_div to about a tenth of speed \
             times length, or refine the mesh. Stepping in time shows whether the flow settles at all"
        )),
    }
}

fn start_on_fine(integrator: &mut TimeIntegrator) -> Result<()> {
    let (form, tolerances) = (integrator.model.form(0.0), integrator.context.tolerances);
    let u = continuation(&mut integrator.grids_mut().fine, form, tolerances, tolerances.steady_step())?;
    integrator.levels = [TimeLevel::new(0.0, State { u, memory: None }, None, None)].into();
    Ok(())
}

fn start_on_coarse(integrator: &mut TimeIntegrator) -> Result<()> {
    let (form, tolerances) = (integrator.model.form(0.0), integrator.context.tolerances);
    let (grids, timer) = (integrator.grids_mut(), clock::enter(Phase::Coarse));
    let coarse = continuation(&mut grids.coarse, form, tolerances, tolerances.full(Guess::Distant));
    drop(timer);
    let coarse = grids.fine.comm().agree(coarse.map_err(|error| error.at("on the coarse mesh")))?;
    let mut u = grids.transfer.prolong(&coarse);
    // The entries after the ghosts hold MINI's coarse bubbles, which a fine solution must not have.
    u.values_mut()[grids.fine.space().ownership.local..].fill(0.0);
    grids.fine.comm().agree(grids.fine.impose(0.0, &mut u))?;
    let fine = State { u, memory: None };
    let intermediate = integrator.method.scheme.has_intermediate.then(|| fine.clone());
    integrator.levels = [TimeLevel::new(0.0, fine, intermediate, Some(State { u: coarse, memory: None }))].into();
    Ok(())
}

/// Returns the step's change relative to the solution, or zero if no further step would differ.
fn fine_step(integrator: &mut TimeIntegrator) -> Result<f64> {
    // The published schemes take their convection from the coarse solution, so one exact pass is all there is.
    let (is_one_pass, tolerances) = (integrator.method.scheme.has_histories, integrator.context.tolerances);
    let control = if is_one_pass { tolerances.full(Guess::Distant) } else { tolerances.steady_step() };
    let level = integrator.step(0.0, 0, control)?;
    let fine = &integrator.grids().fine;
    let (change, size) = (fine.speed(&level.fine.u.minus(&integrator.now().fine.u)), fine.speed(&level.fine.u));
    integrator.accept(level);
    Ok(if is_one_pass || change == 0.0 { 0.0 } else { change / size })
}
