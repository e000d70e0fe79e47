//! The files of a study. They bear its name, so it can share a folder with a run or with the other study.

use std::path::{Path, PathBuf};

use super::sealed::{self, Seal};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::input::tables::TableFile;
use crate::output::authorship::in_the_way;
use crate::output::files::{is_same, is_taken};

/// Of the findings. The case ends in `toml`.
const ENDINGS: [&str; 3] = ["csv", "tex", "svg"];

pub struct StudyFiles {
    pub folder: PathBuf,
    pub study: &'static str,
}

impl StudyFiles {
    /// The findings, and then the case.
    pub fn names(&self) -> Vec<String> {
        ENDINGS.iter().chain(&["toml"]).map(|ending| format!("{}.{ending}", self.study)).collect()
    }

    fn copy_of(&self, table: &TableFile) -> String {
        format!("{}-tables/{}", self.study, table.file_name())
    }

    /// Refuses a study of `case` that would replace an input or a user's file. Returns the name of an earlier result, if there is one.
    pub fn check_room(&self, case: &Case) -> Result<Option<String>> {
        let names = self.names();
        let ours = match sealed::inspect(&self.folder, &names[ENDINGS.len()]) {
            Seal::Whole(files) => files,
            Seal::Absent => names.iter().map(|name| self.folder.join(name)).collect(),
            Seal::Broken => Vec::new(),
        };
        let is_input = |path: &Path| case.files().any(|input| is_same(input, path));
        let mut earlier = None;
        for name in names.into_iter().rev().chain(case.tables.iter().map(|table| self.copy_of(table))) {
            match self.folder.join(&name) {
                path if is_input(&path) => {
                    return Err(Error::input(format!(
                        "the study would write over its own case, {name} in {}; choose another folder with --output",
                        self.folder.display()
                    )));
                }
                path if !is_taken(&path) => {}
                path if ours.contains(&path) => earlier = earlier.or(Some(name)),
                path => return Err(in_the_way(&path)),
            }
        }
        Ok(earlier)
    }

    /// The findings are in the order of their endings.
    pub fn write(&self, case: &Case, findings: &[String; 3]) -> Result<()> {
        let names = self.names();
        let tables = case.tables.iter().map(|table| (self.copy_of(table), &table.bytes[..]));
        let companions: Vec<_> =
            names.iter().cloned().zip(findings.iter().map(String::as_bytes)).chain(tables).collect();
        let text = case.as_run(&self.folder).text(|table| self.folder.join(self.copy_of(table)));
        sealed::write(&self.folder, &names[ENDINGS.len()], &text, &companions)
    }
}
