//! Every key of a case file, and what to say about one that is not among them.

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

const GRID: Schema = Keys(&[("from", Value), ("to", Value), ("cells", Value), ("symmetric", Value)]);
const BALL: Schema = Keys(&[("center", Value), ("radius", Value)]);
const BOUNDARY: Schema = Keys(&[
    ("type", Value),
    ("velocity", Value),
    ("pressure", Value),
    ("backflow", Value),
    ("flow_rate", Value),
    ("profile", Value),
    ("resistance", Value),
    ("windkessel", Keys(&[("proximal", Value), ("capacitance", Value), ("distal", Value), ("initial", Value)])),
    ("temperature", Value),
    ("heat_flux", Value),
    ("partner", Text),
    ("where", Value),
    ("smooth", Value),
    ("circle", BALL),
    ("sphere", BALL),
    ("cylinder", Keys(&[("center", Value), ("axis", Value), ("radius", Value)])),
]);
const MESH: Schema = Keys(&[
    ("file", Text),
    ("boundaries", Text),
    ("coarse", Text),
    ("coarse_boundaries", Text),
    ("rectangle", GRID),
    ("box", GRID),
    ("subdivide", Value),
    ("scale", Value),
    ("regions", Value),
]);
const FLUID: Schema = Keys(&[
    ("model", Value),
    ("nu", Value),
    ("kappa", Value),
    ("gamma", Value),
    ("delta", Value),
    ("force", Value),
    ("density", Value),
]);
const METHOD: Schema = Keys(&[
    ("scheme", Value),
    ("element", Value),
    ("history", Value),
    ("galerkin_until", Value),
    ("grad_div", Value),
    ("stabilize", Value),
    ("convection", Value),
]);

/// The tables, in the order in which they are written.
pub const ROOT: &[(&str, Schema)] = &[
    ("constants", Names(&Value)),
    (
        "tables",
        Names(&Keys(&[
            ("file", Text),
            ("periodic", Value),
            ("period", Value),
            ("interpolation", Value),
            ("columns", Value),
        ])),
    ),
    ("mesh", MESH),
    ("fluid", FLUID),
    ("heat", Keys(&[("diffusivity", Value), ("source", Value), ("buoyancy", Value), ("reference", Value)])),
    ("initial", Keys(&[("velocity", Value), ("temperature", Value), ("from", Text)])),
    ("boundary", Names(&BOUNDARY)),
    ("exact", Keys(&[("velocity", Value), ("pressure", Value), ("temperature", Value)])),
    ("method", METHOD),
    ("time", Keys(&[("end", Value), ("step", Value), ("bdf", Value), ("tolerance", Value), ("steady", Value)])),
    ("solver", Keys(&[("tolerance", Value)])),
    (
        "forces",
        Names(&Keys(&[
            ("reference_velocity", Value),
            ("reference_size", Value),
            ("center", Value),
            ("direction", Value),
        ])),
    ),
    ("probes", Names(&Value)),
    (
        "output",
        Keys(&[
            ("directory", Text),
            ("snapshot_every", Value),
            ("checkpoint_minutes", Value),
            ("fluxes", Value),
            ("wall_shear", Value),
            ("average_from", Value),
        ]),
    ),
    ("converge", Keys(&[("vary", Value), ("sizes", Value), ("levels", Value), ("rules", Value), ("against", Value)])),
    ("compare", Keys(&[("schemes", Value)])),
];

/// What other solvers call some keys. These are suggested, never accepted.
const ELSEWHERE: [(&str, &str); 15] = [
    ("conductivity", "diffusivity"),
    ("alpha", "diffusivity"),
    ("t", "temperature"),
    ("scalar", "heat"),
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

    /// The standard spelling of a key in this table and what it holds, or else a message.
    pub fn member(self, key: &str) -> Result<(String, Schema), String> {
        match self {
            Keys(known) => {
                let folded = key.trim().to_lowercase().replace(['-', ' '], "_").replace("centre", "center");
                let folded = folded.replace("stabilise", "stabilize");
                let found = known.iter().find(|(name, _)| *name == folded);
                found.map(|&(name, schema)| (name.into(), schema)).ok_or_else(|| unknown(&folded, known))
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

fn unknown(key: &str, known: &[(&'static str, Schema)]) -> String {
    let names: Vec<&str> = known.iter().map(|(name, _)| *name).collect();
    let synonym = ELSEWHERE.iter().find(|(theirs, ours)| *theirs == key && names.contains(ours)).map(|(_, ours)| *ours);
    let homes: Vec<String> = ROOT.iter().filter_map(|&(table, schema)| home(key, table, schema)).collect();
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
