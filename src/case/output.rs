//! The files that a run writes: where, when, and how large.

use std::path::{Path, PathBuf};

use super::method::MAX_STEPS;
use super::reports::read_names;
use crate::error::Result;
use crate::input::entry::Entry;
use crate::input::values::Located;
use crate::scheme::{Regime, Stepping};

#[derive(Clone, Debug)]
pub(crate) struct OutputSettings {
    pub directory: PathBuf,
    /// In simulated time, as is the first snapshot's.
    pub snapshot_every: Option<f64>,
    pub snapshot_from: f64,
    pub format: SnapshotFormat,
    /// By the clock; zero asks for a checkpoint after every step.
    pub checkpoint_minutes: f64,
    pub average_from: Option<f64>,
}

#[derive(Clone, Debug)]
pub(crate) struct SnapshotFormat {
    /// `None` keeps all.
    fields: Option<Vec<Located<String>>>,
    pub is_single: bool,
    pub is_compressed: bool,
}

impl SnapshotFormat {
    fn read(table: &Entry) -> Result<Self> {
        let list = table.get("fields");
        let fields = list.is_some().then(|| read_names(table.get("fields"))).transpose()?;
        if let Some(list) = list.filter(|_| fields.as_ref().is_some_and(Vec::is_empty)) {
            return Err(list.error("is empty; name a field, such as \"velocity\", or leave it out for all"));
        }
        let precision = table.get("precision").map(|entry| entry.choice(&["double", "single"], |name| name));
        let is_compressed = table.get("compress").map(|entry| entry.flag()).transpose()? == Some(true);
        Ok(Self { fields, is_single: precision.transpose()? == Some("single"), is_compressed })
    }

    pub fn keeps(&self, name: &str) -> bool {
        self.fields.as_ref().is_none_or(|fields| fields.iter().any(|field| field.value == name))
    }

    /// Refuses a field that is not among those of the flow.
    pub fn check(&self, known: &[&str]) -> Result<()> {
        match self.fields.iter().flatten().find(|field| !known.contains(&field.value.as_str())) {
            Some(Located { value, place }) => {
                Err(place.error(format!("this flow has no field `{value}`; choose from {}", known.join(", "))))
            }
            None => Ok(()),
        }
    }
}

impl OutputSettings {
    pub(super) fn read(table: &Entry, case: &Path, regime: Regime) -> Result<OutputSettings> {
        let directory = match table.get("directory") {
            Some(directory) => directory.path()?,
            None => {
                let mut name = case.file_stem().unwrap_or_default().to_owned();
                name.push(".out");
                name.into()
            }
        };
        let mut settings = OutputSettings {
            directory,
            snapshot_every: None,
            snapshot_from: 0.0,
            format: SnapshotFormat::read(table)?,
            checkpoint_minutes: table.get_or("checkpoint_minutes", 15).non_negative()?,
            average_from: None,
        };
        match regime.stepping() {
            Some(stepping) => settings.read_times(table, stepping)?,
            None => {
                for entry in
                    ["snapshot_every", "snapshot_from", "average_from"].into_iter().filter_map(|key| table.get(key))
                {
                    entry.non_negative()?;
                    entry.ignore("the run is steady");
                }
            }
        }
        Ok(settings)
    }

    fn read_times(&mut self, table: &Entry, Stepping { end, periodic, .. }: Stepping) -> Result<()> {
        if let Some(entry) = table.get("snapshot_every") {
            let count = end / *self.snapshot_every.insert(entry.positive()?);
            if count > MAX_STEPS {
                return Err(entry.error(format!("{count:.1e} snapshots pass the limit of {MAX_STEPS:e}; raise it")));
            }
        }
        if let Some(entry) = table.get("snapshot_from") {
            self.snapshot_from = entry.non_negative()?;
            if self.snapshot_from > end {
                entry.note("is past time.end, so the only snapshot is that of the end");
            }
        }
        self.average_from = periodic.map(|_| 0.0);
        if let Some(entry) = table.get("average_from") {
            let from = entry.non_negative()?;
            if periodic.is_some() {
                entry.ignore("with `time.periodic` the averages are those of the last period");
            } else if *self.average_from.insert(from) >= end {
                entry.note("is not before time.end, so there are no averages unless the run is resumed to a later end");
            }
        }
        Ok(())
    }
}
