//! Applies `--set KEY=VALUE` to a tree.

use std::collections::BTreeMap;

use toml::de::DeValue;

use super::{Item, Origin, Place, Schema, parse};
use crate::error::Result;
use crate::formula::find_constant;

/// More parts than any key has. This bounds the depth of the tree.
const MAX_KEY_PARTS: usize = 16;

pub fn apply(root: &mut Item, whole: Schema, text: &str, layer: usize) -> Result<()> {
    let origin = Origin::set(text, layer);
    let mut place = Place::root(&origin);
    let Some((keys, value)) = split(text).filter(|(keys, _)| keys.len() <= MAX_KEY_PARTS) else {
        return Err(place.error("expected KEY=VALUE with a dotted key, such as fluid.nu=0.01"));
    };
    let (mut schema, mut present) = (whole, Some(&*root));
    for key in keys {
        let (name, inner) = schema.member(&key, whole).map_err(|why| place.child(&key, &origin).error(why))?;
        let name = present.and_then(|table| existing_name(table, &name)).unwrap_or(name);
        (schema, present, place) = (inner, present.and_then(|table| table.get(&name)), place.child(&name, &origin));
    }
    if value.is_empty() {
        return Err(place.error("a value must follow the `=`"));
    }

    let is_bare = !value.starts_with(['[', '{', '"', '\'']);
    let value = match DeValue::parse(value) {
        Ok(parsed) if !(is_bare && matches!(schema, Schema::Text)) => parsed.into_inner(),
        Err(error) if !is_bare => {
            return Err(place.error(format!(
                "not a TOML value: {}. Words and formulas in a list need quotes, and the shell needs quotes around \
                 those, as in --set 'fluid.force=[\"sin(t)\", 0]'",
                error.message()
            )));
        }
        _ => DeValue::String(value.into()),
    };
    let item = parse::item(&value, [schema, whole], &place, &mut |_| origin.clone())?;
    root.put(&place.path, Some(item));
    Ok(())
}

/// The name in `table` that `name` spells in another letter case, so that the override changes it and adds no twin.
fn existing_name(table: &Item, name: &str) -> Option<String> {
    let names: BTreeMap<String, ()> = table.members().iter().map(|(name, _)| (name.clone(), ())).collect();
    find_constant(name, &names).map(|(name, ())| name.clone())
}

/// The parts of the key, and the value. Dots and `=` inside quotes belong to a name.
fn split(text: &str) -> Option<(Vec<String>, &str)> {
    let (mut keys, mut key, mut quote) = (Vec::new(), String::new(), None);
    for (at, c) in text.char_indices() {
        match (quote, c) {
            (None, '"' | '\'') => quote = Some(c),
            (None, '.' | '=') => {
                keys.push(std::mem::take(&mut key).trim().to_owned());
                if c == '=' {
                    return keys.iter().all(|key| !key.is_empty()).then(|| (keys, text[at + 1..].trim()));
                }
            }
            _ if quote == Some(c) => quote = None,
            _ => key.push(c),
        }
    }
    None
}
