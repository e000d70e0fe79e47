//! An output folder, and the text files in it.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;
use tempfile::TempDir;

/// A temporary output folder.
pub struct Folder {
    path: PathBuf,
    _parent: TempDir,
}

impl Folder {
    /// The folder itself does not exist yet. Its name has a space, as users' names do.
    pub fn new() -> Self {
        let parent = TempDir::new().unwrap();
        Self { path: parent.path().join("my results"), _parent: parent }
    }

    /// A temporary copy of a folder.
    pub fn copy_of(source: impl AsRef<Path>) -> Self {
        let folder = Self::new();
        for name in files_below(source.as_ref()) {
            fs::create_dir_all(folder.join(&name).parent().unwrap()).unwrap();
            fs::copy(source.as_ref().join(&name), folder.join(&name)).unwrap();
        }
        folder
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn join(&self, name: impl AsRef<Path>) -> PathBuf {
        self.path.join(name)
    }

    /// The names of all files, subfolders included, in order.
    pub fn files(&self) -> Vec<String> {
        files_below(&self.path)
    }

    #[track_caller]
    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.join(name)).unwrap_or_else(|error| panic!("cannot read {name}: {error}"))
    }

    pub fn summary(&self) -> Value {
        serde_json::from_str(&self.text("summary.json")).unwrap()
    }

    /// A number of the summary, such as `errors.u_l2`.
    #[track_caller]
    pub fn number(&self, key: &str) -> f64 {
        let summary = self.summary();
        let number = key.split('.').fold(&summary, |value, part| &value[part]).as_f64();
        number.unwrap_or_else(|| panic!("the summary has no number {key}: {summary:#}"))
    }

    /// Those of the summary.
    pub fn warnings(&self) -> Vec<String> {
        serde_json::from_value(self.summary()["warnings"].clone()).unwrap()
    }

    /// `u_l2`, `u_h1` and `p_l2`.
    pub fn errors(&self) -> [f64; 3] {
        ["errors.u_l2", "errors.u_h1", "errors.p_l2"].map(|key| self.number(key))
    }

    pub fn series(&self) -> Series {
        let mut reader = csv::Reader::from_path(self.join("series.csv")).unwrap();
        let columns = reader.headers().unwrap().iter().map(String::from).collect();
        Series { columns, rows: reader.deserialize().map(Result::unwrap).collect() }
    }
}

fn files_below(folder: &Path) -> Vec<String> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name().into_string().unwrap();
        if entry.path().is_dir() {
            names.extend(files_below(&entry.path()).iter().map(|inner| format!("{name}/{inner}")));
        } else {
            names.push(name);
        }
    }
    names.sort();
    names
}

/// `series.csv`.
pub struct Series {
    pub columns: Vec<String>,
    pub rows: Vec<Vec<f64>>,
}

impl Series {
    /// Never empty, so that a check of all its values checks something.
    #[track_caller]
    pub fn column(&self, name: &str) -> Vec<f64> {
        assert!(!self.rows.is_empty(), "the series has no rows");
        let index = self.columns.iter().position(|column| column == name);
        let index = index.unwrap_or_else(|| panic!("the series has no column {name}, only {:?}", self.columns));
        self.rows.iter().map(|row| row[index]).collect()
    }

    #[track_caller]
    pub fn last(&self, name: &str) -> f64 {
        self.column(name)[self.rows.len() - 1]
    }

    /// The value in the row of this time.
    #[track_caller]
    pub fn at(&self, name: &str, time: f64) -> f64 {
        let row = self.column("time").iter().position(|other| (other - time).abs() <= 1e-12 * time);
        self.column(name)[row.unwrap_or_else(|| panic!("no step ends at t = {time}"))]
    }
}
