//! What a folder holds under the names of a run's files, and whose it is.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::records::Record;
use super::sealed::{self, Seal};
use crate::case::{AsRun, Case};
use crate::error::{Error, Result};
use crate::mesh;
use crate::output::authorship::{Author, author, in_the_way};
use crate::output::files::{is_same, is_taken, names_in};
use crate::output::names::{
    self, AVERAGE, AVERAGE_INDEX, BOUNDARY_INDEX, CASE, CHECKPOINT, INDEX, MESH, SERIES, SNAPSHOTS, SUMMARY,
};
use crate::output::xdmf::Entry;

/// In the order in which they are removed: a job that is killed meanwhile leaves nothing to resume from, and no index that
/// names a missing file.
const RESULTS: [&str; 8] = [CHECKPOINT, INDEX, BOUNDARY_INDEX, AVERAGE_INDEX, AVERAGE, SUMMARY, SERIES, MESH];

pub struct Holdings {
    pub(super) folder: PathBuf,
    /// Those of `RESULTS` that twogrid wrote.
    pub(super) results: Vec<&'static str>,
    /// By step. One that cannot be read has no entry.
    pub(super) snapshots: Vec<(u64, Option<Entry>)>,
    pub(super) records: Vec<Record>,
    /// `case.toml` and its tables, as far as they may be replaced.
    pub(super) shown: Vec<PathBuf>,
    /// What the coming run reads.
    pub(super) inputs: Vec<PathBuf>,
    /// The user's files among the results, and among the snapshots.
    foreign: Vec<&'static str>,
    foreign_steps: Vec<u64>,
}

impl Holdings {
    /// For a run of this case.
    pub fn of(folder: &Path, case: &Case) -> Result<Self> {
        let results =
            RESULTS.iter().map(|&name| Ok((name, author(&folder.join(name))?))).collect::<Result<Vec<_>>>()?;
        let steps = names_in(&folder.join(SNAPSHOTS))?;
        let steps = steps.iter().filter_map(|name| names::step_in(name.strip_suffix(".h5")?));
        let snapshots = steps.map(|step| snapshot(folder, step)).collect::<Result<Vec<_>>>()?;
        let mut records = Record::all_in(folder)?;
        let authors = results.iter().map(|result| result.1).chain(snapshots.iter().map(|snapshot| snapshot.1));
        let has_results = authors.into_iter().any(|author| author == Author::Twogrid);
        // What a dead node has left can only be ours in a folder where we have been at work.
        let has_been_used = has_results || !records.is_empty();
        let is_ours = |author| author == Author::Twogrid || (author == Author::Unknown && has_been_used);
        let is_foreign = |author| author != Author::Nobody && !is_ours(author);

        let mut shown = match sealed::inspect(folder, CASE) {
            Seal::Whole(files) if has_been_used => files,
            Seal::Absent if has_results && records.first().is_none_or(|record| record.first_step == 1) => {
                let case = AsRun::read(&folder.join(CASE)).filter(|_| records.is_empty());
                records.extend(case.map(|case| Record { first_step: 1, case, files: Vec::new() }));
                vec![folder.join(CASE)]
            }
            _ if has_been_used && author(&folder.join(CASE))? == Author::Unknown => vec![folder.join(CASE)],
            _ => Vec::new(),
        };
        let mut inputs: Vec<PathBuf> = case.files().cloned().collect();
        inputs.extend(case.mesh_files().filter(|_| has_results).flat_map(|file| mesh::data_files(file)));
        // A case that is an input keeps its tables.
        match shown.first() {
            Some(case) if inputs.iter().any(|input| is_same(input, case)) => shown.clear(),
            _ => shown.retain(|path| !inputs.iter().any(|input| is_same(input, path))),
        }
        Ok(Self {
            folder: folder.to_owned(),
            foreign: results.iter().filter(|result| is_foreign(result.1)).map(|result| result.0).collect(),
            results: results.iter().filter(|result| is_ours(result.1)).map(|result| result.0).collect(),
            foreign_steps: snapshots.iter().filter(|own| is_foreign(own.1)).map(|own| own.0).collect(),
            snapshots: snapshots
                .into_iter()
                .filter(|own| is_ours(own.1))
                .map(|(step, _, entry)| (step, entry))
                .collect(),
            records,
            shown,
            inputs,
        })
    }

    pub fn has(&self, name: &str) -> bool {
        self.results.contains(&name)
    }

    /// The name of some result, if there is any.
    pub fn any_result(&self) -> Option<&'static str> {
        self.results.first().copied().or(self.snapshots.first().map(|_| SNAPSHOTS))
    }

    /// Of the results and the snapshots.
    pub fn bytes(&self) -> u64 {
        let names = self
            .results
            .iter()
            .map(|&name| name.into())
            .chain(self.snapshots.iter().map(|&(step, _)| names::snapshot(step)));
        names.filter_map(|name: String| self.folder.join(name).metadata().ok()).map(|file| file.len()).sum()
    }

    pub(super) fn is_input(&self, path: &Path) -> bool {
        self.inputs.iter().any(|input| is_same(input, path))
    }

    /// Refuses a run of `case` that would write over an input or a user's file, if its first new snapshot is of this step.
    pub fn check_room(&self, case: &Case, first_step: u64) -> Result<()> {
        let is_written = |name: &&&str| case.output.average_from.is_some() || ![AVERAGE, AVERAGE_INDEX].contains(*name);
        let steps = self.foreign_steps.iter().filter(|&&step| step >= first_step).map(|&step| names::snapshot(step));
        let mut names: Vec<String> =
            self.foreign.iter().filter(is_written).map(|&name| name.into()).chain(steps).collect();
        let shown = self.folder.join(CASE);
        names.extend((is_taken(&shown) && !self.shown.contains(&shown) && !self.is_input(&shown)).then(|| CASE.into()));
        if let Some(name) = names.first() {
            return Err(in_the_way(&self.folder.join(name)));
        }
        self.results.iter().try_for_each(|name| self.check_not_input(&self.folder.join(name)))
    }

    pub(super) fn check_not_input(&self, path: &Path) -> Result<()> {
        match self.is_input(path) {
            true => Err(Error::input(format!(
                "the run would replace {}, which it reads; choose another folder with --output",
                path.display()
            ))),
            false => Ok(()),
        }
    }

    /// The case that made this step, if the folder tells.
    pub fn case_at(&self, step: u64) -> Option<&AsRun> {
        self.records.iter().rfind(|record| record.first_step <= step.max(1)).map(|record| &record.case)
    }

    /// Those of the summary.
    pub fn warnings(&self) -> Vec<String> {
        let text = self.has(SUMMARY).then(|| std::fs::read(self.folder.join(SUMMARY)).ok()).flatten();
        let summary: Option<Value> = text.and_then(|text| serde_json::from_slice(&text).ok());
        summary.and_then(|summary| serde_json::from_value(summary["warnings"].clone()).ok()).unwrap_or_default()
    }
}

/// A snapshot under the name of another step is a user's copy.
fn snapshot(folder: &Path, step: u64) -> Result<(u64, Author, Option<Entry>)> {
    let path = folder.join(names::snapshot(step));
    let author = author(&path)?;
    let entry = (author == Author::Twogrid).then(|| Entry::read(&path).ok()).flatten();
    let is_copy = entry.as_ref().is_some_and(|entry| entry.step != step);
    Ok((step, if is_copy { Author::User } else { author }, entry))
}
