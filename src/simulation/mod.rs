//! A case on its grids, advanced one step at a time.

mod advice;
mod estimate;
mod memory;
mod readings;
mod watch;

pub(crate) use estimate::Estimate;
pub(crate) use memory::{check_memory, keep_freed_memory, memory_limit, peak_bytes};

use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::flow::{Errors, Problem, cautions, check_balance, check_pieces};
use crate::linalg::Vector;
use crate::output::{Checkpoint, Progress};
use crate::parallel::Comm;
use crate::parallel::clock::{self, Phase};
use crate::scheme::{Marcher, Schedule};
use readings::Readings;
use watch::Watch;

/// Fine steps towards a steady flow converge quadratically or not at all.
const MAX_STEADY_STEPS: u64 = 25;

/// A first fine step that changes the coarse flow by more than this share starts too far away.
const FIRST_CHANGE: f64 = 0.5;

/// A running solution of a [`Case`].
pub struct Simulation {
    pub(crate) problem: Problem,
    pub(crate) marcher: Marcher,
    /// `None` for a steady flow.
    pub(crate) schedule: Option<Schedule>,
    pub(crate) readings: Readings,
    steps: u64,
    /// The steps that earlier jobs took.
    pub(crate) first_step: u64,
    converged: bool,
    /// The step at which a steady flow was started on the fine grid, if it has been.
    restarted_at: Option<u64>,
    /// The relative change in the last step towards a steady flow.
    change: f64,
    watch: Watch,
}

/// Collective. The case's problem, checked as far as can be without solving, with notes for the user.
pub(crate) fn prepare(comm: Comm, case: &Case) -> Result<(Problem, Vec<String>)> {
    prepare_for(comm, case, comm.size())
}

/// Collective. The same, with advice for a run on `ranks` ranks.
pub(crate) fn prepare_for(comm: Comm, case: &Case, ranks: usize) -> Result<(Problem, Vec<String>)> {
    let _timer = clock::enter(Phase::Setup);
    comm.agree(case.problem().and_then(|(problem, mut notes)| {
        let (end, steps) = case.stepping.map_or((0.0, Some(0)), |stepping| (stepping.end, stepping.count()));
        check_pieces(&problem)
            .and_then(|()| check_balance(&problem, end, steps))
            .map_err(|error| error.at(case.path.display()))?;
        notes.extend(cautions(&problem, case.stepping.map(|stepping| stepping.end)));
        notes.extend(advice::advice(&Estimate::new(&problem, &case.method), &case.method, problem.mesh.dim, ranks));
        Ok((problem, notes))
    }))
}

/// Collective. The checkpoint of the run that the case starts from, if it names one.
pub(crate) fn earlier_run(comm: Comm, case: &Case) -> Result<Option<Checkpoint>> {
    let Some(path) = case.initial_from.as_ref().map(|folder| folder.join("checkpoint.h5")) else { return Ok(None) };
    let missing = || {
        Error::input(format!(
            "initial.from: {} does not exist; name the output folder of a finished run",
            path.display()
        ))
    };
    comm.agree(path.is_file().then_some(()).ok_or_else(missing))?;
    Checkpoint::open(comm, &path).map(Some)
}

impl Simulation {
    /// Builds the grids and the initial state, in this process alone. Threads come from rayon's global pool.
    pub fn new(case: &Case) -> Result<Self> {
        Self::on(Comm::SOLO, case, prepare(Comm::SOLO, case)?.0, None)
    }

    /// Collective. Starts afresh, or from a checkpoint that has been checked against the case.
    pub(crate) fn on(comm: Comm, case: &Case, problem: Problem, checkpoint: Option<&Checkpoint>) -> Result<Self> {
        let _timer = clock::enter(Phase::Setup);
        check_memory(comm, &Estimate::new(&problem, &case.method))?;
        let earlier = if checkpoint.is_none() { earlier_run(comm, case)? } else { None };
        let earlier = earlier.map(|run| run.earlier(&problem.mesh)).transpose()?;
        let marcher = Marcher::new(comm, &problem, case.method, case.stepping)?;
        let Progress { steps, converged, tolerance, adaptation, fine_effort, coarse_effort, .. } =
            checkpoint.map(|checkpoint| checkpoint.progress().clone()).unwrap_or_default();
        let converged = converged && tolerance <= case.method.tolerance;
        let schedule =
            case.stepping.map(|stepping| Schedule { stepping, snapshot_every: case.output.snapshot_every, adaptation });
        let (readings, watch) = (Readings::new(&marcher.grids.fine.discrete.space, &problem), Watch::default());
        let mut this = Self {
            problem,
            marcher,
            schedule,
            readings,
            steps,
            first_step: steps,
            converged,
            restarted_at: None,
            change: FIRST_CHANGE,
            watch,
        };
        let marcher = &mut this.marcher;
        match (checkpoint, &earlier) {
            (Some(checkpoint), _) => {
                let grids = &mut marcher.grids;
                marcher.past = checkpoint.levels(&grids.fine.discrete.space, &grids.coarse.discrete.space)?;
                // The data may have changed, and with them the steady flow.
                this.change = f64::INFINITY;
                (grids.fine.solver.effort, grids.coarse.solver.effort) = (fine_effort, coarse_effort);
            }
            (None, None) if case.stepping.is_none() => this.start_steady()?,
            (None, earlier) => marcher.start(&this.problem, earlier.as_ref())?,
        }
        this.watch.begin(&this.marcher);
        this.readings.mark(&this.marcher);
        Ok(this)
    }

