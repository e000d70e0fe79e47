//! A run from a case to an output folder: the time loop, with its snapshots, checkpoints and early stops.

mod setup_watch;
mod stop;
mod summary;

use std::time::Instant;

use serde_json::Value;
pub use setup_watch::SetupWatch;
pub use stop::StopTrigger;

use crate::case::Case;
use crate::error::{Error, Result, moment};
use crate::flow::MeshLevels;
use crate::output::{Average, Checkpoint, CheckpointWriter, Existing, Folder, Identity, Series, Snapshots};
use crate::parallel::clock::{self, Phase};
use crate::parallel::{Comm, Traffic};
use crate::simulation::{Prepared, Simulation};

/// How a run ended, short of failing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Finished,
    /// Early, with a checkpoint.
    Stopped,
}

/// Whoever tells the user what is going on. Called on every rank.
pub trait Observer {
    fn note(&mut self, note: &str);
    fn warning(&mut self, warning: &str);
    /// Before the first step, and after each one.
    fn progress(&mut self, simulation: &Simulation);
}

pub struct Job<'a> {
    comm: Comm,
    case: &'a Case,
    simulation: Simulation,
    folder: Folder,
    checkpoints: CheckpointWriter,
    snapshots: Snapshots,
    average: Option<Average>,
    /// The step and time of each snapshot so far.
    written: Vec<(u64, f64)>,
    /// How many of them are known to be on the disk.
    synced: usize,
    /// Whether this rank syncs them for its node.
    leads_node: bool,
    /// On the root.
    series: Option<Series>,
    started: Instant,
}

