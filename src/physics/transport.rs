//! What all transported fields share: their source, their initial and exact values, their boundaries, and the checks on those.

use std::collections::BTreeMap;

use super::registration::{Physics, Setting, Site};
use crate::error::Result;
use crate::flow::{BoundaryPart, Domain, Force, Labels, Prescribed, Problem, Term, Transported, stray_piece, symbols};
use crate::formula::Formula;
use crate::input::document::{Place, key_text};
use crate::input::entry::Entry;
use crate::input::values::Located;
use crate::mesh::{Facet, Mesh};

/// Where a case gives one field.
pub struct FieldKeys<'a> {
    pub labels: Labels,
    /// It may have `source` and `buoyancy`.
    pub table: Entry<'a>,
    pub diffusivity: f64,
    pub initial: Option<Entry<'a>>,
    pub exact: Option<Entry<'a>>,
    /// As in `Transported`.
    pub default: Option<f64>,
    pub reference: Option<f64>,
    /// By the names of their boundaries.
    pub values: Vec<(String, Entry<'a>)>,
    pub fluxes: Vec<(String, Entry<'a>)>,
    /// For messages: the key of its exact values, and that of its value on the boundary NAME.
    pub hints: [String; 2],
}

#[derive(Debug)]
pub struct FieldTable {
    labels: Labels,
    place: Place,
    diffusivity: f64,
    buoyancy: Option<Located<Vec<f64>>>,
    source: Option<Located<Formula>>,
    initial: Option<Located<Formula>>,
    exact: Option<Located<Formula>>,
    default: Option<f64>,
    reference: Option<f64>,
    conditions: Vec<(String, Located<Prescribed>)>,
    hints: [String; 2],
}

impl FieldKeys<'_> {
    pub fn read(self, setting: &Setting) -> Result<FieldTable> {
        let Self { labels, table, diffusivity, initial, exact, default, reference, values, fluxes, hints } = self;
        setting.check_scheme(setting.scheme.projects, &format!("[{}]", labels.table))?;
        let formula =
            |entry: Option<Entry>| entry.map(|entry| entry.formula().map(|formula| entry.located(formula))).transpose();
        let (exact, starts_afresh) = (formula(exact)?, setting.root.table("initial").get("from").is_none());
        let values =
            values.into_iter().map(|(name, entry)| Ok((name, entry.located(Prescribed::Value(entry.formula()?)))));
        let fluxes =
            fluxes.into_iter().map(|(name, entry)| Ok((name, entry.located(Prescribed::Flux(entry.formula()?)))));
        Ok(FieldTable {
            buoyancy: table.get("buoyancy").map(|entry| entry.vector(Entry::number)).transpose()?,
            source: table
                .get("source")
                .map(|entry| entry.state_formula().map(|source| entry.located(source)))
                .transpose()?,
            initial: formula(initial)?.or(exact.clone().filter(|_| starts_afresh)),
            // An exact solution has been made for the whole buoyancy.
            reference: reference.or(setting.root.get("exact").map(|_| 0.0)),
            conditions: values.chain(fluxes).collect::<Result<_>>()?,
            place: table.place,
            labels,
            diffusivity,
            exact,
            default,
            hints,
        })
    }
}

impl Physics for FieldTable {
    fn add_to(&self, problem: &mut Problem, site: &Site) -> Result<()> {
        let mesh = problem.mesh.clone();
        let field =
            |formula: &Option<Located<Formula>>| formula.as_ref().map(|formula| formula.field(mesh.dim)).transpose();
        let (mut boundaries, mut source, exact) =
            (self.parts(&mesh, &site.periodic)?, field(&self.source)?, field(&self.exact)?);
        if let Some(exact) = exact.clone() {
            let is_free = |facet: &&Facet| boundaries.iter().all(|part| part.facets.binary_search(facet).is_err());
            let facets: Vec<Facet> = site.bare.iter().filter(is_free).copied().collect();
            boundaries.extend((!facets.is_empty()).then(|| BoundaryPart {
                name: "exact".into(),
                facets,
                condition: Prescribed::Value(exact),
            }));
        }
        if let Some(reaction) = source.take_if(|source| source.depends_on_state()) {
            let integrand = -reaction * symbols::test_field(problem.transported.len());
            problem.terms.push(Term { domain: Domain::Cells, integrand });
            source = Some(0.0.into());
        }
        problem.transported.push(Transported {
            labels: self.labels.clone(),
            diffusivity: self.diffusivity,
            buoyancy: self.buoyancy.as_ref().map_or(Ok([0.0; 3]), |buoyancy| buoyancy.point(mesh.dim))?,
            initial: field(&self.initial)?,
            default: self.default,
            reference: self.reference,
            source,
            exact,
            boundaries,
            ..Transported::default()
        });
        Ok(())
    }

    fn check(&self, problem: &Problem, is_steady: bool) -> Result<()> {
        let (name, [exact, value], mut fields) =
            (&self.labels.name, &self.hints, problem.transported.iter().enumerate());
        let Some((index, field)) = fields.find(|(_, field)| field.labels.name == *name) else { return Ok(()) };
        // A reaction that depends on the field itself gives it a level.
        let needs_level = is_steady
            && !problem.reaction(index).variables().any(|variable| symbols::field_of(variable) == Some(index));
        let held = || field.held().flat_map(|part| &part.facets);
        let fault = if field.is_felt && field.exact.is_none() && matches!(problem.force, Force::Derived) {
            format!("the force that is derived from [exact] depends on the {name}; give `{exact}`, or `fluid.force`")
        } else if needs_level && held().next().is_none() {
            format!("a steady {name} has no level unless some boundary gives `{name}`; give {value}, or step in time")
        } else if let Some(x) = needs_level.then(|| stray_piece(problem, held())).flatten() {
            format!(
                "the mesh is in several pieces, and no boundary of the one at {x:.6?} gives a `{name}`, so a steady one has no level \
                 there; give each piece one, or solve them apart with mesh.regions"
            )
        } else if let Some(inlet) = problem.bare_inlet(field) {
            format!(
                "fluid enters through `{inlet}`, which does not say what {name} it brings; give {}",
                if inlet == "exact" { exact.clone() } else { value.replacen("NAME", &key_text(inlet), 1) }
            )
        } else {
            return Ok(());
        };
        Err(self.place.error(fault))
    }

    fn labels(&self) -> Option<&Labels> {
        Some(&self.labels)
    }
}

impl FieldTable {
    /// A boundary that lies wholly within another is cut out of it, as a heater is out of a wall.
    fn parts(&self, mesh: &Mesh, periodic: &[Facet]) -> Result<Vec<BoundaryPart<Prescribed>>> {
        let mut parts = Vec::new();
        for (name, Located { value, place }) in &self.conditions {
            let facets = mesh.boundary(name).map_err(|error| place.error(error))?.facets.clone();
            Located { value: value.formula().clone(), place: place.clone() }.field(mesh.dim)?;
            if facets.iter().any(|facet| periodic.binary_search(facet).is_ok()) {
                return Err(place.error(format!(
                    "this boundary is periodic, and so is the {} there; remove this key",
                    self.labels.name
                )));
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
