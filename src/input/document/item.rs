//! A value of a case, or a table of them, with where it was given.

use std::sync::Arc;

use super::place::Origin;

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
