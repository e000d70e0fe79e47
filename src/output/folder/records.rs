//! Which case made which steps. Each is kept with its tables in `as-run/FIRST_STEP`, and `case.toml` shows the latest.

use std::path::{Path, PathBuf};

use super::sealed::{self, Seal};
use crate::case::AsRun;
use crate::error::Result;
use crate::input::tables::TableFile;
use crate::output::files::names_in;
use crate::output::names::{self, CASE, RECORDS};

pub struct Record {
    pub first_step: u64,
    pub case: AsRun,
    /// Those that the folder has of it.
    pub files: Vec<PathBuf>,
}

fn copy_of(table: &TableFile) -> String {
    format!("tables/{}", table.file_name())
}

impl Record {
    /// Those of a folder, oldest first. One that has been edited is the user's.
    pub fn all_in(folder: &Path) -> Result<Vec<Self>> {
        let read = |name: &String| {
            let (first_step, home) = (names::step_in(name)?, folder.join(RECORDS).join(name));
            let Seal::Whole(files) = sealed::inspect(&home, CASE) else { return None };
            Some(Self { first_step, case: AsRun::read(&files[0])?, files })
        };
        Ok(names_in(&folder.join(RECORDS))?.iter().filter_map(read).collect())
    }

    /// Its text and its tables, wherever it is kept.
    pub fn is_of(&self, case: &AsRun, folder: &Path) -> bool {
        let form = |case: &AsRun| {
            let rows: Vec<_> = case.tables.iter().map(|table| table.bytes.clone()).collect();
            (case.moved_to(folder).text(|table| folder.join(copy_of(table))), rows)
        };
        form(&self.case) == form(case)
    }

    /// The files that `write` makes.
    pub fn paths(&self, folder: &Path) -> Vec<PathBuf> {
        let home = folder.join(names::record(self.first_step));
        self.case.tables.iter().map(copy_of).chain([CASE.into()]).map(|name| home.join(name)).collect()
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        let home = folder.join(names::record(self.first_step));
        let copies: Vec<_> = self.case.tables.iter().map(|table| (copy_of(table), &table.bytes[..])).collect();
        sealed::write(&home, CASE, &self.case.moved_to(&home).text(|table| home.join(copy_of(table))), &copies)
    }

    /// Writes it as the folder's `case.toml`. A table whose place there is not free is read from the record.
    pub fn show(&self, folder: &Path, is_free: impl Fn(&Path) -> bool) -> Result<()> {
        let gets_copy = |table: &&TableFile| is_free(&folder.join(copy_of(table)));
        let copies: Vec<_> =
            self.case.tables.iter().filter(gets_copy).map(|table| (copy_of(table), &table.bytes[..])).collect();
        let home = |table| if gets_copy(&table) { folder.into() } else { folder.join(names::record(self.first_step)) };
        let places: Vec<_> =
            self.case.tables.iter().map(|table| (&table.name, home(table).join(copy_of(table)))).collect();
        let place =
            |table: &TableFile| places.iter().find(|(name, _)| **name == table.name).map(|(_, path)| path.clone());
        let text = self.case.moved_to(folder).with_own_directory().text(|table| place(table).unwrap_or_default());
        sealed::write(folder, CASE, &text, &copies)
    }
}
