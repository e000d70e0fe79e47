//! Whether a job continues what its folder holds, and what has changed since.

use super::observer::{Observer, Remarks};
use crate::case::Case;
use crate::error::{Error, Result, moment};
use crate::mesh::Mesh;
use crate::output::names::CHECKPOINT;
use crate::output::{Checkpoint, Health, Holdings, Identity};
use crate::parallel::Comm;

/// All other tables drive the flow. A user may have good reason to change those midway, say to mend a formula.
const HARMLESS: [&str; 6] = ["mesh", "time", "solver", "forces", "probes", "output"];

/// Collective. The case with the defaults of the first release, if that began the run which it would resume.
pub fn as_begun(comm: Comm, case: Case) -> Result<Case> {
    let path = case.output.directory.join(CHECKPOINT);
    // What is wrong with the file is told when it is read in earnest.
    let is_old = |stored: Checkpoint| !stored.identity().chooses_defaults && stored.progress().health == Health::Sound;
    match comm.any(comm.is_root() && Checkpoint::open(Comm::SOLO, &path).is_ok_and(is_old)) {
        true => comm.agree(case.with_first_defaults()),
        false => Ok(case),
    }
}

/// A checkpoint that a case can continue.
pub struct Resumption {
    pub checkpoint: Checkpoint,
    /// The tables that have changed.
    changed: Vec<String>,
}

fn listed(tables: &[String]) -> String {
    tables.iter().map(|name| format!("[{name}]")).collect::<Vec<_>>().join(" and ")
}

impl Resumption {
    /// Collective. `None` if the run must start afresh. The root gives the folder's holdings and the whole mesh.
    pub fn find(
        comm: Comm,
        (case, identity): (&Case, &Identity),
        holdings: Option<&Holdings>,
        mesh: Option<&Mesh>,
    ) -> Result<Option<Self>> {
        if !comm.any(holdings.is_some_and(|holdings| holdings.has(CHECKPOINT))) {
            return Ok(None);
        }
        let path = case.output.directory.join(CHECKPOINT);
        let mut checkpoint = Checkpoint::open(comm, &path)?;
        let (steps, health, time) = (checkpoint.progress().steps, checkpoint.progress().health, checkpoint.time());
        let changed: Vec<String> = comm.broadcast_value(holdings.map(|holdings| {
            let changes = holdings.case_at(steps).map(|earlier| case.changes_since(earlier));
            changes.into_iter().flatten().map(String::from).collect()
        }));
        let has_other_start = changed.iter().any(|name| name == "initial");
        let end = case.regime.stepping().map(|stepping| stepping.end).filter(|end| time > end * (1.0 + 1e-9));
        let fits = checkpoint.check(identity, mesh).and(end.map_or(Ok(()), |end| {
            Err(Error::input(format!(
                "{} has reached t = {time}, which is past time.end = {end}; raise time.end, or start afresh with --overwrite",
                path.display()
            )))
        }));
        match health {
            Health::Astray => return Ok(None),
            // Whoever mends a failed case in such a way wants it run anew.
            Health::Failed if fits.is_err() || has_other_start || steps == 0 => return Ok(None),
            _ => fits?,
        }
        if !changed.is_empty() && changed != ["initial"] {
            checkpoint.reopen_search();
        }
        Ok(Some(Self { checkpoint, changed }))
    }

    /// Refuses to let the results stand for a case that did not make them, when no step is left to take.
    pub fn check_finished(&self, case: &Case) -> Result<()> {
        if self.changed.is_empty() {
            return Ok(());
        }
        let extend = if case.regime.is_steady() { "" } else { "raise time.end to go on with this one, " };
        Err(Error::input(format!(
            "{} holds the finished run of a case that differs in {}; {extend}start afresh with --overwrite, or choose another \
             folder with --output",
            case.output.directory.display(),
            listed(&self.changed)
        )))
    }

    pub fn announce(&self, remarks: &mut Remarks, observer: &mut dyn Observer) {
        let step = self.checkpoint.progress().steps;
        observer.note(&format!("resuming from step {step}, t = {}", moment(self.checkpoint.time())));
        if !self.checkpoint.identity().chooses_defaults {
            remarks.note(
                observer,
                "an earlier release began this run, so it keeps that one's defaults; case.toml shows them".into(),
            );
        }
        let changed_data: Vec<_> =
            self.changed.iter().filter(|name| !HARMLESS.contains(&name.as_str())).cloned().collect();
        if !changed_data.is_empty() {
            let warning = format!(
                "the case has changed in {} since step {step}, and the results up to there stay as they were; --overwrite starts afresh",
                listed(&changed_data)
            );
            remarks.warn(observer, warning);
        }
    }

    /// Whether the averages of `case` lack any of the means that earlier jobs may have written.
    pub fn restarts_average(&self, case: &Case, walls: &[String]) -> bool {
        let continues = |from| {
            let window = self.checkpoint.average_window();
            window.is_some_and(|window| window.from == from && (window.walls == walls || window.walls.is_empty()))
        };
        case.output.average_from.is_some_and(|from| !continues(from))
    }
}
