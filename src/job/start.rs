//! Starting a job: the folder is claimed, the simulation set up, and only then are earlier results touched.

use std::time::Instant;

use super::observer::{Observer, Remarks};
use super::resume::Resumption;
use super::{Job, SetupWatch};
use crate::case::Case;
use crate::error::{Error, Result, moment};
use crate::flow::MeshLevels;
use crate::output::names::SERIES;
use crate::output::{
    Average, Checkpoint, CheckpointWriter, Folder, Health, Holdings, Identity, Keep, Series, Snapshots,
};
use crate::parallel::Comm;
use crate::parallel::clock::{self, Phase};
use crate::simulation::{Prepared, Simulation, check_memory};

/// What the user has asked to be done about earlier results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Existing {
    Refuse,
    Resume,
    Overwrite,
}

impl<'a> Job<'a> {
    /// Collective. The `watch` ends once the case is known to be able to start.
    pub fn start(
        comm: Comm,
        case: &'a Case,
        existing: Existing,
        watch: SetupWatch,
        observer: &mut dyn Observer,
    ) -> Result<Self> {
        let (started, path, mut remarks) = (Instant::now(), &case.output.directory, Remarks::default());
        let prepared = Prepared::on_root(comm, case)?;
        prepared.iter().flat_map(|prepared| &prepared.notes).for_each(|note| remarks.note(observer, note.clone()));
        let _timer = clock::enter(Phase::Setup);
        let folder = Folder::claim(comm, path)?;
        let holdings = comm.on_root(|| Holdings::of(path, case))?;
        let identity = |own: &Prepared| Identity::of(case, own.problem(), own.coarse.as_ref().map(MeshLevels::problem));
        let mut identity = comm.broadcast_value(prepared.as_ref().map(identity));
        let mesh = prepared.as_ref().map(|prepared| &**prepared.problem().mesh);
        let resumption = match existing {
            Existing::Resume => Resumption::find(comm, (case, &identity), holdings.as_ref(), mesh)?,
            _ => None,
        };
        let checkpoint = resumption.as_ref().map(|resumption| &resumption.checkpoint);
        comm.on_root(|| holdings.iter().try_for_each(|holdings| check_room(holdings, case, existing, checkpoint)))?;
        // A case that fits neither the memory nor the disk has the better cure in the first.
        check_memory(comm, prepared.as_ref().map(|prepared| &prepared.estimate))?;
        comm.on_root(|| prepared.iter().zip(&holdings).try_for_each(|(own, held)| own.disk.check(path, held.bytes())))?;

        let simulation = Simulation::on(comm, case, prepared, checkpoint)?;
        let keep = choose_what_to_keep(case, existing, &folder, &simulation, resumption.as_ref())?;
        if let Some(resumption) = &resumption {
            identity.inherit_readings(resumption.checkpoint.identity());
            // What was said of a steady flow that is sought anew goes aside with it.
            let is_continued = !case.regime.is_steady()
                || simulation.is_finished()
                || resumption.checkpoint.progress().search.is_some();
            remarks.warnings = holdings.iter().filter(|_| is_continued).flat_map(Holdings::warnings).collect();
            resumption.announce(&mut remarks, observer);
        }
        let mut snapshots =
            Snapshots::new(path, &simulation.integrator.grids().fine.discretization, &case.output.format);
        let average = start_average(case, &simulation, &snapshots, checkpoint)?;
        let late = average
            .as_ref()
            .filter(|_| !simulation.starts_period())
            .and_then(|average| lateness(average, simulation.time()));
        late.into_iter().chain(folder.warning.clone()).for_each(|warning| remarks.warn(observer, warning));
        let has_checkpoint = resumption.is_some();
        drop((watch, resumption));

        let ready = holdings.map(|holdings| {
            let start = holdings.start(keep, (!simulation.is_finished()).then(|| case.as_run(path)))?;
            start.notes.into_iter().for_each(|note| remarks.note(observer, note));
            snapshots.index.start(start.snapshots)?;
            Ok((
                Series::open(&path.join(SERIES), &simulation.measurements.columns, simulation.steps())?,
                start.first_steps,
            ))
        });
        let (series, first_steps) = comm.agree(ready.transpose())?.unzip();
        let mut job = Self {
            comm,
            case,
            simulation,
            folder,
            checkpoints: CheckpointWriter::new(identity),
            has_checkpoint,
            snapshots,
            average,
            series,
            first_steps: first_steps.unwrap_or_default(),
            remarks,
            started,
        };
        job.snapshots.write_mesh(&job.simulation.integrator.grids().fine.discretization)?;
        if !has_checkpoint && !case.regime.is_steady() && case.output.snapshot_from == 0.0 {
            job.snapshot(job.simulation.integrator.wall_shear().as_deref())?;
        }
        // The same command would no longer find its initial state.
        if keep == Keep::AsStart {
            job.checkpoint(Health::Sound)?;
        }
        comm.on_root(|| job.write_summary("running", None))?;
        Ok(job)
    }
}

fn check_room(holdings: &Holdings, case: &Case, existing: Existing, checkpoint: Option<&Checkpoint>) -> Result<()> {
    holdings.check_room(case, checkpoint.map_or(0, |checkpoint| checkpoint.progress().steps + 1))?;
    match holdings.any_result().filter(|_| existing == Existing::Refuse) {
        Some(name) => Err(Error::input(format!(
            "{} already holds results ({name}); continue them with --resume, replace them with --overwrite, or choose another \
             folder with --output",
            case.output.directory.display()
        ))),
        None => Ok(()),
    }
}

fn choose_what_to_keep(
    case: &Case,
    existing: Existing,
    folder: &Folder,
    simulation: &Simulation,
    resumption: Option<&Resumption>,
) -> Result<Keep> {
    let Some(resumption) = resumption else {
        return Ok(match existing {
            _ if case.initial_from.as_ref().is_some_and(|from| folder.is(from)) => Keep::AsStart,
            Existing::Overwrite => Keep::Nothing,
            Existing::Resume | Existing::Refuse => Keep::Aside,
        });
    };
    if simulation.is_finished() {
        resumption.check_finished(case)?;
    }
    let walls: Vec<_> = simulation.problem.reported.walls.iter().map(|wall| wall.name.clone()).collect();
    Ok(Keep::Until {
        step: simulation.steps(),
        is_superseded: case.regime.is_steady() && !simulation.is_finished(),
        restarts_average: resumption.restarts_average(case, &walls),
    })
}

/// Collective. The averages that the case asks for, with what the checkpoint has of them.
fn start_average(
    case: &Case,
    simulation: &Simulation,
    snapshots: &Snapshots,
    checkpoint: Option<&Checkpoint>,
) -> Result<Option<Average>> {
    let Some(from) = case.output.average_from else { return Ok(None) };
    let (grid, now) = (&simulation.integrator.grids().fine.discretization, simulation.integrator.now());
    let mut average = Average::new(from, snapshots, grid, (now.fine.u.values(), now.time));
    checkpoint.map_or(Ok(()), |checkpoint| checkpoint.restore(&mut average, &snapshots.points))?;
    Ok(Some(average))
}

/// A warning, if averages start `now` that were asked for from an earlier time.
fn lateness(average: &Average, now: f64) -> Option<String> {
    let window = &average.window;
    let key = match window.wall_start {
        _ if window.from >= now * (1.0 - 1e-9) => return None,
        _ if window.start == now => "output.average_from",
        Some(start) if start == now && !window.walls.is_empty() => "output.wall_shear",
        _ => return None,
    };
    Some(format!("the checkpoint has no averages for this {key}, so they start at t = {}", moment(now)))
}
