//! A case on its grids, advanced one step at a time.

mod advice;
mod estimate;
mod measurements;
mod memory;
mod monitor;
mod prepare;
mod trust;

pub(crate) use estimate::Estimate;
pub(crate) use prepare::{Prepared, earlier_run};

use crate::case::Case;
use crate::error::{ErrorKind, Result};
use crate::flow::{Norms, Numbers, Problem, check_viscosity, distribute};
use crate::linalg::Vector;
use crate::output::{Checkpoint, Health, Progress};
use crate::parallel::Comm;
use crate::parallel::clock::{self, Phase, announce};
use crate::scheme::{Cadence, Period, Regime, Schedule, SteadySearch, TimeIntegrator};
use measurements::Measurements;
pub(crate) use memory::check_memory;
use monitor::{Monitor, explain};

/// A running solution of a [`Case`].
pub struct Simulation {
    /// On this rank's part of the mesh.
    pub(crate) problem: Problem,
    pub(crate) integrator: TimeIntegrator,
    pub(crate) measurements: Measurements,
    pub(crate) numbers: Numbers,
    /// The steps that earlier jobs took.
    pub(crate) first_step: u64,
    /// The largest rank's cells over the mean.
    pub(crate) imbalance: f64,
    steps: u64,
    driver: Driver,
    monitor: Monitor,
}

/// Distances between two solutions.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Errors {
    /// The velocity's, in L2.
    pub u_l2: f64,
    /// The velocity gradient's, in L2.
    pub u_h1: f64,
    /// The pressure's, in L2. In an enclosed flow both pressures are first shifted to zero mean.
    pub p_l2: f64,
    /// The temperature's, in L2, if both have one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub t_l2: Option<f64>,
    /// Its gradient's, in L2.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub t_h1: Option<f64>,
}

/// What chooses the next step: the case's `Regime`, with the state that it needs.
enum Driver {
    Steady(SteadySearch),
    Unsteady(Box<Schedule>),
}

impl Simulation {
    /// Builds the grids and the initial state, in this process alone. Threads come from rayon's global pool.
    pub fn new(case: &Case) -> Result<Self> {
        Self::on(Comm::SOLO, case, Prepared::on_root(Comm::SOLO, case)?, None)
    }

    /// Collective. Starts afresh, or from a checkpoint that has been checked against the case. The root gives `prepared`.
    pub(crate) fn on(
        comm: Comm,
        case: &Case,
        prepared: Option<Prepared>,
        checkpoint: Option<&Checkpoint>,
    ) -> Result<Self> {
        let _timer = clock::enter(Phase::Setup);
        let affordable = check_memory(comm, prepared.as_ref().map(|prepared| &prepared.estimate))?;
        let earlier = if checkpoint.is_none() { earlier_run(comm, case)? } else { None };
        let mesh = prepared.as_ref().map(|prepared| &**prepared.problem().mesh);
        let earlier = earlier.map(|run| run.earlier(mesh)).transpose()?;
        let numbers = comm.broadcast_value(prepared.as_ref().map(|prepared| prepared.numbers));
        let (whole, coarse) = prepared.map(|prepared| (prepared.meshes, prepared.coarse)).unzip();
        let mut meshes = distribute(comm, whole)?;
        meshes[0].affordable = affordable;
        let mut coarse_meshes = distribute(comm, coarse.flatten())?;
        coarse_meshes.iter_mut().for_each(|coarse| coarse.affordable.subdomain_factors = affordable.subdomain_factors);
        let problem = meshes[0].clone();
        let mut integrator = TimeIntegrator::new(comm, meshes, coarse_meshes, case.method, case.regime)?;
        announce("finding the initial state");
        let progress = checkpoint.map(|checkpoint| checkpoint.progress().clone()).unwrap_or_default();
        match (checkpoint, &earlier) {
            (Some(checkpoint), _) => {
                let grids = integrator.grids_mut();
                (grids.fine.solver.work, grids.coarse.solver.work) = (progress.fine_work, progress.coarse_work);
                integrator.fallback = progress.fallback;
                integrator.set_cures(progress.cures);
                integrator.levels = checkpoint.levels(&integrator)?;
                integrator.period_start = checkpoint
                    .period_start(&integrator)?
                    .filter(|_| case.regime.stepping().is_some_and(|stepping| stepping.periodic.is_some()));
            }
            (None, None) if case.regime.is_steady() => {}
            (None, earlier) => integrator.start(earlier.as_ref())?,
        }
        let driver = match case.regime {
            Regime::Steady if checkpoint.is_some() => {
                let has_converged = progress.converged && progress.tolerance <= case.method.tolerance;
                Driver::Steady(SteadySearch::resumed(&mut integrator, progress.search, has_converged)?)
            }
            Regime::Steady if earlier.is_some() => Driver::Steady(SteadySearch::GIVEN),
            Regime::Steady => Driver::Steady(SteadySearch::new(&mut integrator)?),
            Regime::Unsteady(stepping) => {
                let snapshots = Cadence { from: case.output.snapshot_from, every: case.output.snapshot_every };
                let schedule =
                    Schedule::new(&mut integrator, stepping, snapshots, (progress.adaptation, progress.beats.clone()));
                Driver::Unsteady(schedule.into())
            }
        };
        let (measurements, monitor) =
            (Measurements::new(&integrator, &problem), Monitor::new(&integrator, numbers, case.regime.is_steady()));
        let mesh = &integrator.grids().fine.space().mesh;
        let imbalance = comm.max_of(mesh.owned as f64) * comm.size() as f64 / mesh.total_cells() as f64;
        Ok(Self {
            imbalance,
            numbers,
            problem,
            integrator,
            measurements,
            first_step: progress.steps,
            steps: progress.steps,
            driver,
            monitor,
        })
    }

