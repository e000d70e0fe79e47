//! A case as a tree of known keys, in the order written, in which each value remembers where it came from.

mod item;
mod overrides;
mod parse;
mod place;
mod schema;
pub mod text;

use std::path::Path;

use crate::error::Result;
pub use item::{Content, Item};
pub use place::{Origin, Place, key_text};
pub use schema::Schema;

/// The first line of a document that a run has written.
pub const STORED_HEADING: &str = "# The case as run, with defaults and overrides applied.";

#[derive(Clone, Debug)]
pub struct Document {
    pub root: Item,
    /// Whether a run has written it.
    pub is_stored: bool,
    schema: Schema,
    /// How many sets of overrides have been applied.
    layers: usize,
}

impl Document {
    pub fn load(path: &Path, schema: Schema) -> Result<Document> {
        let text = text::read(path).map_err(|error| error.at(path.display()))?;
        let is_stored = text.starts_with(STORED_HEADING);
        Ok(Document { is_stored, root: parse::file(path, &text, schema)?, schema, layers: 0 })
    }

    /// Applies one set of overrides, each `KEY=VALUE`, in their order.
    pub fn with(mut self, overrides: &[impl AsRef<str>]) -> Result<Document> {
        self.layers += 1;
        for text in overrides {
            overrides::apply(&mut self.root, self.schema, text.as_ref(), self.layers)?;
        }
        Ok(self)
    }
}
