//! The table `[heat]`, and the temperature's keys in the other tables.

use std::collections::BTreeMap;

use super::document::Place;
use super::entry::Entry;
use super::values::Located;
use crate::error::Result;
use crate::flow::{BoundaryPart, Heat, TemperatureScale, Thermal};
use crate::formula::Formula;
use crate::mesh::{Facet, Mesh};

const CONDITIONS: [&str; 2] = ["temperature", "heat_flux"];

#[derive(Clone, Debug)]
pub struct HeatTable {
    pub place: Place,
    diffusivity: f64,
    buoyancy: Option<Located<Vec<f64>>>,
    reference: Option<f64>,
    source: Option<Located<Formula>>,
    initial: Option<Located<Formula>>,
    pub exact: Option<Located<Formula>>,
    /// By the names of their tables.
    conditions: Vec<(String, Located<Thermal>)>,
}

/// Whether a table `[boundary.NAME]` says anything about the temperature.
pub fn has_thermal_condition(table: &Entry) -> bool {
    CONDITIONS.iter().any(|key| table.get(key).is_some())
}

fn formula(entry: Option<Entry>) -> Result<Option<Located<Formula>>> {
    entry.map(|entry| Ok(entry.located(entry.formula()?))).transpose()
}

impl HeatTable {
    pub fn read(root: &Entry) -> Result<Option<Self>> {
        let [initial, exact] = ["initial", "exact"].map(|name| root.table(name).get("temperature"));
        let mut given = Vec::new();
        for table in root.table("boundary").members() {
            given.extend(table.one_of(&CONDITIONS)?.map(|entry| (table.name().to_owned(), entry)));
        }
        let Some(table) = root.get("heat") else {
            let stray = initial.iter().chain(&exact).chain(given.iter().map(|(_, entry)| entry)).next();
            return stray.map_or(Ok(None), |entry| {
                Err(entry.error("the case has no temperature; add a table [heat] with `diffusivity`"))
            });
        };
        let condition = |(name, entry): (String, Entry)| {
            let kind = if entry.name() == CONDITIONS[0] { Thermal::Temperature } else { Thermal::Flux };
            Ok((name, entry.located(kind(entry.formula()?))))
        };
        let (exact, starts_afresh) = (formula(exact)?, root.table("initial").get("from").is_none());
        let is_open = starts_afresh && exact.is_none();
        let initial = initial.or_else(|| is_open.then(|| root.table("initial").get_or_leave("temperature", 0))?);
        // An exact solution has been made for the whole buoyancy.
        let reference = table.get_or_leave("reference", 0).map(|entry| entry.number()).transpose()?;
        Ok(Some(Self {
            diffusivity: table
                .require("diffusivity", "the conductivity over the density and the heat capacity, such as 1e-3")?
                .positive()?,
            buoyancy: table.get("buoyancy").map(|entry| entry.vector(Entry::number)).transpose()?,
            source: formula(table.get("source"))?,
            initial: formula(initial)?.or(exact.clone().filter(|_| starts_afresh)),
            reference: reference.or(root.get("exact").map(|_| 0.0)),
            exact,
            conditions: given.into_iter().map(condition).collect::<Result<_>>()?,
            place: table.place,
        }))
    }

    pub fn is_buoyant(&self) -> bool {
        self.buoyancy.iter().flat_map(|buoyancy| &buoyancy.value).any(|&share| share != 0.0)
    }

    /// `bare` are the facets that no table gives a velocity, and which take the exact temperature. `is_periodic` tells those that take none.
    pub fn bind(&self, mesh: &Mesh, bare: &[Facet], is_periodic: impl Fn(Facet) -> bool) -> Result<Heat> {
        let field =
            |formula: &Option<Located<Formula>>| formula.as_ref().map(|formula| formula.field(mesh.dim)).transpose();
        let mut boundaries = self.parts(mesh, is_periodic)?;
        if let Some(exact) = field(&self.exact)? {
            let is_free = |facet: &&Facet| boundaries.iter().all(|part| part.facets.binary_search(facet).is_err());
            let facets: Vec<Facet> = bare.iter().filter(is_free).copied().collect();
            boundaries.extend((!facets.is_empty()).then(|| BoundaryPart {
                name: "exact".into(),
                facets,
                condition: Thermal::Temperature(exact),
            }));
        }
        Ok(Heat {
            diffusivity: self.diffusivity,
            buoyancy: self.buoyancy.as_ref().map_or(Ok([0.0; 3]), |buoyancy| buoyancy.point(mesh.dim))?,
            source: field(&self.source)?,
            initial: field(&self.initial)?,
            reference: self.reference,
            given_mean: 0.0,
            boundaries,
            scale: TemperatureScale::PLAIN,
            spread: 1.0,
            rayleigh: 0.0,
            speed: 1.0,
            length: 1.0,
            is_layered: false,
        })
    }

    /// A boundary that lies wholly within another is cut out of it, as a heater is out of a wall.
    fn parts(&self, mesh: &Mesh, is_periodic: impl Fn(Facet) -> bool) -> Result<Vec<BoundaryPart<Thermal>>> {
        let mut parts = Vec::new();
        for (name, Located { value, place }) in &self.conditions {
            let facets = mesh.boundary(name).map_err(|error| place.error(error))?.facets.clone();
            Located { value: value.formula().clone(), place: place.clone() }.field(mesh.dim)?;
            if facets.iter().any(|&facet| is_periodic(facet)) {
                return Err(place.error("this boundary is periodic, and so is the temperature there; remove this key"));
            }
            parts.push(BoundaryPart { name: name.clone(), facets, condition: value.clone() });
        }
        let (mut order, mut owners) = (Vec::from_iter(0..parts.len()), BTreeMap::new());
        order.sort_by_key(|&index| parts[index].facets.len());
        for index in order {
            let (part, mut met) = (&parts[index], BTreeMap::new());
            for &facet in &part.facets {
                met.insert(*owners.entry(facet).or_insert(index), facet);
            }
            for (&other, &facet) in met.iter().filter(|&(&other, _)| parts[other].condition != part.condition) {
                let inner = &parts[other].facets;
                if inner.len() == part.facets.len()
                    || inner.iter().any(|facet| part.facets.binary_search(facet).is_err())
                {
                    return Err(self.conditions[index].1.place.error(format!(
                        "contradicts `{}` on the facet at {}; give each part of the boundary one condition",
                        self.conditions[other].1.place.key(),
                        mesh.place(mesh.facet_center(facet))
                    )));
                }
            }
        }
        parts.iter_mut().enumerate().for_each(|(index, part)| part.facets.retain(|facet| owners[facet] == index));
        parts.retain(|part| !part.facets.is_empty());
        Ok(parts)
    }
}
