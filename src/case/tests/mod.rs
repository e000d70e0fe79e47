//! Cases as users write them, save them and get them wrong.

mod binding;
mod fuzz;
mod loading;
mod saving;
mod selecting;
mod tables;
mod terms;

use std::path::{Path, PathBuf};

use super::Case;
use crate::error::{ErrorKind, Result};
use crate::flow::Problem;

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/cases").join(name)
}

fn sample_text(name: &str) -> String {
    std::fs::read_to_string(sample(name)).unwrap()
}

/// A sample with overrides, which are separated by semicolons.
fn load(name: &str, overrides: &str) -> Result<Case> {
    Case::load_with(sample(name), &overrides.split_terminator("; ").collect::<Vec<_>>())
}

fn problem(name: &str, overrides: &str) -> Result<(Problem, Vec<String>)> {
    load(name, overrides)?.problem().map(|(problem, _, notes)| (problem, notes))
}

fn load_bytes(bytes: impl AsRef<[u8]>) -> Result<Case> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("case.toml"), bytes).unwrap();
    Case::load(folder.path().join("case.toml"))
}

/// All that a case means, to compare with another.
fn meaning(case: &Case) -> String {
    let Case { method, regime, output, converge, contenders, .. } = case;
    let studies = (converge, contenders);
    let intervals = (output.snapshot_every, output.checkpoint_minutes);
    format!("{:?}", (case.model(), method, regime, intervals, studies, case.problem().unwrap().0))
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T>, expected: &str) {
    let error = outcome.err().unwrap_or_else(|| panic!("accepted, instead of: {expected}"));
    assert_eq!(error.kind(), ErrorKind::Input);
    assert!(error.to_string().contains(expected), "{error}\ninstead of: {expected}");
}

/// The text of the case as run, for a file in `folder`.
fn saved(case: &Case, folder: &std::path::Path) -> String {
    case.as_run(folder).with_own_directory().text(|table| table.source.clone())
}
