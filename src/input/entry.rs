//! Walks a document: finds keys, fills in defaults, and settles keys that contradict each other.
//!
//! A contradiction within the file, or within one set of overrides, is an error. A later override wins over what it
//! contradicts, since `--set` has no way to remove a key.

use std::cell::RefCell;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use super::document::{Content, Document, Item, Place};
use super::scope::Constants;
use crate::error::{Error, Result};

/// What builds up while a document is read.
pub struct Reader {
    /// The folder of the case file, where its relative paths start.
    pub folder: PathBuf,
    pub constants: RefCell<Constants>,
    /// For a run that the first release began: the keys that have got its defaults so far.
    pub first_defaults: Option<RefCell<Vec<Vec<String>>>>,
    as_run: RefCell<Document>,
    notes: RefCell<Vec<String>>,
}

/// Those of which release a case is read with.
#[derive(Clone, Copy, PartialEq)]
pub enum Defaults {
    Present,
    First,
}

impl Reader {
    pub fn new(path: &Path, document: Document, defaults: Defaults) -> Reader {
        let folder = path.parent().map(Path::to_path_buf).unwrap_or_default();
        let first_defaults = (defaults == Defaults::First).then(RefCell::default);
        Reader {
            folder,
            first_defaults,
            constants: RefCell::default(),
            as_run: RefCell::new(document),
            notes: RefCell::default(),
        }
    }

    pub fn root(&self) -> Entry<'_> {
        let item = self.as_run.borrow().root.clone();
        Entry { reader: self, place: Place::root(&item.origin), item }
    }

    /// The document as run, and the notes for the user.
    pub fn finish(self) -> (Document, Vec<String>) {
        (self.as_run.into_inner(), self.notes.into_inner())
    }
}

/// A table or a value, with its place.
pub struct Entry<'a> {
    pub reader: &'a Reader,
    pub place: Place,
    pub item: Item,
}

impl<'a> Entry<'a> {
    /// The last part of the key.
    pub fn name(&self) -> &str {
        self.place.path.last().map_or("", String::as_str)
    }

    pub fn error(&self, message: impl Display) -> Error {
        self.place.error(message)
    }

    /// Tells the user something about this key, in words that follow its name.
    pub fn note(&self, predicate: impl Display) {
        self.reader.notes.borrow_mut().push(format!("`{}` {predicate}", self.place.key()));
    }

    pub fn get(&self, key: &str) -> Option<Entry<'a>> {
        self.item.get(key).map(|item| self.child(key, item.clone()))
    }

    /// The members of a table, in the order written.
    pub fn members(&self) -> impl Iterator<Item = Entry<'a>> {
        self.item.members().iter().map(|(key, item)| self.child(key, item.clone()))
    }

    /// A table, which is empty if it is absent.
    pub fn table(&self, key: &str) -> Entry<'a> {
        self.get(key).unwrap_or_else(|| self.child(key, Item::empty_table(&self.item.origin)))
    }

    /// `wanted` says what the key should hold.
    pub fn require(&self, key: &str, wanted: &str) -> Result<Entry<'a>> {
        self.get(key).ok_or_else(|| self.place.child(key, &self.item.origin).error(format!("missing; give {wanted}")))
    }

    /// A value, or its default, which the case as run then shows.
    pub fn get_or(&self, key: &str, default: impl Into<toml::Value>) -> Entry<'a> {
        self.get(key).unwrap_or_else(|| {
            let item = Item { content: Content::Scalar(default.into()), origin: self.item.origin.clone() };
            let entry = self.child(key, item.clone());
            self.reader.as_run.borrow_mut().root.put(&entry.place.path, Some(item));
            entry
        })
    }

    /// A value, or `None` if it is left to the program. A run that the first release began goes on with its default, `first`.
    pub fn get_or_leave(&self, key: &str, first: impl Into<toml::Value>) -> Option<Entry<'a>> {
        self.get(key).or_else(|| {
            let (keys, entry) = (self.reader.first_defaults.as_ref()?, self.get_or(key, first));
            keys.borrow_mut().push(entry.place.path.clone());
            Some(entry)
        })
    }

    /// The one of `keys` that this table has, if any.
    pub fn one_of(&self, keys: &[&str]) -> Result<Option<Entry<'a>>> {
        let mut present: Vec<_> = keys.iter().filter_map(|key| self.get(key)).collect();
        present.sort_by_key(|entry| entry.item.origin.layer);
        let Some(winner) = present.pop() else { return Ok(None) };
        for other in present {
            other.ruled_out_by(&winner, format!("cannot be combined with `{}`", winner.place.key()))?;
        }
        Ok(Some(winner))
    }

    /// Refuses this key because of `cause`, or drops it if `cause` was given later.
    pub fn ruled_out_by(&self, cause: &Entry, predicate: impl Display) -> Result<()> {
        if cause.item.origin.layer <= self.item.origin.layer {
            return Err(self.error(format!("{predicate}; remove it, or change `{}`", cause.place.key())));
        }
        self.ignore(format!("it {predicate}"));
        Ok(())
    }

    /// Leaves this key out of the case as run, and says why.
    pub fn ignore(&self, reason: impl Display) {
        self.reader.as_run.borrow_mut().root.put(&self.place.path, None);
        self.note(format!("is ignored: {reason}"));
    }

    fn child(&self, key: &str, item: Item) -> Entry<'a> {
        Entry { reader: self.reader, place: self.place.child(key, &item.origin), item }
    }
}
