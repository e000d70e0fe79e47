//! Grid sequencing: brings a flow near enough to the steady one for the scheme's own steps, from the coarsest grid up.
//!
//! A grid that gets a flow from the one below steps in pseudo-time from there. One that gets none, or gets nowhere, tries
//! continuation, and then pseudo-time from where that stalls. The work comes in pieces of at most one nonlinear solve,
//! between which a run can report, stop and resume.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::continuation::Continuation;
use super::overturning::Overturning;
use super::pseudo_time::PseudoTime;
use super::strategy::{Strategy, Verdict};
use crate::error::{Error, Result};
use crate::fem::{Quantity, Transfer};
use crate::scheme::field::{Coarse, Field, Fine, State, TimeLevel};
use crate::scheme::grid::Grid;
use crate::scheme::integrator::TimeIntegrator;
use crate::scheme::tolerances::Tolerances;

use crate::flow::{Discretization, Form, multigrid_suits};
use crate::linalg::Vector;
use crate::parallel::clock::{self, Phase};

/// How far the sequence has come. A checkpoint holds this, and the flow as the fine grid sees it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stage {
    /// The grid at work: zero for the fine one, and one more for each below.
    depth: usize,
    strategy: Strategy,
    /// The share of the Reynolds number that continuation has reached on this grid, once it has begun.
    reynolds: Option<f64>,
}

impl Stage {
    fn afresh(depth: usize) -> Self {
        Self { depth, strategy: Strategy::Reynolds(Continuation::FROM_NOTHING), reynolds: Some(0.0) }
    }

    /// From a flow that may be near.
    pub fn from_guess(depth: usize) -> Self {
        Self { depth, strategy: Strategy::Newton(PseudoTime::NEWTON), reynolds: None }
    }

    /// From a state of rest.
    pub fn overturning(depth: usize) -> Self {
        Self { depth, strategy: Strategy::Overturning(Overturning::START), reynolds: None }
    }

    /// From a fine flow that Newton's method has failed on.
    pub const EASED: Self = Self { depth: 0, strategy: Strategy::Eased(PseudoTime::NEWTON), reynolds: None };

    /// Collective on the grid.
    fn advance<G: Clone>(
        &mut self,
        grid: &mut Grid<G>,
        goal: (Form, bool),
        tolerances: Tolerances,
        values: &mut Vector,
    ) -> Verdict {
        let mut u = Field::copy_of(values);
        let verdict = self.strategy.advance(grid, goal, tolerances, &mut u);
        values.copy_from_slice(u.values());
        // In three dimensions steps are too dear to wait for a flow that wanders, while there is another way or a finer grid.
        let is_impatient = grid.discretization.space.dim == 3 && (self.reynolds.is_none() || goal.1);
        match self.strategy {
            Strategy::Reynolds(way) => self.reynolds = Some(way.reached),
            Strategy::Eased(steps) if is_impatient && steps.wanders() => return Verdict::Lost,
            _ => {}
        }
        verdict
    }
}

/// Every method that takes the integrator is collective.
pub struct Sequencing {
    pub stage: Stage,
    /// The grids below the fine one, each with the transfer to the one above.
    below: Vec<(Arc<Discretization>, Arc<Transfer>)>,
    /// The flow on the grid at work.
    u: Vector,
    /// That grid's solver, if the scheme has none there.
    auxiliary: Option<Grid<Coarse>>,
}

impl Sequencing {
    /// From rest, on the coarsest grid.
    pub fn new(integrator: &mut TimeIntegrator) -> Result<Self> {
        let below = grids_below(integrator);
        let mut sequencing = Self { stage: Stage::afresh(below.len()), below, u: Vector::zeros(0), auxiliary: None };
        sequencing.u = Vector::zeros(sequencing.grid(integrator, sequencing.stage.depth).space.len());
        sequencing.publish(integrator).map(|()| sequencing)
    }

