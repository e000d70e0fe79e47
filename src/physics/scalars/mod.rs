//! The tables `[scalar.NAME]`: any number of transported quantities, whose sources may use each other.

use std::sync::Arc;

use super::registration::{Physics, Registration, Setting};
use super::transport::FieldKeys;
use crate::error::Result;
use crate::flow::Labels;
use crate::formula::{Formula, check_constant_name};
use crate::input::document::Schema::{Keys, Names, Value};
use crate::input::entry::Entry;

/// Each has its own nodes, and a chunk of cells numbers all of those in 16 bits.
const MOST: usize = 60;

/// The names of variables, datasets and columns.
const TAKEN: &str = "x y z t pi e u v w p speed shear_rate temperature viscosity velocity pressure cell_pressure vorticity wall_shear \
                     reynolds_stress tawss osi distance uu vv ww uv vw uw flux mean_p heat drive cd cl cs fx fy fz mx my mz";

pub const REGISTRATION: Registration = Registration {
    keys: Keys(&[(
        "scalar",
        Names(&Keys(&[
            ("diffusivity", Value),
            ("source", Value),
            ("initial", Value),
            ("exact", Value),
            ("buoyancy", Value),
            ("values", Names(&Value)),
            ("fluxes", Names(&Value)),
        ])),
    )]),
    fields: names,
    read: |setting| tables(setting.root).into_iter().map(|table| read(table, setting)).collect(),
};

/// By name, so that a checkpoint fits its case in any order of the tables.
fn tables<'a>(root: &Entry<'a>) -> Vec<Entry<'a>> {
    let mut tables: Vec<_> = root.table("scalar").members().collect();
    tables.sort_by(|a, b| a.name().cmp(b.name()));
    tables
}

fn names(root: &Entry) -> Result<Vec<String>> {
    let mut names: Vec<String> = Vec::new();
    for table in tables(root) {
        let name = table.name();
        let is_it = |other: &str| other.eq_ignore_ascii_case(name);
        // A formula tells names of one letter apart by their case.
        let is_meant = |other: &str| other == name || (name.len() > 1 && is_it(other));
        let user = ["constants", "tables"]
            .into_iter()
            .find(|key| root.table(key).members().any(|entry| is_meant(entry.name())));
        let is_function = Formula::parse(&format!("{name}(x)"), &Default::default()).is_ok();
        let owner = match user {
            Some(key) => Some(format!("an entry of [{key}]")),
            None if names.iter().any(|other| is_it(other)) => Some("another scalar".into()),
            None => (is_function || TAKEN.split_whitespace().any(is_it))
                .then(|| "a variable, a function or a result".into()),
        };
        if let Some(owner) = owner {
            return Err(table.error(format!(
                "{owner} has that name, in some letter case; give the scalar another, such as `{name}_1`"
            )));
        }
        check_constant_name(name).map_err(|error| table.error(error))?;
        if names.len() == MOST {
            return Err(
                table.error(format!("a case may have at most {MOST} scalars; solve the others in a second run"))
            );
        }
        names.push(name.into());
    }
    Ok(names)
}

fn read(table: Entry, setting: &Setting) -> Result<Arc<dyn Physics>> {
    let (name, key) = (table.name().to_owned(), table.place.key());
    let by_boundary = |key| table.table(key).members().map(|entry| (entry.name().to_owned(), entry)).collect();
    if let Some(exact) = table.get("exact").filter(|_| setting.root.get("exact").is_none()) {
        return Err(exact.error("needs the exact flow too; add a table [exact] with `velocity` and `pressure`"));
    }
    let keys = FieldKeys {
        labels: Labels {
            table: key.clone(),
            probe: name.clone(),
            error: name.clone(),
            outflow: name.clone(),
            counts_carried: true,
            load: format!("{key}.source, {key}.fluxes"),
            name,
        },
        diffusivity: table.require("diffusivity", "a number such as 1e-3, or 0 for none")?.non_negative()?,
        initial: table.get("initial"),
        exact: table.get("exact"),
        default: Some(0.0),
        reference: None,
        values: by_boundary("values"),
        fluxes: by_boundary("fluxes"),
        hints: [format!("{key}.exact"), format!("{key}.values.NAME")],
        table,
    };
    Ok(Arc::new(keys.read(setting)?))
}
