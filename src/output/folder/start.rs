//! Readying a folder for a run: what stays, what is set aside, and what goes.

use std::fs;
use std::path::{Path, PathBuf};

use super::holdings::Holdings;
use super::records::Record;
use crate::case::AsRun;
use crate::error::Result;
use crate::output::authorship::in_the_way;
use crate::output::files::{self, PARTIAL, duplicate, is_taken, make_folder, names_in, partial, remove};
use crate::output::names::{
    self, AVERAGE, AVERAGE_INDEX, BOUNDARY_INDEX, CASE, CHECKPOINT, INDEX, MESH, SERIES, SNAPSHOTS, SUMMARY,
};
use crate::output::series::last_step;
use crate::output::xdmf::{self, Entry, Layout};

const EARLIER: &str = "earlier";

/// What a run keeps of the results that it finds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keep {
    /// `--overwrite`.
    Nothing,
    /// It starts afresh, and sets them aside.
    Aside,
    /// Likewise, and they are also its initial state.
    AsStart,
    /// It continues from this step.
    Until {
        step: u64,
        /// Whether the steady flow of that step is to be sought anew.
        is_superseded: bool,
        /// Whether `average.h5` would lose any of its means.
        restarts_average: bool,
    },
}

/// A folder that is ready.
pub struct Start {
    pub snapshots: Vec<Entry>,
    /// The first step of each case that has made steps, and of the one that is about to.
    pub first_steps: Vec<u64>,
    pub notes: Vec<String>,
}

/// What leaves the folder.
struct Leaving<'a> {
    results: Vec<&'static str>,
    snapshots: &'a [(u64, Option<Entry>)],
    /// Whether the series loses rows.
    has_rows: bool,
}

impl Holdings {
    /// Makes room for the steps of `case`, or with `None`, for a finished run to stay as it is. Nothing is changed unless
    /// all can be.
    pub fn start(mut self, keep: Keep, case: Option<AsRun>) -> Result<Start> {
        let step = if let Keep::Until { step, .. } = keep { step } else { 0 };
        let (aside, mut notes) = (self.free_place_aside(), Vec::new());
        let case = case.map(|case| if keep == Keep::AsStart { case.with_initial_from(&aside) } else { case });
        let kept = self.records.partition_point(|record| record.first_step <= step);
        let is_new = |case: &AsRun| !self.records[..kept].last().is_some_and(|last| last.is_of(case, &self.folder));
        let new = case.filter(is_new).map(|case| Record { first_step: step + 1, case, files: Vec::new() });
        let leaving = self.leaving(keep)?;
        let dropped = self.dropped_files(&leaving, kept, new.as_ref())?;

        self.remove_partial_files()?;
        if keep != Keep::Nothing && (leaving.has_rows || !leaving.results.is_empty() || !leaving.snapshots.is_empty()) {
            self.set_aside(&leaving, &aside)?;
            let what =
                if matches!(keep, Keep::Until { .. }) { "results that this run replaces" } else { "earlier results" };
            let name = aside.strip_prefix(&self.folder).unwrap_or(&aside).display();
            notes.push(format!("the {what} have been set aside in {name}"));
        }
        let staying = &self.snapshots[..self.snapshots.len() - leaving.snapshots.len()];
        let snapshots: Vec<Entry> = staying.iter().filter_map(|(_, entry)| entry.clone()).collect();
        dropped.iter().try_for_each(|path| remove(path))?;
        for home in self.records.drain(kept..).map(|record| self.folder.join(names::record(record.first_step))) {
            // These stay if they hold anything else.
            _ = (fs::remove_dir(home.join("tables")), fs::remove_dir(home));
        }
        self.records.extend(new);
        self.records
            .iter()
            .filter(|record| record.files.is_empty())
            .try_for_each(|record| record.write(&self.folder))?;
        notes.extend(self.show_case()?);
        make_folder(&self.folder.join(SNAPSHOTS))?;
        Ok(Start { snapshots, first_steps: self.records.iter().map(|record| record.first_step).collect(), notes })
    }