    /// From the integrator's fine flow.
    pub fn at(integrator: &mut TimeIntegrator, stage: Stage) -> Result<Self> {
        let (below, u) = (grids_below(integrator), Vector::copy_of(integrator.now().fine.u.values()));
        let mut sequencing =
            Self { stage: Stage { depth: stage.depth.min(below.len()), ..stage }, below, u, auxiliary: None };
        for depth in 0..sequencing.stage.depth {
            let (coarser, transfer) = &sequencing.below[depth];
            let mut u = Vector::scratch(coarser.space.len());
            transfer.inject(&coarser.space, &sequencing.grid(integrator, depth).space, &sequencing.u, &mut u);
            sequencing.u = u;
        }
        sequencing.publish(integrator).map(|()| sequencing)
    }

    fn grid<'a>(&'a self, integrator: &'a TimeIntegrator, depth: usize) -> &'a Arc<Discretization> {
        depth.checked_sub(1).map_or(&integrator.grids().fine.discretization, |index| &self.below[index].0)
    }

    /// Whether the fine grid is at work.
    pub fn is_on_fine(&self) -> bool {
        self.stage.depth == 0
    }

    /// One piece of work. Returns whether the integrator now has a flow for the scheme to start from.
    pub fn advance(&mut self, integrator: &mut TimeIntegrator) -> Result<bool> {
        let (depth, verdict) = (self.stage.depth, self.work(integrator));
        let scheme = integrator.method.scheme;
        let is_schemes_own = depth == usize::from(!scheme.single_grid).min(depth);
        // A passive field keeps its stabilisation if it needs that, whatever becomes of the flow's.
        if self.stage.strategy == Strategy::Restoring(Continuation::FROM_START) && self.is_on_fine() {
            integrator.cure_roughness([0.0, integrator.roughness(&Field::copy_of(&self.u), 0.0, f64::INFINITY)[1]]);
        }
        // What eases the problem stays if the flow needs it, or has no neighbour without it.
        if let Strategy::Restoring(way) = self.stage.strategy
            && (verdict == Verdict::Lost || self.is_rough(integrator, way))
            && integrator.cure_failure()
        {
            self.stage = Stage { depth, ..Stage::EASED };
            return self.publish(integrator).map(|()| false);
        }
        match verdict {
            Verdict::Going => {}
            Verdict::Arrived if is_schemes_own => return self.publish(integrator).map(|()| true),
            Verdict::Arrived => {
                self.u = self.prolonged(integrator, depth, &self.u);
                // A mesh that the program has made may leave a corner's pressure undetermined, and with equal order that would move fluid.
                let finer = self.grid(integrator, depth - 1).clone();
                if finer.equal_order.is_some() && self.grid(integrator, depth).equal_order.is_none() {
                    finer.space.nodes_of(Quantity::Pressure).for_each(|node| self.u[node.dof as usize] = 0.0);
                }
                (self.stage, self.auxiliary) = (Stage::from_guess(depth - 1), None);
            }
            Verdict::Lost if self.stage.reynolds.is_none() => self.start_afresh(integrator, depth),
            // The published schemes are defined by their coarse solution, and cannot do without it.
            Verdict::Lost if depth <= usize::from(scheme.has_histories) => return Err(self.failure(integrator)),
            Verdict::Lost => self.start_afresh(integrator, depth - 1),
        }
        self.publish(integrator).map(|()| false)
    }

    /// Whether the fine flow is unresolved even before its stabilisation has begun to fade.
    fn is_rough(&self, integrator: &TimeIntegrator, way: Continuation) -> bool {
        self.is_on_fine()
            && integrator.may_stabilize()
            && way == Continuation::FROM_START
            && integrator.roughness(&Field::copy_of(&self.u), 0.0, f64::INFINITY)[0] > integrator.roughest()
    }

    fn work(&mut self, integrator: &mut TimeIntegrator) -> Verdict {
        let (depth, tolerances, scheme) = (self.stage.depth, integrator.context.tolerances, integrator.method.scheme);
        let (form, job) = (integrator.model.form(0.0, 0.0), integrator.grids().fine.comm());
        let Some((discretization, _)) = depth.checked_sub(1).map(|index| &self.below[index]) else {
            let _timer = clock::enter(Phase::Assembly);
            return self.stage.advance(&mut integrator.grids_mut().fine, (form, false), tolerances, &mut self.u);
        };
        let _timer = clock::enter(Phase::Coarse);
        // Linear velocities would lock under grad-div.
        let form = if discretization.equal_order.is_some() { Form { grad_div: 0.0, ..form } } else { form };
        let is_guess = depth > 1 || !scheme.has_histories;
        let grid = match &mut integrator.grids_mut().coarse {
            own if Arc::ptr_eq(&own.discretization, discretization) => own,
            _ => self.auxiliary.get_or_insert_with(|| Grid::new(discretization.clone())),
        };
        let mut verdict = self.stage.advance(grid, (form, is_guess), tolerances, &mut self.u);
        // Ranks on different CPUs may round differently, so those that repeat a grid all go on from the root's result.
        if grid.comm().size() < job.size() {
            let values: Vec<f64>;
            (verdict, self.stage, values) =
                job.broadcast_value(job.is_root().then(|| (verdict, self.stage, self.u.to_vec())));
            self.u.copy_from_slice(&values);
        }
        verdict
    }

