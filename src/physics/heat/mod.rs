//! The temperature: the table `[heat]`, and its keys in the other tables.

use std::sync::Arc;

use super::registration::{Physics, Registration, Setting};
use super::transport::FieldKeys;
use crate::error::Result;
use crate::flow::Labels;
use crate::input::document::Schema::{Keys, Names, Value};

const NAME: &str = "temperature";

pub const REGISTRATION: Registration = Registration {
    keys: Keys(&[
        ("heat", Keys(&[("diffusivity", Value), ("source", Value), ("buoyancy", Value), ("reference", Value)])),
        ("initial", Keys(&[(NAME, Value)])),
        ("boundary", Names(&Keys(&[(NAME, Value), ("heat_flux", Value)]))),
        ("exact", Keys(&[(NAME, Value)])),
    ]),
    fields: |root| Ok(root.get("heat").map(|_| NAME.into()).into_iter().collect()),
    read,
};

fn read(setting @ Setting { root, .. }: &Setting) -> Result<Vec<Arc<dyn Physics>>> {
    let ([initial, exact], mut given) = (["initial", "exact"].map(|name| root.table(name).get(NAME)), Vec::new());
    for table in root.table("boundary").members() {
        given.extend(table.one_of(&[NAME, "heat_flux"])?.map(|entry| (table.name().to_owned(), entry)));
    }
    let Some(table) = root.get("heat") else {
        let stray = initial.iter().chain(&exact).chain(given.iter().map(|(_, entry)| entry)).next();
        return stray.map_or(Ok(Vec::new()), |entry| {
            Err(entry.error("the case has no temperature; add a table [heat] with `diffusivity`"))
        });
    };
    let (values, fluxes) = given.into_iter().partition(|(_, entry)| entry.name() == NAME);
    let is_open = exact.is_none() && root.table("initial").get("from").is_none();
    let keys = FieldKeys {
        labels: Labels {
            name: NAME.into(),
            table: "heat".into(),
            probe: "T".into(),
            error: "t".into(),
            outflow: "heat".into(),
            counts_carried: false,
            load: "heat.source, a heat_flux".into(),
        },
        diffusivity: table
            .require("diffusivity", "the conductivity over the density and the heat capacity, such as 1e-3")?
            .positive()?,
        initial: initial.or_else(|| is_open.then(|| root.table("initial").get_or_leave(NAME, 0))?),
        default: None,
        reference: table.get_or_leave("reference", 0).map(|entry| entry.number()).transpose()?,
        hints: ["exact.temperature".into(), "boundary.NAME.temperature".into()],
        table,
        exact,
        values,
        fluxes,
    };
    Ok(vec![Arc::new(keys.read(setting)?)])
}
