//! A case file with overrides.

use std::fmt::Display;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::TempDir;

use super::{FINISHED, Folder, Twogrid, project_file};

#[derive(Clone, Debug)]
pub struct Case {
    path: PathBuf,
    overrides: Vec<String>,
    /// Holds the file of a case that was given as text.
    home: Option<Arc<TempDir>>,
}

impl Case {
    /// A case file, named from the root of the project.
    pub fn file(path: impl AsRef<Path>) -> Self {
        Self { path: project_file("").join(path), overrides: Vec::new(), home: None }
    }

    pub fn text(toml: &str) -> Self {
        let home = TempDir::new().unwrap();
        let path = home.path().join("case.toml");
        fs::write(&path, toml).unwrap();
        Self { path, overrides: Vec::new(), home: Some(Arc::new(home)) }
    }

    /// Puts a file, such as a mesh, beside a case that was given as text.
    pub fn with_file(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        fs::write(self.home.as_ref().expect("the case was given as text").path().join(name), contents).unwrap();
        self
    }

    /// A copy with one more `--set`.
    pub fn set(&self, key: &str, value: impl Display) -> Self {
        self.with(&format!("{key}={value}"))
    }

    /// A copy with more overrides, as in `"fluid.nu=0.1; time.bdf=3"`.
    pub fn with(&self, overrides: &str) -> Self {
        let mut case = self.clone();
        case.overrides.extend(overrides.split(';').map(str::trim).filter(|entry| !entry.is_empty()).map(String::from));
        case
    }

    /// `twogrid SUBCOMMAND CASE --set ...`.
    pub fn command(&self, subcommand: &str) -> Twogrid {
        let mut command = Twogrid::new([subcommand]).arg(&self.path);
        command.inputs.clone_from(&self.home);
        self.overrides.iter().fold(command, |command, entry| command.arg("--set").arg(entry))
    }

    /// `twogrid run` into this folder.
    pub fn to(&self, folder: &Folder) -> Twogrid {
        self.command("run").arg("--output").arg(folder.path())
    }

    /// Runs to the end in a new folder.
    #[track_caller]
    pub fn solve(&self) -> Folder {
        self.solve_on(1)
    }

    #[track_caller]
    pub fn solve_on(&self, ranks: usize) -> Folder {
        let folder = Folder::new();
        self.to(&folder).ranks(ranks).run().expect(FINISHED);
        assert_eq!(folder.number("ranks"), ranks as f64);
        folder
    }
}