    fn start_steady(&mut self) -> Result<()> {
        let on_fine = self.marcher.method.scheme.single_grid;
        self.restarted_at = on_fine.then_some(0);
        self.marcher.start_steady(on_fine).or_else(|error| self.restart_on_fine(error))
    }

    /// Where the coarse mesh is too coarse to lead to the steady flow, the fine one must find it alone.
    fn restart_on_fine(&mut self, error: Error) -> Result<()> {
        let advice = |error: Error| match error.kind() {
            ErrorKind::Input => error,
            ErrorKind::Run => Error::run(format!(
                "no steady flow was found: {error}; at a high Reynolds number set method.grad_div to about a tenth of speed times length, or refine the mesh. Stepping in time shows whether the flow settles at all"
            )),
        };
        if self.restarted_at.is_some() || self.marcher.method.scheme.has_histories || error.kind() == ErrorKind::Input {
            return Err(advice(error));
        }
        self.watch.warn(format!("the coarse mesh did not lead to the steady flow ({error}), so the fine mesh is seeking it alone; a finer coarse mesh would be faster"));
        self.restarted_at = Some(self.steps);
        self.marcher.start_steady(true).map_err(advice)
    }

    fn steady_step(&mut self) -> Result<()> {
        let overdue = self.steps >= self.restarted_at.unwrap_or(self.first_step) + MAX_STEADY_STEPS;
        let change =
            if overdue { Err(Error::run("the fine steps do not converge")) } else { self.marcher.steady_step() };
        // While there is another way, a step that changes the flow more than the one before is reason to take it.
        let astray = |change: f64| self.restarted_at.is_none() && change > self.change;
        match change
            .and_then(|change| if astray(change) { Err(Error::run("the fine steps diverge")) } else { Ok(change) })
        {
            Ok(change) => (self.converged, self.change) = (change <= self.marcher.steady_tolerance(), change),
            Err(error) => return self.restart_on_fine(error).and_then(|()| self.steady_step()),
        }
        Ok(())
    }

    /// Takes one time step or, in a steady flow, one fine step towards it. Does nothing once finished.
    pub fn step(&mut self) -> Result<()> {
        if self.is_finished() { Ok(()) } else { self.step_and_vote(|| [false; 2]).map(drop) }
    }

    /// Collective. Also tells every rank whether any rank said yes to each of two questions, at no extra message.
    pub(crate) fn step_and_vote(&mut self, votes: impl FnOnce() -> [bool; 2]) -> Result<[bool; 2]> {
        let before = self.time();
        match &mut self.schedule {
            Some(schedule) => {
                schedule.advance(&mut self.marcher).map_err(|error| self.watch.explain(&self.marcher, before, error))?
            }
            None => self.steady_step()?,
        }
        self.steps += 1;
        let votes = self.readings.take(&self.marcher, self.steps, votes);
        self.watch.check(&mut self.marcher, &self.readings, self.steps, before)?;
        Ok(votes)
    }

    /// Whether the end time has been reached, or the steady flow found.
    pub fn is_finished(&self) -> bool {
        self.schedule.as_ref().map_or(self.converged, |schedule| schedule.is_finished(self.time()))
    }

    /// The present time. A steady flow stays at zero.
    pub fn time(&self) -> f64 {
        self.marcher.now().time
    }

    /// The steps taken so far.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The last step's value in a column of `series.csv`, such as `energy`, `cylinder.cd` or `front.p`. `None` before
    /// the first step, or if there is no such column.
    pub fn value(&self, column: &str) -> Option<f64> {
        self.readings.row.get(self.readings.columns.iter().position(|name| name == column)?).copied()
    }

    /// The distance from the case's exact solution at the present time, if it has one.
    pub fn errors(&self) -> Option<Errors> {
        Some(self.marcher.grids.fine.discrete.errors(
            &self.marcher.now().fine.u,
            self.problem.exact.as_ref()?,
            self.time(),
        ))
    }

    /// Collective. The same for the coarse and the intermediate solution, where the scheme has them.
    pub(crate) fn other_errors(&self) -> [Option<Errors>; 2] {
        let (now, grids) = (self.marcher.now(), &self.marcher.grids);
        let Some(exact) = &self.problem.exact else { return [None; 2] };
        [
            now.coarse.as_ref().map(|track| grids.coarse.discrete.errors(&track.u, exact, now.time)),
            now.intermediate.as_ref().map(|track| grids.fine.discrete.errors(&track.u, exact, now.time)),
        ]
    }

    /// What the user should know about the run so far, oldest first.
    pub(crate) fn warnings(&self) -> &[String] {
        &self.watch.warnings
    }

    pub(crate) fn progress(&self, snapshots: &[(u64, f64)]) -> Progress {
        let grids = &self.marcher.grids;
        Progress {
            steps: self.steps,
            converged: self.converged,
            tolerance: self.marcher.method.tolerance,
            adaptation: self.schedule.as_ref().map(|schedule| schedule.adaptation).unwrap_or_default(),
            snapshots: snapshots.to_vec(),
            fine_effort: grids.fine.solver.effort,
            coarse_effort: grids.coarse.solver.effort,
        }
    }
}

impl Drop for Simulation {
    fn drop(&mut self) {
        self.marcher.past.clear();
        Vector::release_spares();
    }
}
