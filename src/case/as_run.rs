//! The case as run: with its defaults and overrides, and in a form that loads again from another folder.

use std::fs;
use std::path::{Component, Path, PathBuf};

use super::keys::SCHEMA;
use crate::input::document::{Content, Document, Item, STORED_HEADING, Schema, key_text};
use crate::input::tables::TableFile;
use crate::releases;

const INITIAL_FROM: [&str; 2] = ["initial", "from"];
/// The keys that name an input, other than a table.
const PATHS: [[&str; 2]; 5] =
    [["mesh", "file"], ["mesh", "boundaries"], ["mesh", "coarse"], ["mesh", "coarse_boundaries"], INITIAL_FROM];
const DIRECTORY: [&str; 2] = ["output", "directory"];
/// The keys that have no bearing on the results of a run.
const INCIDENTAL: [&[&str]; 3] = [&["output", "checkpoint_minutes"], &["converge"], &["compare"]];

/// Formulas stay as they were typed.
#[derive(Clone)]
pub(crate) struct AsRun {
    root: Item,
    /// Where its paths start.
    folder: PathBuf,
    pub tables: Vec<TableFile>,
}

impl AsRun {
    /// `paths` are the values of `PATHS`, from the working directory.
    pub(super) fn new(root: Item, tables: Vec<TableFile>, paths: [Option<PathBuf>; 5], folder: &Path) -> Self {
        let mut case = Self { root, folder: folder.to_owned(), tables };
        case.root.put(&DIRECTORY, None);
        for (key, path) in PATHS.iter().zip(paths) {
            path.inspect(|path| case.set_path(key, path));
        }
        case
    }

    /// From a file of its `text`. A table whose file is gone is left without a copy.
    pub fn read(path: &Path) -> Option<Self> {
        let (root, folder) = (releases::case(Document::load(path, *SCHEMA).ok()?).root, path.parent()?);
        let table = |(name, table): &(String, Item)| {
            let source = folder.join(table.get("file")?.to_value().as_str()?);
            Some(TableFile { name: name.clone(), bytes: fs::read(&source).ok()?.into(), source })
        };
        let tables = root.get("tables").map_or(&[][..], Item::members).iter().filter_map(table).collect();
        Some(Self { root, folder: folder.to_owned(), tables }.moved_to(folder))
    }

    fn path(&self, [table, key]: [&str; 2]) -> Option<PathBuf> {
        Some(resolved(&self.folder.join(self.root.get(table)?.get(key)?.to_value().as_str()?)))
    }

    fn set_path(&mut self, key: &[&str], path: &Path) {
        let content = Content::Scalar(relative(path, &self.folder).to_string_lossy().as_ref().into());
        self.root.put(key, Some(Item { content, origin: self.root.origin.clone() }));
    }

    /// For a file in another folder.
    pub fn moved_to(&self, folder: &Path) -> Self {
        Self::new(self.root.clone(), self.tables.clone(), PATHS.map(|key| self.path(key)), folder)
    }

    pub fn with_initial_from(mut self, run: &Path) -> Self {
        self.set_path(&INITIAL_FROM, run);
        self
    }

    /// Names the folder that it lies in as `output.directory`.
    pub fn with_own_directory(mut self) -> Self {
        self.set_path(&DIRECTORY, &self.folder.clone());
        self
    }

    /// `copy` says where a table's file is.
    pub fn text(&self, copy: impl Fn(&TableFile) -> PathBuf) -> String {
        let mut case = self.clone();
        self.tables.iter().for_each(|table| case.set_path(&["tables", &table.name, "file"], &copy(table)));
        let mut text = format!("{STORED_HEADING}\n");
        for &(name, schema) in SCHEMA.keys() {
            match (case.root.get(name), schema) {
                (Some(tables), Schema::Names(inner)) if inner.is_table() => {
                    for (key, table) in tables.members() {
                        text += &table_text(&format!("{name}.{}", key_text(key)), table);
                    }
                }
                (Some(table), _) => text += &table_text(name, table),
                (None, _) => {}
            }
        }
        text
    }

    /// What bears on the results, wherever the files lie.
    fn substance(&self) -> Item {
        let mut root = self.root.clone();
        PATHS.iter().map(|key| &key[..]).chain(INCIDENTAL).for_each(|key| root.put(key, None));
        self.tables.iter().for_each(|table| root.put(&["tables", &table.name, "file"], None));
        root
    }

    /// The names of the TOML tables in which this differs from the case that an output folder was last run with. That
    /// may have left out the `implied` keys.
    pub(super) fn changes_since(&self, earlier: &Self, output: &Path, implied: &[Vec<String>]) -> Vec<&'static str> {
        let [old, mut new] = [earlier, self].map(Self::substance);
        let is_left_out = |path: &&Vec<String>| path.iter().try_fold(&old, |item, key| item.get(key)).is_none();
        implied.iter().filter(is_left_out).for_each(|path| new.put(path, None));
        let content =
            |root: &Item, name| root.get(name).filter(|table| !table.members().is_empty()).map(Item::to_value);
        let has_same_rows =
            |new: &TableFile| earlier.tables.iter().all(|old| old.name != new.name || old.bytes == new.bytes);
        // A run that was started from may have moved since, or have been set aside within this very folder.
        let has_other_start = match [earlier, self].map(|case| case.path(INITIAL_FROM)) {
            [Some(old), Some(new)] => old != new && old.exists() && new != resolved(output),
            [old, new] => old != new,
        };
        let differs = |name: &&'static str| match *name {
            "tables" if !self.tables.iter().all(has_same_rows) => true,
            "initial" if has_other_start => true,
            _ => content(&old, *name) != content(&new, *name),
        };
        SCHEMA.keys().iter().map(|&(name, _)| name).filter(differs).collect()
    }
}

fn table_text(header: &str, table: &Item) -> String {
    let lines = table.members().iter().map(|(key, item)| format!("{} = {}\n", key_text(key), item.to_value()));
    format!("\n[{header}]\n{}", lines.collect::<String>())
}

/// The way from `folder` to `path`.
pub fn relative(path: &Path, folder: &Path) -> PathBuf {
    let (path, folder) = (resolved(path), resolved(folder));
    let common = path.components().zip(folder.components()).take_while(|(a, b)| a == b).count();
    let up = folder.components().skip(common).map(|_| Component::ParentDir);
    let way: PathBuf = up.chain(path.components().skip(common)).collect();
    if way.as_os_str().is_empty() { ".".into() } else { way }
}

/// An absolute path without links, as far as it exists: `..` leaves the folder that a link points to, not the link's.
fn resolved(path: &Path) -> PathBuf {
    let mut whole = if path.is_relative() { std::env::current_dir().unwrap_or_default() } else { PathBuf::new() };
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => drop(whole.pop()),
            _ => {
                whole.push(component);
                whole = whole.canonicalize().unwrap_or(whole);
            }
        }
    }
    whole
}
