//! A run from a case to an output folder: the time loop, with its snapshots, checkpoints and early stops.

mod observer;
mod resume;
mod setup_watch;
mod start;
mod stop;
mod summary;

use std::time::Instant;

pub use observer::Observer;
use observer::Remarks;
pub use resume::as_begun;
use serde_json::Value;
pub use setup_watch::SetupWatch;
pub use start::Existing;
pub use stop::StopTrigger;

use crate::case::Case;
use crate::error::{Result, moment};
use crate::output::names::CHECKPOINT;
use crate::output::{Average, CheckpointWriter, Folder, Health, Progress, Series, Snapshots};
use crate::parallel::clock::{self, Phase};
use crate::parallel::{Comm, Traffic};
use crate::scheme::Period;
use crate::simulation::Simulation;

/// How a run ended, short of failing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Finished,
    /// Early, with a checkpoint.
    Stopped,
}

pub struct Job<'a> {
    comm: Comm,
    case: &'a Case,
    simulation: Simulation,
    folder: Folder,
    checkpoints: CheckpointWriter,
    /// Whether the folder has a checkpoint of this run.
    has_checkpoint: bool,
    snapshots: Snapshots,
    average: Option<Average>,
    /// On the root.
    series: Option<Series>,
    /// On the root: the first step of each case that the folder records.
    first_steps: Vec<u64>,
    remarks: Remarks,
    started: Instant,
}

