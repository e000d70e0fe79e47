//! Writes the case as run, so that it loads again from another folder.

use std::hash::BuildHasher;
use std::path::{Component, Path, PathBuf};

use rustc_hash::FxBuildHasher;

use super::Case;
use super::document::{Content, Item, ROOT, Schema, key_text};
use super::domain::Domain;

impl Case {
    /// Of all that has been read from files so far, to tell whether two ranks have read the same.
    pub(crate) fn digest(&self) -> u64 {
        let tables: Vec<_> = self.tables.iter().map(|table| &table.bytes[..]).collect();
        FxBuildHasher.hash_one((self.given.root.to_value().to_string(), tables))
    }

    /// The first line of what [`Case::to_toml`] writes.
    pub(crate) const AS_RUN: &str = "# The case as run, with defaults and overrides applied.";

    /// The case with its defaults and overrides, for a file in `folder`. Formulas stay as they were typed, and
    /// tables are their copies there.
    pub(crate) fn to_toml(&self, folder: &Path) -> String {
        let mut root = self.as_run.root.clone();
        let paths = [
            (["mesh", "file"], self.domain.file()),
            (["mesh", "boundaries"], self.domain.boundaries()),
            (["mesh", "coarse"], self.coarse_domain.as_ref().and_then(Domain::file)),
            (["mesh", "coarse_boundaries"], self.coarse_domain.as_ref().and_then(Domain::boundaries)),
            (["initial", "from"], self.initial_from.as_ref()),
            (["output", "directory"], Some(&self.output.directory)),
        ];
        for (key, path) in paths {
            if let Some(path) = path {
                let content = Content::Scalar(relative(path, folder).to_string_lossy().as_ref().into());
                root.put(&key, Some(Item { content, origin: root.origin.clone() }));
            }
        }
        for table in &self.tables {
            let content = Content::Scalar(table.copy.as_str().into());
            root.put(&["tables", &table.name, "file"], Some(Item { content, origin: root.origin.clone() }));
        }
        let mut text = format!("{}\n", Self::AS_RUN);
        for &(name, schema) in ROOT {
            match (root.get(name), schema) {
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
}

fn table_text(header: &str, table: &Item) -> String {
    let lines = table.members().iter().map(|(key, item)| format!("{} = {}\n", key_text(key), item.to_value()));
    format!("\n[{header}]\n{}", lines.collect::<String>())
}

/// The way from `folder` to `path`.
fn relative(path: &Path, folder: &Path) -> PathBuf {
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
