//! What a study found, the columns that both studies share, and the files that hold it.

use std::path::Path;

use super::StudyObserver;
use super::plot::Figure;
use super::table::{Cell, Row, Table};
use super::trial::{Outcome, Trace};
use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::output::{Folder, StudyFiles};
use crate::parallel::Comm;

/// Those that a case has.
pub(super) fn norm_names(case: &Case) -> Vec<String> {
    let fields = case.fields().flat_map(|field| ["l2", "h1"].map(|norm| format!("{}_{norm}", field.error)));
    ["u_l2", "u_h1", "p_l2"].map(String::from).into_iter().chain(fields).collect()
}

pub struct Report {
    pub(super) rows: Vec<Row>,
    pub(super) tables: Vec<Table>,
    pub(super) figure: Figure,
    /// What to know in reading the tables.
    pub(super) remarks: Vec<String>,
    /// Why the study falls short of its purpose, if it does.
    pub failure: Option<Error>,
}

impl Report {
    pub fn terminal(&self) -> String {
        let remarks: String = self.remarks.iter().map(|remark| format!("{remark}\n")).collect();
        self.tables.iter().map(|table| table.terminal() + "\n").collect::<String>() + &remarks
    }
}

/// What went wrong in a run, if anything did.
pub(super) fn message(outcome: &Outcome) -> Option<String> {
    match outcome {
        Ok(trial) => (!trial.warnings.is_empty()).then(|| trial.warnings.join(". ")),
        Err(error) => error.to_string().lines().next().map(String::from),
    }
}

/// A row's cost, figures and status.
pub(super) fn common_cells(outcome: &Outcome) -> Row {
    let trial = outcome.as_ref().ok();
    let costs = [
        ("unknowns", trial.map(|trial| Cell::Count(trial.unknowns))),
        ("steps", trial.map(|trial| Cell::Count(trial.steps))),
        ("iterations", trial.map(|trial| Cell::Count(trial.iterations))),
        ("seconds", trial.map(|trial| Cell::Fixed(trial.seconds, 2))),
        ("coarse_seconds", trial.map(|trial| Cell::Fixed(trial.coarse_seconds, 2))),
    ];
    let mut row: Row = costs.map(|(name, cell)| (name.into(), cell.unwrap_or(Cell::Empty))).into();
    row.extend(trial.iter().flat_map(|trial| &trial.figures).map(|(name, value)| (name.clone(), Cell::Figure(*value))));
    let status = match outcome {
        Ok(trial) if trial.warnings.is_empty() => "ok",
        Ok(_) => "warning",
        Err(error) if error.kind() == ErrorKind::Input => "refused",
        Err(_) => "failed",
    };
    row.push(("status".into(), Cell::Text(status.into())));
    row.push(("message".into(), message(outcome).map_or(Cell::Empty, Cell::Text)));
    row
}

/// The table of a run's `forces`, after the columns that tell the rows apart, if there are any.
pub(super) fn forces_table(rows: &[Row], labels: &[&str], forces: &[Trace]) -> Option<Table> {
    let names = forces.iter().flat_map(|force| [force.name.clone(), format!("{}_max", force.name)]);
    let columns = Vec::from_iter(labels.iter().map(|&label| label.into()).chain(names));
    (!forces.is_empty()).then(|| Table::excerpt("Force coefficients", rows, &columns))
}

/// Where a study is to write.
pub struct Destination {
    pub files: StudyFiles,
    overwrite: bool,
}

/// A destination that is locked, and holds nothing that must be kept.
pub(super) struct Claimed<'a> {
    files: &'a StudyFiles,
    _folder: Folder,
}

impl Destination {
    /// Without a folder, `NAME.STUDY.out` for a case `NAME.toml`.
    pub fn new(study: &'static str, case: &Case, folder: Option<&Path>, overwrite: bool) -> Self {
        let mut name = case.path.file_stem().unwrap_or_default().to_owned();
        name.push(format!(".{study}.out"));
        Self { files: StudyFiles { folder: folder.map_or(name.into(), Path::to_owned), study }, overwrite }
    }

    /// Collective. Changes nothing in the folder.
    pub(super) fn claim(&self, comm: Comm, case: &Case, observer: &mut dyn StudyObserver) -> Result<Claimed<'_>> {
        let folder = Folder::claim(comm, &self.files.folder)?;
        folder.warning.iter().for_each(|warning| observer.note(warning));
        comm.on_root(|| match self.files.check_room(case)? {
            Some(name) if !self.overwrite => Err(Error::input(format!(
                "{} already holds results ({name}); replace them with --overwrite, or choose another folder with --output",
                folder.path.display()
            ))),
            _ => Ok(()),
        })?;
        Ok(Claimed { files: &self.files, _folder: folder })
    }
}

impl Claimed<'_> {
    /// Collective. Called after every run, so that a job that meets its time limit leaves what it had found.
    pub fn save(&self, comm: Comm, case: &Case, report: &Report) -> Result<()> {
        let saved = comm.on_root(|| {
            let latex = report.tables.iter().map(Table::latex).collect::<Vec<_>>().join("\n");
            self.files.write(case, &[Table::whole(&report.rows).csv(), latex, report.figure.svg()?])
        });
        saved.map(drop)
    }
}