impl Job<'_> {
    /// Collective. Steps until the end, or until any rank is asked to stop. The root also gets the summary.
    pub fn run(&mut self, trigger: &mut StopTrigger, observer: &mut dyn Observer) -> Result<(Ending, Option<Value>)> {
        let ending = self.time_loop(trigger, observer).inspect_err(|_| {
            // The other ranks may be anywhere, so nothing collective happens here; and the first error is the one to tell.
            if !self.comm.is_root() || self.write_summary("failed", None).is_err() {
                self.mark_failed();
            }
        })?;
        let (status, totals) = (if ending == Ending::Finished { "finished" } else { "stopped" }, self.totals());
        Ok((ending, self.comm.on_root(|| self.write_summary(status, Some(totals)))?))
    }

    fn time_loop(&mut self, trigger: &mut StopTrigger, observer: &mut dyn Observer) -> Result<Ending> {
        let (mut told, mut saved, mut stop) = (Vec::new(), Instant::now(), false);
        let interval = 60.0 * self.case.output.checkpoint_minutes;
        Traffic::take();
        trigger.watch_termination();
        observer.progress(&self.simulation);
        while !self.simulation.is_finished() && !stop {
            let (before, steps, began) = (self.simulation.time(), self.simulation.steps(), Instant::now());
            let votes = || [trigger.must_stop(began.elapsed()), saved.elapsed().as_secs_f64() >= interval];
            let stepped = self.simulation.advance_and_vote(votes);
            for warning in &self.simulation.warnings()[told.len()..] {
                observer.warning(warning);
                told.push(warning.clone());
            }
            let _timer = clock::enter(Phase::Output);
            let save;
            // If the state cannot be saved either, the first error is still the one to tell.
            [stop, save] = stepped.inspect_err(|_| drop(self.save_after_failure(observer)))?;
            if let Some(series) = self.series.as_mut().filter(|_| self.simulation.steps() > steps) {
                series.append(&self.simulation.measurements.row)?;
            }
            self.record_step(before)?;
            if let Some(period) = self.simulation.periods().last().filter(|period| period.to > before) {
                observer.note(&describe(self.simulation.periods().len(), period));
            }
            if self.simulation.is_finished() || stop || save {
                let began = Instant::now();
                self.checkpoint(Health::Sound)?;
                saved = Instant::now();
                trigger.checkpoint_took(saved - began);
            }
            observer.progress(&self.simulation);
        }
        // A warning that gives a size has kept to the worst case since it was told.
        let changed = self.simulation.warnings().iter().zip(&told).filter(|(now, then)| now != then);
        changed.for_each(|(warning, _)| observer.warning(warning));
        Ok(if self.simulation.is_finished() { Ending::Finished } else { Ending::Stopped })
    }

    /// Collective. Gives the step from `before` to the averages and the snapshots.
    fn record_step(&mut self, before: f64) -> Result<()> {
        let (simulation, integrator) = (&self.simulation, &self.simulation.integrator);
        let (grid, step, now) = (&integrator.grids().fine.discretization, simulation.steps(), simulation.time());
        let due = simulation.schedule().and_then(|schedule| schedule.snapshot_within(before, now));
        let is_snapshot = simulation.is_finished() || due == Some(now);
        let shear = (is_snapshot || self.average.is_some()).then(|| integrator.wall_shear()).flatten();
        if let Some(average) = &mut self.average {
            average.add((&self.snapshots, grid), (integrator.now().fine.u.values(), now), shear.as_deref());
            if simulation.starts_period() {
                average.restart();
            }
        }
        // The last step's own number is needed for the end.
        let number = step.saturating_sub(u64::from(is_snapshot));
        if let Some(time) = due.filter(|&time| time < now && self.snapshots.time_of(number).is_none()) {
            let (u, shear) = integrator.at(time);
            self.snapshots.write(grid, &u, shear.as_deref(), (number, time))?;
        }
        if is_snapshot { self.snapshot(shear.as_deref()) } else { Ok(()) }
    }

    /// Collective. Keeps the state from which a step has failed.
    fn save_after_failure(&mut self, observer: &mut dyn Observer) -> Result<()> {
        let (simulation, health) = (&self.simulation, self.simulation.health_after_failure());
        let (grid, now) = (&simulation.integrator.grids().fine, simulation.integrator.now());
        if !grid.is_finite(&now.fine.u) {
            return Ok(());
        }
        let state = match self.case.regime.is_steady() {
            true => "the flow that the search has reached".into(),
            false => format!("the state at t = {}", moment(now.time)),
        };
        if self.snapshots.time_of(simulation.steps()) != Some(now.time) {
            // The shear is known only of a step that this job has taken.
            let is_measured = simulation.steps() > simulation.first_step && !self.case.regime.is_steady();
            self.snapshot(simulation.integrator.wall_shear().filter(|_| is_measured).as_deref())?;
        }
        // A checkpoint from before a blow-up is worth more than one from within it.
        if health == Health::Astray && self.has_checkpoint && !self.case.regime.is_steady() {
            self.remarks
                .note(observer, format!("{state} is saved as a snapshot; the checkpoint is from before the blow-up"));
            return Ok(());
        }
        self.checkpoint(health)?;
        self.remarks.note(observer, format!("{state} is saved as a snapshot and a checkpoint"));
        Ok(())
    }

    fn snapshot(&mut self, wall_shear: Option<&[f64]>) -> Result<()> {
        let (integrator, at) = (&self.simulation.integrator, (self.simulation.steps(), self.simulation.time()));
        self.snapshots.write(&integrator.grids().fine.discretization, integrator.now().fine.u.values(), wall_shear, at)
    }

    /// The series, the mesh and the snapshots reach the disk first, so a checkpoint is never ahead of them. A resumed run writes
    /// the other files anew.
    fn checkpoint(&mut self, health: Health) -> Result<()> {
        self.average.iter().try_for_each(|average| average.write(&self.folder.path, &self.snapshots))?;
        self.comm.on_root(|| {
            self.series.iter().try_for_each(Series::flush)?;
            self.write_summary("running", None)
        })?;
        self.snapshots.sync()?;
        let (path, progress) = (self.folder.path.join(CHECKPOINT), Progress { health, ..self.simulation.progress() });
        let average = self.average.as_ref().map(|average| (average, &self.snapshots.points));
        self.has_checkpoint = true;
        self.checkpoints.write(&path, &self.simulation.integrator, &progress, average)
    }
}

fn describe(number: usize, period: &Period) -> String {
    let split = Vec::from_iter(period.split().map(|(name, share)| format!("{:.2} % through {name}", 100.0 * share)));
    let split = if split.len() > 1 { format!("; it leaves {}", split.join(", ")) } else { String::new() };
    format!("period {number}, to t = {}, has changed the flow by {:.1e}{split}", moment(period.to), period.change)
}
