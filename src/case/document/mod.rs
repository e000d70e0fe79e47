//! A case as a tree of known keys, in the order written, in which each value remembers where it came from.

mod item;
mod keys;
mod overrides;
mod parse;
mod place;
pub mod text;

use std::path::Path;

use crate::error::Result;
pub use item::{Content, Item};
pub use keys::{ROOT, Schema};
pub use place::{Origin, Place, key_text};

#[derive(Clone, Debug)]
pub struct Document {
    pub root: Item,
    /// How many sets of overrides have been applied.
    layers: usize,
}

impl Document {
    pub fn load(path: &Path) -> Result<Document> {
        let text = text::read(path).map_err(|error| error.at(path.display()))?;
        Ok(Document { root: parse::file(path, &text)?, layers: 0 })
    }

    /// Applies one set of overrides, each `KEY=VALUE`, in their order.
    pub fn with(mut self, overrides: &[impl AsRef<str>]) -> Result<Document> {
        self.layers += 1;
        for text in overrides {
            overrides::apply(&mut self.root, text.as_ref(), self.layers)?;
        }
        Ok(self)
    }
}