    fn start_afresh(&mut self, integrator: &TimeIntegrator, depth: usize) {
        (self.stage, self.auxiliary) = (Stage::afresh(depth), None);
        self.u = Vector::zeros(self.grid(integrator, depth).space.len());
    }

    /// A flow of this depth, on the next finer grid.
    fn prolonged(&self, integrator: &TimeIntegrator, depth: usize, u: &[f64]) -> Vector {
        let ((coarser, transfer), finer) = (&self.below[depth - 1], &self.grid(integrator, depth - 1).space);
        let mut u = transfer.prolong(&coarser.space, finer, u);
        // The entries after the ghosts hold MINI's coarse bubbles, which a solution must not have.
        u[finer.ownership.local..].fill(0.0);
        u
    }

    /// Gives the flow its boundary values, and makes it the integrator's.
    fn publish(&mut self, integrator: &mut TimeIntegrator) -> Result<()> {
        let (depth, scheme, job) = (self.stage.depth, integrator.method.scheme, integrator.grids().fine.comm());
        let grid = self.grid(integrator, depth).clone();
        job.agree(grid.impose(0.0, &mut self.u))?;
        let finest = (1..=depth).rev().fold(Vector::copy_of(&self.u), |u, depth| self.prolonged(integrator, depth, &u));
        let mut fine = State { u: Field::<Fine>::new(finest), memory: None };
        integrator.grids().fine.impose(0.0, &mut fine.u)?;
        let coarse = (depth == 1 && scheme.has_histories).then(|| State { u: Field::copy_of(&self.u), memory: None });
        let intermediate = scheme.has_intermediate.then(|| fine.clone());
        integrator.levels = [TimeLevel::new(0.0, fine, intermediate, coarse)].into();
        Ok(())
    }

    /// What is being done, for the user.
    pub fn report(&self, integrator: &TimeIntegrator) -> String {
        let activity = self.stage.strategy.activity();
        format!(
            "seeking the steady flow on {} unknowns: {activity}",
            self.grid(integrator, self.stage.depth).space.unknowns
        )
    }

    fn failure(&self, integrator: &TimeIntegrator) -> Error {
        Error::run(format!(
            "on the {} mesh, of {} unknowns, continuation reached {:.1} % of the Reynolds number, and steps in \
             pseudo-time did not settle",
            if self.is_on_fine() { "fine" } else { "coarse" },
            self.grid(integrator, self.stage.depth).space.unknowns,
            100.0 * self.stage.reynolds.unwrap_or(0.0)
        ))
    }
}

/// Collective. The scheme's coarse grid if it solves there, and then the meshes that the program has made. In three dimensions
/// those are far apart, so each one's vertices come between it and the next.
fn grids_below(integrator: &TimeIntegrator) -> Vec<(Arc<Discretization>, Arc<Transfer>)> {
    let transfer = &integrator.grids().transfer;
    let below = |grid: &Discretization| {
        let coarser = grid.auxiliary()?;
        Some(match multigrid_suits(&grid.space).then(|| grid.vertices()).flatten() {
            Some((vertices, _)) => (vertices.clone(), Transfer::new(&vertices.space, &grid.space).into()),
            None => (coarser.clone(), grid.transfer()?.clone()),
        })
    };
    let first = match integrator.method.scheme.single_grid {
        true => below(&transfer.fine),
        false => Some((transfer.coarse.clone(), transfer.transfer.clone())),
    };
    std::iter::successors(first, |(grid, _)| below(grid)).collect()
}
