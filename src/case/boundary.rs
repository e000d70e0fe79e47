//! The tables `[boundary.NAME]`, before they meet the mesh.

use super::document::Place;
use super::entry::Entry;
use super::values::Located;
use crate::error::Result;
use crate::formula::Formula;
use crate::mesh::Shape;

const TYPES: [&str; 4] = ["no-slip", "slip", "outflow", "periodic"];

/// The keys that go with one type only.
const OPTIONS: [(&str, &str); 3] = [("pressure", "outflow"), ("backflow", "outflow"), ("partner", "periodic")];

#[derive(Clone, Debug)]
pub struct BoundaryTable {
    pub name: String,
    pub place: Place,
    /// `None` leaves the condition to `[exact]`, or to another table that covers the same facets.
    pub rule: Option<Rule>,
    pub curve: Option<Curve>,
}

#[derive(Clone, Debug)]
pub enum Rule {
    NoSlip,
    Slip,
    Velocity(Located<Vec<Formula>>),
    Outflow { pressure: Located<Formula>, backflow: bool },
    Periodic { partner: Located<String> },
}

/// A circle, sphere or cylinder.
#[derive(Clone, Debug)]
pub struct Curve {
    pub place: Place,
    dim: usize,
    center: Located<Vec<f64>>,
    axis: Option<Located<Vec<f64>>>,
    radius: f64,
}

pub fn read(tables: &Entry, has_exact: bool) -> Result<Vec<BoundaryTable>> {
    let read_table = |table: Entry| {
        let rule = table.one_of(&["velocity", "type"])?.map(|choice| read_rule(&table, &choice)).transpose()?;
        let curve = table.one_of(&["circle", "sphere", "cylinder"])?.map(|shape| Curve::read(&shape)).transpose()?;
        let has_options = OPTIONS.iter().any(|(key, _)| table.get(key).is_some());
        if rule.is_none() && (has_options || (curve.is_none() && !has_exact)) {
            let types = TYPES.join(", ");
            return Err(table.error(format!("has no condition; give `velocity`, or a `type` out of {types}")));
        }
        Ok(BoundaryTable { name: table.name().into(), place: table.place, rule, curve })
    };
    tables.members().map(read_table).collect()
}

/// `choice` is the table's `velocity` or its `type`.
fn read_rule(table: &Entry, choice: &Entry) -> Result<Rule> {
    let kind = if choice.name() == "type" { Some(choice.choice(&TYPES, |name| name)?) } else { None };
    for (key, owner) in OPTIONS {
        if let Some(option) = table.get(key).filter(|_| kind != Some(owner)) {
            option.ruled_out_by(choice, format!("applies only to type = \"{owner}\""))?;
        }
    }
    Ok(match kind {
        None => Rule::Velocity(choice.vector(Entry::formula)?),
        Some("no-slip") => Rule::NoSlip,
        Some("slip") => Rule::Slip,
        Some("outflow") => {
            let pressure = table.get_or("pressure", 0);
            let backflow = read_backflow(&table.get_or("backflow", false))?;
            Rule::Outflow { pressure: pressure.located(pressure.formula()?), backflow }
        }
        Some(_) => {
            let partner = table.require("partner", "the name of the boundary on the other side")?;
            Rule::Periodic { partner: partner.located(partner.text()?) }
        }
    })
}

/// Other solvers take a weight here, and whoever gives one wants the stabilisation on.
fn read_backflow(entry: &Entry) -> Result<bool> {
    entry.flag().or_else(|error| {
        let weight = entry.non_negative().map_err(|_| error)?;
        entry.note(format!("is a switch, not a weight; {weight} is taken as {}", weight > 0.0));
        Ok(weight > 0.0)
    })
}

impl Curve {
    fn read(table: &Entry) -> Result<Curve> {
        let vector = |key, wanted| table.require(key, wanted)?.vector(Entry::number);
        let center = vector("center", "the centre's coordinates")?;
        let axis =
            (table.name() == "cylinder").then(|| vector("axis", "a direction, such as [0, 0, 1]")).transpose()?;
        let radius = table.require("radius", "the radius")?.positive()?;
        Ok(Curve {
            place: table.place.clone(),
            dim: if table.name() == "circle" { 2 } else { 3 },
            center,
            axis,
            radius,
        })
    }

    pub fn shape(&self, dim: usize) -> Result<Shape> {
        if dim != self.dim {
            let fitting = if dim == 2 { "`circle`" } else { "`sphere` or `cylinder`" };
            return Err(self.place.error(format!("the mesh is {dim}D; use {fitting}")));
        }
        let (center, radius) = (self.center.point(dim)?, self.radius);
        Ok(match &self.axis {
            Some(axis) => Shape::Cylinder { center, axis: axis.point(dim)?, radius },
            None => Shape::Sphere { center, radius },
        })
    }
}