    /// Takes one time step or, in a steady flow, one fine step towards it. Does nothing once finished.
    pub fn step(&mut self) -> Result<()> {
        let before = self.steps;
        while !self.is_finished() && self.steps == before {
            self.advance_and_vote(|| [false; 2])?;
        }
        Ok(())
    }

    /// Collective. Takes a step, or does one piece of the work that leads to a steady flow's first. Also tells every rank
    /// whether any rank said yes to each of two questions, which in a step needs no extra message. A time step that fails does so
    /// on all ranks, and leaves the flow as it was.
    pub(crate) fn advance_and_vote(&mut self, votes: impl FnOnce() -> [bool; 2]) -> Result<[bool; 2]> {
        let (fallback, adaptation) = (self.integrator.fallback, self.schedule().map(|schedule| schedule.adaptation));
        let cures = self.integrator.cures();
        // What was tried in vain says nothing about the case once that is mended.
        self.try_to_advance(votes).inspect_err(|_| {
            self.integrator.fallback = fallback;
            self.integrator.set_cures(cures);
            if let (Driver::Unsteady(schedule), Some(adaptation)) = (&mut self.driver, adaptation) {
                schedule.adaptation = adaptation;
            }
        })
    }

    fn try_to_advance(&mut self, votes: impl FnOnce() -> [bool; 2]) -> Result<[bool; 2]> {
        let check_viscosity = |integrator: &TimeIntegrator| {
            let (grid, now) = (&integrator.grids().fine.discretization, integrator.now());
            check_viscosity(&grid.space, &grid.problem, now.fine.u.values(), now.time)
        };
        let before = self.time();
        let Self { integrator, monitor, measurements, driver, steps, .. } = self;
        let advanced = match driver {
            Driver::Steady(search) => search.advance(integrator),
            Driver::Unsteady(schedule) => {
                schedule.advance(integrator).map(|()| true).map_err(|error| explain(integrator, before, error))
            }
        };
        if advanced.as_ref().is_err_and(|error| error.kind() == ErrorKind::Run) {
            check_viscosity(integrator)?;
        }
        if !advanced? {
            return Ok(votes().map(|vote| integrator.grids().fine.comm().any(vote)));
        }
        let votes = measurements.take(integrator, *steps + 1, || votes().map(f64::from)).map(|count| count > 0.0);
        let is_valid = measurements.value("dissipation").is_some_and(f64::is_finite);
        let check_viscosity = |integrator: &TimeIntegrator| if is_valid { Ok(()) } else { check_viscosity(integrator) };
        let verdict = match driver {
            // The steps towards a steady flow are no flow yet.
            Driver::Steady(search) if !search.has_converged && !is_valid => Ok(()),
            Driver::Steady(search) if !search.has_converged => monitor.check_steady_step(integrator, measurements),
            Driver::Steady(_) => {
                check_viscosity(integrator).and_then(|()| monitor.check_steady_flow(integrator, measurements))
            }
            Driver::Unsteady(schedule) => {
                let step = (*steps + 1, schedule.is_finished(integrator.now().time));
                check_viscosity(integrator)
                    .and_then(|()| monitor.check_time_step(integrator, measurements, step, before))
                    .map(|()| monitor.check_step_length(integrator, schedule))
            }
        };
        match (&verdict, driver) {
            (Ok(()), Driver::Steady(_)) => *steps += 1,
            (Ok(()), Driver::Unsteady(schedule)) => {
                let sizes = [measurements.speed, measurements.value("dissipation").unwrap_or(0.0)];
                schedule.periods.iter_mut().for_each(|periods| periods.follow(integrator, before, sizes));
                monitor.check_repetition(schedule, integrator.now().time);
                *steps += 1;
            }
            (Err(_), Driver::Unsteady(_)) => integrator.retract(),
            (Err(_), Driver::Steady(search)) => search.has_converged = false,
        }
        verdict.map(|()| votes)
    }

