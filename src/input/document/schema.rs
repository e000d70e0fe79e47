//! Which keys a document may have, and what to say about one that is not among them.

use crate::formula::nearest;
use Schema::{Keys, Names, Text, Value};

/// What may stand at a place in the tree.
#[derive(Clone, Copy, Debug)]
pub enum Schema {
    /// A number, formula, word or list.
    Value,
    /// A path or a name, which an override gives as typed even if it looks like a number.
    Text,
    /// A table with these keys.
    Keys(&'static [(&'static str, Schema)]),
    /// A table whose keys the user chooses.
    Names(&'static Schema),
}

/// What other solvers call some keys. These are suggested, never accepted.
const ELSEWHERE: [(&str, &str); 14] = [
    ("conductivity", "diffusivity"),
    ("alpha", "diffusivity"),
    ("t", "temperature"),
    ("rho", "density"),
    ("rcr", "windkessel"),
    ("compliance", "capacitance"),
    ("dt", "step"),
    ("t", "end"),
    ("viscosity", "nu"),
    ("mu", "nu"),
    ("refine", "subdivide"),
    ("boundaries", "boundary"),
    ("parameters", "constants"),
    ("folder", "directory"),
];

impl Schema {
    pub fn is_table(self) -> bool {
        matches!(self, Keys(_) | Names(_))
    }

    /// Those that it names, if it is such a table.
    pub fn keys(self) -> &'static [(&'static str, Schema)] {
        if let Keys(known) = self { known } else { &[] }
    }

    /// With the keys of both, in a table that is never freed.
    pub fn with(self, other: Self) -> Self {
        let (Names(own), Names(others)) = (self, other) else {
            let mut all = self.keys().to_vec();
            for &(key, schema) in other.keys() {
                match all.iter_mut().find(|(own, _)| *own == key) {
                    Some((_, own)) => *own = own.with(schema),
                    None => all.push((key, schema)),
                }
            }
            return if self.is_table() { Keys(all.leak()) } else { self };
        };
        Names(Box::leak(own.with(*others).into()))
    }

    /// The standard spelling of a key in this table of the `root` and what it holds, or else a message.
    pub fn member(self, key: &str, root: Self) -> Result<(String, Schema), String> {
        match self {
            Keys(known) => {
                let folded = key.trim().to_lowercase().replace(['-', ' '], "_").replace("centre", "center");
                let folded = folded.replace("stabilise", "stabilize");
                let found = known.iter().find(|(name, _)| *name == folded);
                found.map(|&(name, schema)| (name.into(), schema)).ok_or_else(|| unknown(&folded, known, root))
            }
            _ if key.trim().is_empty() || key.contains(char::is_control) => {
                Err("a name must not be empty, nor hold a line break or another control character".into())
            }
            Names(schema) => Ok((key.into(), *schema)),
            Value | Text => Err("the key before this one takes a value, not a table. If the dot is part of a name, \
                                 put the name in quotes"
                .into()),
        }
    }
}

fn unknown(key: &str, known: &[(&'static str, Schema)], root: Schema) -> String {
    let names: Vec<&str> = known.iter().map(|(name, _)| *name).collect();
    let synonym = ELSEWHERE.iter().find(|(theirs, ours)| *theirs == key && names.contains(ours)).map(|(_, ours)| *ours);
    let homes: Vec<String> = root.keys().iter().filter_map(|&(table, schema)| home(key, table, schema)).collect();
    let advice = match synonym.or_else(|| nearest(key, names.iter().copied())) {
        Some(near) if homes.is_empty() => format!("; did you mean `{near}`?"),
        Some(near) => format!("; did you mean `{near}`, or does it belong in {}?", homes.join(" or ")),
        None if homes.is_empty() => ".".into(),
        None => format!("; it belongs in {}.", homes.join(" or ")),
    };
    format!("unknown key{advice} The keys here are {}", names.join(", "))
}

/// The header of a top-level table, if `key` is one of its keys.
fn home(key: &str, table: &str, schema: Schema) -> Option<String> {
    match schema {
        Keys(known) => known.iter().any(|(name, _)| *name == key).then(|| format!("[{table}]")),
        Names(inner) => home(key, &format!("{table}.NAME"), *inner),
        _ => None,
    }
}
