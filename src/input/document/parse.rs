//! Turns TOML into a tree, checking each key against the schema.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use toml::de::{DeTable, DeValue};

use super::{Content, Item, Origin, Place, Schema};
use crate::error::Result;

/// The most constants, boundaries, forces or probes.
const MAX_NAMES: usize = 1000;

pub fn file(path: &Path, text: &str, root: Schema) -> Result<Item> {
    let starts: Vec<usize> = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
    let line_at = |offset: usize| {
        let number = starts.partition_point(|&start| start <= offset);
        (number, &text[starts[number - 1]..starts.get(number).map_or(text.len(), |&next| next)])
    };
    let table = DeTable::parse(text).map_err(|error| {
        // An error at the very end belongs to the last line that holds anything.
        let offset = error.span().map_or(0, |span| span.start).min(text.trim_end().len());
        let (number, line) = line_at(offset);
        let message = format!("not valid TOML: {}{}", error.message().replace('\n', "; "), hint(line));
        Place::root(&Origin::line(path, number, line)).error(message)
    })?;
    let mut lines = BTreeMap::new();
    let mut origin_at = |offset| {
        let (number, line) = line_at(offset);
        lines.entry(number).or_insert_with(|| Origin::line(path, number, line)).clone()
    };
    item(&DeValue::Table(table.into_inner()), [root; 2], &Place::root(&Origin::file(path)), &mut origin_at)
}

/// The likely cure for a line that is not TOML.
fn hint(line: &str) -> &'static str {
    let line = line.split('#').next().unwrap_or_default();
    let value = line.split_once('=').map_or("", |(_, value)| value.trim());
    let is_bare = !value.is_empty() && !value.contains(['"', '\'']);
    if line.contains(['\u{201c}', '\u{201d}', '\u{201e}', '\u{2018}', '\u{2019}']) {
        ". Replace the curly quotes by straight ones"
    } else if line.contains(|c: char| !c.is_ascii() && c.is_whitespace()) {
        ". The line holds a typographic space; type its spaces again"
    } else if line.starts_with("```") {
        ". Remove this line, which is part of the page that the case was copied from"
    } else if value.contains('\\') {
        ". Write paths with /"
    } else if line.trim_start().starts_with([';', '%', '/', '!']) {
        ". Comments start with #"
    } else if is_bare && value.parse::<f64>().is_err() && value.replace(',', ".").parse::<f64>().is_ok() {
        ". Write decimals with a point, like 0.5"
    } else if is_bare && value.parse::<toml::Value>().is_err() {
        ". Write numbers like 0.5 or 1e-3, `true` and `false` in lower case, and words, paths and formulas in quotes"
    } else {
        ""
    }
}

/// For a value of this schema, in a document of the `root`'s. `origin_at` tells the origin of a byte offset. The TOML parser bounds the depth of this recursion.
pub fn item(
    value: &DeValue,
    [schema, root]: [Schema; 2],
    place: &Place,
    origin_at: &mut impl FnMut(usize) -> Arc<Origin>,
) -> Result<Item> {
    let content = match value {
        DeValue::Table(table) => Content::Table(members(table, [schema, root], place, origin_at)?),
        _ if schema.is_table() => return Err(place.error(not_a_table(schema, place))),
        DeValue::Array(list) => {
            let items = list.iter().map(|element| {
                let place = Place { path: place.path.clone(), origin: origin_at(element.span().start) };
                item(element.get_ref(), [schema, root], &place, origin_at)
            });
            Content::List(items.collect::<Result<_>>()?)
        }
        DeValue::String(text) => Content::Scalar(decoded(text, place)?.into()),
        DeValue::Integer(number) => Content::Scalar(match i64::from_str_radix(number.as_str(), number.radix()) {
            Ok(number) => number.into(),
            Err(_) => real(number.as_str(), place)?,
        }),
        DeValue::Float(number) => Content::Scalar(real(number.as_str(), place)?),
        DeValue::Boolean(flag) => Content::Scalar((*flag).into()),
        DeValue::Datetime(_) => return Err(place.error("TOML reads this as a date or a time; put it in quotes")),
    };
    Ok(Item { content, origin: place.origin.clone() })
}

fn members(
    table: &DeTable,
    [schema, root]: [Schema; 2],
    place: &Place,
    origin_at: &mut impl FnMut(usize) -> Arc<Origin>,
) -> Result<Vec<(String, Item)>> {
    if table.len() > MAX_NAMES {
        return Err(place.error(format!("{} entries pass the limit of {MAX_NAMES} in a table", table.len())));
    }
    let mut written: Vec<_> = table.iter().collect();
    written.sort_by_key(|(key, _)| key.span().start);
    let mut members: Vec<(String, Item)> = Vec::new();
    for (key, value) in written {
        let origin = origin_at(key.span().start);
        let as_typed = place.child(key.get_ref(), &origin);
        let (name, schema) =
            schema.member(decoded(key.get_ref(), &as_typed)?, root).map_err(|why| as_typed.error(why))?;
        let new = item(value.get_ref(), [schema, root], &place.child(&name, &origin), origin_at)?;
        // `[Boundary.a]` and `[boundary.b]` are two tables to TOML, and one to the reader.
        match members.iter_mut().find(|(known, _)| *known == name) {
            None => members.push((name, new)),
            Some((_, Item { content: Content::Table(old), .. }))
                if schema.is_table() && new.members().iter().all(|(key, _)| old.iter().all(|(k, _)| k != key)) =>
            {
                old.extend_from_slice(new.members());
                if old.len() > MAX_NAMES {
                    return Err(as_typed.error(format!("the entries pass the limit of {MAX_NAMES} in a table")));
                }
            }
            Some(_) => return Err(as_typed.error(format!("`{name}` is given twice, in two spellings; keep one"))),
        }
    }
    Ok(members)
}

fn not_a_table(schema: Schema, place: &Place) -> String {
    let keys = match schema {
        Schema::Keys(known) => known.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", "),
        _ => "of your choice".into(),
    };
    format!("this must be a table, with the keys {keys}; write them below a line [{}]", place.key())
}

fn real(text: &str, place: &Place) -> Result<toml::Value> {
    match text.parse::<f64>() {
        Ok(number) if number.is_finite() => Ok(number.into()),
        _ => Err(place.error("this is not a finite number; give one between -1e308 and 1e308")),
    }
}

/// Refuses text that was not valid in the file's encoding: which code page it is in would be a guess.
fn decoded<'a>(text: &'a str, place: &Place) -> Result<&'a str> {
    if text.contains(char::REPLACEMENT_CHARACTER) {
        return Err(
            place.error("this holds a character in an unknown encoding, such as Latin-1; save the file as UTF-8")
        );
    }
    Ok(text)
}