    /// Of the present state, after a step from it has failed.
    pub(crate) fn health_after_failure(&self) -> Health {
        if self.search().is_some() || self.monitor.is_running_away { Health::Astray } else { Health::Failed }
    }

    /// What the search for a steady flow is doing, before its fine steps.
    pub(crate) fn search_report(&self) -> Option<String> {
        self.search()?.report(&self.integrator)
    }

    pub(crate) fn search(&self) -> Option<&SteadySearch> {
        if let Driver::Steady(search) = &self.driver { Some(search) } else { None }
    }

    /// Whether the end time has been reached, or the steady flow found.
    pub fn is_finished(&self) -> bool {
        match &self.driver {
            Driver::Steady(search) => search.has_converged,
            Driver::Unsteady(schedule) => schedule.is_finished(self.time()),
        }
    }

    /// The times of the steps, if the flow has any.
    pub(crate) fn schedule(&self) -> Option<&Schedule> {
        if let Driver::Unsteady(schedule) = &self.driver { Some(schedule) } else { None }
    }

    /// Those that are over, with `time.periodic`.
    pub(crate) fn periods(&self) -> &[Period] {
        self.schedule().and_then(|schedule| schedule.periods.as_ref()).map_or(&[], |periods| &periods.beats.periods)
    }

    /// Whether another period of `time.periodic` starts from the present state.
    pub(crate) fn starts_period(&self) -> bool {
        let periods = self.schedule().and_then(|schedule| schedule.periods.as_ref());
        !self.is_finished() && periods.is_some_and(|periods| periods.begins_at(self.time()))
    }

    /// The present time. A steady flow stays at zero.
    pub fn time(&self) -> f64 {
        self.integrator.now().time
    }

    /// The steps taken so far.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The last step's value in a column of `series.csv`, such as `energy`, `cylinder.cd` or `front.p`. `None` before
    /// the first step, or if there is no such column.
    pub fn value(&self, column: &str) -> Option<f64> {
        self.measurements.value(column)
    }

    /// The distance from the case's exact solution at the present time, if it has one.
    pub fn errors(&self) -> Option<Errors> {
        let (grid, u) = (&self.integrator.grids().fine.discretization, self.integrator.now().fine.u.values());
        let norms = grid.errors(&[u], self.problem.exact.as_ref()?, self.time()).pop()?;
        let [u_l2, u_h1, p_l2, t_l2, t_h1] = ["u_l2", "u_h1", "p_l2", "t_l2", "t_h1"].map(|name| norms.get(name));
        Some(Errors { u_l2: u_l2?, u_h1: u_h1?, p_l2: p_l2?, t_l2, t_h1 })
    }

    /// Collective. All its norms, and then those of the coarse and the intermediate solution where the scheme has them.
    pub(crate) fn all_errors(&self) -> [Option<Norms>; 3] {
        let (now, grids) = (self.integrator.now(), self.integrator.grids());
        let Some(exact) = &self.problem.exact else { return Default::default() };
        let fields: Vec<_> = [&now.fine].into_iter().chain(&now.intermediate).map(|state| state.u.values()).collect();
        let fine = grids.fine.discretization.errors(&fields, exact, now.time);
        let coarse = now
            .coarse
            .as_ref()
            .map(|state| grids.coarse.discretization.errors(&[state.u.values()], exact, now.time).remove(0));
        [fine.first().cloned(), coarse, fine.get(1).cloned()]
    }

    /// What the user should know about the run so far, oldest first.
    pub(crate) fn warnings(&self) -> &[String] {
        &self.monitor.warnings
    }

    pub(crate) fn progress(&self) -> Progress {
        let grids = self.integrator.grids();
        Progress {
            steps: self.steps,
            converged: self.search().is_some_and(|search| search.has_converged),
            search: self.search().and_then(SteadySearch::bookmark),
            cures: self.integrator.cures(),
            tolerance: self.integrator.method.tolerance,
            adaptation: self.schedule().map(|schedule| schedule.adaptation).unwrap_or_default(),
            beats: self.schedule().and_then(|schedule| Some(schedule.periods.as_ref()?.beats.clone())),
            fallback: self.integrator.fallback,
            health: Health::Sound,
            fine_work: grids.fine.solver.work,
            coarse_work: grids.coarse.solver.work,
        }
    }
}

impl Drop for Simulation {
    fn drop(&mut self) {
        self.integrator.levels.clear();
        Vector::release_spares();
    }
}