    fn leaving(&self, keep: Keep) -> Result<Leaving<'_>> {
        let Keep::Until { step, is_superseded, restarts_average } = keep else {
            return Ok(Leaving { results: self.results.clone(), snapshots: &self.snapshots, has_rows: false });
        };
        let has_rows = self.has(SERIES) && last_step(&self.folder.join(SERIES))? > step;
        let stays = |&(own, _): &(u64, _)| own <= step && !is_superseded;
        let results = [AVERAGE_INDEX, AVERAGE].into_iter().filter(|name| restarts_average && self.has(name)).collect();
        Ok(Leaving { results, snapshots: &self.snapshots[self.snapshots.partition_point(stays)..], has_rows })
    }

    /// The files to remove, in order, when the first `kept` records stay and a `new` one joins them.
    fn dropped_files(&self, leaving: &Leaving, kept: usize, new: Option<&Record>) -> Result<Vec<PathBuf>> {
        let index = (!leaving.snapshots.is_empty() && self.has(INDEX)).then_some(INDEX);
        let results = leaving.results.iter().chain(&index).map(|&name| name.into());
        let names = results.chain(leaving.snapshots.iter().map(|&(step, _)| names::snapshot(step)));
        // Without results or a record beside it, `case.toml` would pass for the user's after a kill. So it goes before the last of those.
        let shown = self.shown.iter().rev().filter(|_| kept == 0 && new.is_some()).cloned();
        let mut paths: Vec<_> = shown.chain(names.map(|name: String| self.folder.join(name))).collect();
        paths.extend(self.records[kept..].iter().flat_map(|record| record.files.iter().rev().cloned()));
        paths.iter().try_for_each(|path| self.check_not_input(path))?;
        let unwritten = self.records[..kept].iter().filter(|record| record.files.is_empty()).chain(new);
        match unwritten
            .flat_map(|record| record.paths(&self.folder))
            .find(|path| is_taken(path) && !paths.contains(path))
        {
            // A dead node may have left a record empty.
            Some(path) if !path.metadata().is_ok_and(|file| file.len() == 0) => Err(in_the_way(&path)),
            _ => Ok(paths),
        }
    }

    fn free_place_aside(&self) -> PathBuf {
        let place = |number: u64| self.folder.join(EARLIER).join(number.to_string());
        let numbers = names_in(&self.folder.join(EARLIER)).unwrap_or_default();
        place(1 + numbers.iter().filter_map(|name| name.parse::<u32>().ok()).max().map_or(0, u64::from))
    }

    /// Makes an output folder of what leaves, with all that is needed to read it. It appears whole or not at all.
    fn set_aside(&self, leaving: &Leaving, aside: &Path) -> Result<()> {
        let (draft, is_whole) = (partial(aside), leaving.results.len() == self.results.len());
        _ = fs::remove_dir_all(&draft);
        make_folder(&draft)?;
        let has_fields = !leaving.snapshots.is_empty() || !leaving.results.is_empty();
        let is_needed = |name: &&str| match *name {
            INDEX => false,
            SUMMARY | SERIES => true,
            MESH | BOUNDARY_INDEX => has_fields,
            CHECKPOINT => is_whole,
            _ => leaving.results.contains(name),
        };
        let results = self.results.iter().copied().filter(is_needed).map(String::from);
        for name in results.chain(leaving.snapshots.iter().map(|&(step, _)| names::snapshot(step))) {
            duplicate(&self.folder.join(&name), &draft.join(name))?;
        }
        if let Ok(layout) = Layout::read(&draft.join(MESH)) {
            let entries: Vec<_> = leaving.snapshots.iter().filter_map(|(_, entry)| entry.clone()).collect();
            xdmf::write_index(&draft, &layout, &entries)?;
        }
        self.records.iter().try_for_each(|record| record.write(&draft))?;
        self.records.last().map_or(Ok(()), |record| record.show(&draft, |_| true))?;
        files::commit(aside)
    }

    /// What a killed job was writing.
    fn remove_partial_files(&self) -> Result<()> {
        for folder in [self.folder.clone(), self.folder.join(SNAPSHOTS)] {
            names_in(&folder)?
                .iter()
                .filter(|name| name.ends_with(PARTIAL))
                .try_for_each(|name| remove(&folder.join(name)))?;
        }
        Ok(())
    }

    /// Brings `case.toml` up to date, unless it is an input. Then there may be a note.
    fn show_case(&self) -> Result<Option<String>> {
        let (Some(record), path) = (self.records.last(), self.folder.join(CASE)) else { return Ok(None) };
        if self.is_input(&path) {
            let differs = AsRun::read(&path).is_none_or(|shown| !record.is_of(&shown, &self.folder));
            let home = names::record(record.first_step);
            return Ok(differs
                .then(|| format!("{CASE} is this run's input, and stays as it is; the case as run is in {home}")));
        }
        self.shown.iter().skip(1).try_for_each(|table| remove(table))?;
        let has_room = |place: &Path| {
            !is_taken(place) && !place.parent().is_some_and(|tables| is_taken(tables) && !tables.is_dir())
        };
        record.show(&self.folder, has_room).map(|()| None)
    }
}
