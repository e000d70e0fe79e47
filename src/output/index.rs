//! Keeping `solution.xdmf` up to date. It is always replaced whole, so that a kill leaves one that opens.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::xdmf::{self, Entry, Layout};
use crate::error::Result;

/// After writing it, a run goes on for so many times as long before it does so again. Thousands of quick snapshots would
/// otherwise spend most of their time here.
const REST: u32 = 50;

/// On the root.
pub struct Index {
    folder: PathBuf,
    layout: Layout,
    entries: Vec<Entry>,
    is_behind: bool,
    resting_until: Instant,
}

impl Index {
    pub fn new(folder: &Path, layout: Layout) -> Self {
        Self { folder: folder.into(), layout, entries: Vec::new(), is_behind: false, resting_until: Instant::now() }
    }

    pub fn last(&self) -> Option<&Entry> {
        self.entries.last()
    }

    /// For the snapshots that a job finds.
    pub fn start(&mut self, entries: Vec<Entry>) -> Result<()> {
        (self.entries, self.is_behind) = (entries, true);
        self.catch_up()
    }

    /// It replaces one of the same step.
    pub fn add(&mut self, entry: Entry) -> Result<()> {
        self.entries.pop_if(|last| last.step == entry.step);
        self.entries.push(entry);
        self.is_behind = true;
        if self.entries.len() == 1 || Instant::now() >= self.resting_until { self.catch_up() } else { Ok(()) }
    }

    pub fn catch_up(&mut self) -> Result<()> {
        if self.is_behind {
            let began = Instant::now();
            xdmf::write_index(&self.folder, &self.layout, &self.entries)?;
            (self.is_behind, self.resting_until) = (false, began + REST * began.elapsed());
        }
        Ok(())
    }
}
