//! A case as a tree of known keys, in the order written, in which each value remembers where it came from.

mod keys;
mod overrides;
mod parse;
mod place;
mod text;

use std::path::Path;
use std::sync::Arc;

use crate::error::Result;
pub use keys::{ROOT, Schema};
pub use place::{Origin, Place, key_text};

#[derive(Clone, Debug)]
pub enum Content {
    /// A string, number or boolean.
    Scalar(toml::Value),
    List(Vec<Item>),
    Table(Vec<(String, Item)>),
}

#[derive(Clone, Debug)]
pub struct Item {
    pub content: Content,
    pub origin: Arc<Origin>,
}

impl Item {
    pub fn empty_table(origin: &Arc<Origin>) -> Item {
        Item { content: Content::Table(Vec::new()), origin: origin.clone() }
    }

    /// The keys and values of a table. Anything else has none.
    pub fn members(&self) -> &[(String, Item)] {
        if let Content::Table(members) = &self.content { members } else { &[] }
    }

    pub fn get(&self, key: &str) -> Option<&Item> {
        self.members().iter().find(|(name, _)| name == key).map(|(_, item)| item)
    }

    pub fn to_value(&self) -> toml::Value {
        match &self.content {
            Content::Scalar(value) => value.clone(),
            Content::List(items) => toml::Value::Array(items.iter().map(Item::to_value).collect()),
            Content::Table(members) => {
                toml::Value::Table(members.iter().map(|(key, item)| (key.clone(), item.to_value())).collect())
            }
        }
    }

    /// Puts `item` at `path` below this one, making tables on the way, or with `None` removes what is there.
    pub fn put(&mut self, path: &[impl AsRef<str>], item: Option<Item>) {
        let Some((key, below)) = path.split_first() else { return };
        if !matches!(self.content, Content::Table(_)) {
            self.content = Content::Table(Vec::new());
        }
        let Content::Table(members) = &mut self.content else { return };
        match (members.iter().position(|(name, _)| name == key.as_ref()), item) {
            (Some(index), item) if !below.is_empty() => members[index].1.put(below, item),
            (Some(index), Some(item)) => members[index].1 = item,
            (Some(index), None) => drop(members.remove(index)),
            (None, Some(item)) if below.is_empty() => members.push((key.as_ref().into(), item)),
            (None, Some(item)) => {
                let mut table = Item::empty_table(&item.origin);
                table.put(below, Some(item));
                members.push((key.as_ref().into(), table));
            }
            (None, None) => {}
        }
    }
}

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