impl<'a> Job<'a> {
    /// Collective. Earlier results are touched only once the case is known to be able to start, which is also when
    /// the `watch` ends.
    pub fn start(
        comm: Comm,
        case: &'a Case,
        existing: Existing,
        watch: SetupWatch,
        observer: &mut dyn Observer,
    ) -> Result<Self> {
        let (started, path) = (Instant::now(), &case.output.directory);
        let prepared = Prepared::on_root(comm, case)?;
        prepared.iter().flat_map(|prepared| &prepared.notes).for_each(|note| observer.note(note));
        let _timer = clock::enter(Phase::Setup);
        let folder = Folder::claim(comm, path, existing)?;
        let identity = comm.broadcast_value(
            prepared
                .as_ref()
                .map(|own| Identity::of(case, own.problem(), own.coarse.as_ref().map(MeshLevels::problem))),
        );
        let stored = path.join("checkpoint.h5");
        let resumes = existing == Existing::Resume && comm.any(comm.on_root(|| folder.has_checkpoint())? == Some(true));
        let mut checkpoint = resumes.then(|| Checkpoint::open(comm, &stored)).transpose()?;
        if let Some(checkpoint) = &mut checkpoint {
            let changed = checkpoint.check(&identity, prepared.as_ref().map(|prepared| &**prepared.problem().mesh))?;
            let time = checkpoint.time();
            if let Some(end) =
                case.regime.stepping().map(|stepping| stepping.end).filter(|end| time > end * (1.0 + 1e-9))
            {
                return Err(Error::input(format!(
                    "{} has reached t = {time}, which is past time.end = {end}; raise time.end, or start afresh with --overwrite",
                    stored.display()
                )));
            }
            observer.note(&format!("resuming from step {}, t = {}", checkpoint.progress().steps, moment(time)));
            if !changed.is_empty() {
                observer.warning(&format!(
                    "the case has changed in {} since the checkpoint, and the results up to there stay as they were; --overwrite starts afresh",
                    changed.join(" and ")
                ));
            }
        }
        let simulation = Simulation::on(comm, case, prepared, checkpoint.as_ref())?;
        let snapshots = Snapshots::new(path, &simulation.integrator.grids().fine.discretization);
        let average = start_average(case, &simulation, &snapshots, checkpoint.as_ref(), observer)?;
        let mut written = checkpoint.map(|checkpoint| checkpoint.progress().snapshots.clone()).unwrap_or_default();
        let mut checkpoints = CheckpointWriter::new(identity);
        drop(watch);
        // The folder may hold the only copy of the initial state, which is then saved again before anything is removed.
        let saves_start = !resumes && case.initial_from.as_ref().is_some_and(|from| folder.is(from));
        if saves_start {
            checkpoints.write(&stored, &simulation.integrator, &simulation.progress(&[]), None)?;
        }
        let series = comm.on_root(|| {
            if !resumes {
                folder.clear(saves_start)?;
            }
            let (columns, first) = (&simulation.measurements.columns, simulation.measurements.first_columns);
            let series = Series::open(&path.join("series.csv"), columns, first, simulation.steps())?;
            if series.width < columns.len() {
                observer.note(&format!(
                    "series.csv keeps the columns that it has, without {}",
                    columns[series.width..].join(", ")
                ));
            }
            // The index never names a file that is gone, even if the user removed it.
            written.retain(|&(step, _)| snapshots.exists(step));
            snapshots.write_index(&written)?;
            folder.keep_snapshots(|step| written.iter().any(|&(kept, _)| kept == step))?;
            folder.write_case(case)?;
            Ok(series)
        })?;
        let mut job = Self {
            comm,
            case,
            simulation,
            folder,
            checkpoints,
            snapshots,
            average,
            written,
            synced: 0,
            leads_node: comm.on_node().is_led_here,
            series,
            started,
        };
        job.snapshots.write_mesh(job.simulation.integrator.grids().fine.space())?;
        if !resumes && !case.regime.is_steady() {
            job.snapshot(job.simulation.integrator.wall_shear().as_deref())?;
        }
        comm.on_root(|| job.write_summary("running", None))?;
        Ok(job)
    }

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
            let save;
            [stop, save] = stepped?;
            let _timer = clock::enter(Phase::Output);
            if let Some(series) = self.series.as_mut().filter(|_| self.simulation.steps() > steps) {
                series.append(&self.simulation.measurements.row)?;
            }
            let (integrator, now, finished) =
                (&self.simulation.integrator, self.simulation.time(), self.simulation.is_finished());
            let is_snapshot =
                finished || self.simulation.schedule().is_some_and(|schedule| schedule.is_snapshot(before, now));
            let shear = (is_snapshot || self.average.is_some()).then(|| integrator.wall_shear()).flatten();
            if let Some(average) = &mut self.average {
                average.add(
                    (&self.snapshots.points, &integrator.grids().fine.discretization),
                    (integrator.now().fine.u.values(), now),
                    shear.as_deref(),
                );
            }
            if is_snapshot {
                self.snapshot(shear.as_deref())?;
            }
            if finished || stop || save {
                let began = Instant::now();
                self.checkpoint()?;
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

    fn snapshot(&mut self, wall_shear: Option<&[f64]>) -> Result<()> {
        let (integrator, at) = (&self.simulation.integrator, (self.simulation.steps(), self.simulation.time()));
        self.snapshots.write(
            &integrator.grids().fine.discretization,
            integrator.now().fine.u.values(),
            wall_shear,
            at,
        )?;
        // A steady flow that is resumed has a new snapshot for the same time.
        self.written.retain(|&(_, time)| time < at.1);
        self.synced = self.synced.min(self.written.len());
        self.written.push(at);
        self.comm.on_root(|| self.snapshots.write_index(&self.written)).map(drop)
    }

    /// The series, the mesh and the snapshots reach the disk first, so a checkpoint is never ahead of them. A resumed run writes
    /// the other files anew.
    fn checkpoint(&mut self) -> Result<()> {
        self.average.iter().try_for_each(|average| average.write(&self.folder.path, &self.snapshots))?;
        self.comm.on_root(|| {
            self.series.iter().try_for_each(Series::flush)?;
            self.write_summary("running", None)
        })?;
        // A cluster's file system keeps what a node has written in that node's memory.
        self.comm.agree(if self.leads_node { self.snapshots.sync(&self.written[self.synced..]) } else { Ok(()) })?;
        self.synced = self.written.len();
        let (path, progress) = (self.folder.path.join("checkpoint.h5"), self.simulation.progress(&self.written));
        let average = self.average.as_ref().map(|average| (average, &self.snapshots.points));
        self.checkpoints.write(&path, &self.simulation.integrator, &progress, average)
    }
}

/// Collective. The averages that the case asks for, with what the checkpoint has of them.
fn start_average(
    case: &Case,
    simulation: &Simulation,
    snapshots: &Snapshots,
    checkpoint: Option<&Checkpoint>,
    observer: &mut dyn Observer,
) -> Result<Option<Average>> {
    let Some(from) = case.output.average_from else { return Ok(None) };
    let (grid, now) = (&simulation.integrator.grids().fine.discretization, simulation.integrator.now());
    let mut average = Average::new(from, &snapshots.points, grid, (now.fine.u.values(), now.time));
    if let Some(checkpoint) = checkpoint
        && !checkpoint.restore(&mut average, &snapshots.points)?
        && from < now.time * (1.0 - 1e-9)
    {
        observer.warning(&format!(
            "the checkpoint has no averages for this output.average_from and output.wall_shear, so they start at t = {}",
            moment(now.time)
        ));
    }
    Ok(Some(average))
}
