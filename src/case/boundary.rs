//! The tables `[boundary.NAME]`, before they meet the mesh.

use super::document::Place;
use super::entry::Entry;
use super::physics::Physics;
use super::values::Located;
use crate::error::Result;
use crate::formula::{Formula, Variable};
use crate::mesh::Shape;

const TYPES: [&str; 4] = ["no-slip", "slip", "outflow", "periodic"];

/// The keys that bend a boundary.
const SHAPES: [&str; 4] = ["circle", "sphere", "cylinder", "smooth"];

/// The keys that go with one type only.
const OPTIONS: [(&str, &str); 3] = [("pressure", "outflow"), ("backflow", "outflow"), ("partner", "periodic")];

#[derive(Clone, Debug)]
pub struct BoundaryTable {
    pub name: String,
    pub place: Place,
    /// `None` leaves the condition to `[exact]`, or to another table that covers the same facets.
    pub rule: Option<Rule>,
    /// The formula that selects its facets, unless it is a physical group.
    pub selection: Option<Located<Formula>>,
    pub curve: Option<Curve>,
    pub smooth: bool,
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

pub fn read(tables: &Entry, physics: &Physics) -> Result<Vec<BoundaryTable>> {
    let read_table = |table: Entry| {
        let rule = table
            .one_of(&["velocity", "type"])?
            .map(|choice| read_rule(&table, &choice, physics.stabilize))
            .transpose()?;
        let selection = table.get("where").map(|entry| read_selection(&entry)).transpose()?;
        let smooth = table.get("smooth").map(|entry| entry.flag()).transpose()?;
        // `smooth = false` contradicts no shape.
        let shapes = &SHAPES[..if smooth == Some(true) { 4 } else { 3 }];
        let shape = table.one_of(shapes)?;
        let curve = shape.as_ref().filter(|shape| shape.name() != "smooth").map(Curve::read).transpose()?;
        let has_purpose = shape.is_some() || smooth.is_some() || selection.is_some() || physics.exact.is_some();
        let has_options = OPTIONS.iter().any(|(key, _)| table.get(key).is_some());
        if rule.is_none() && (has_options || !has_purpose) {
            let types = TYPES.join(", ");
            return Err(table.error(format!("has no condition; give `velocity`, or a `type` out of {types}")));
        }
        let smooth = shape.is_some() && curve.is_none();
        Ok(BoundaryTable { name: table.name().into(), place: table.place, rule, selection, curve, smooth })
    };
    tables.members().map(read_table).collect()
}

fn read_selection(entry: &Entry) -> Result<Located<Formula>> {
    let formula = entry.flag().map(|all| Formula::constant(all.into())).or_else(|_| entry.formula())?;
    if formula.depends_on(Variable::T) {
        return Err(entry.error("a boundary stays where it is, so the formula cannot use t"));
    }
    Ok(entry.located(formula))
}

/// `choice` is the table's `velocity` or its `type`.
fn read_rule(table: &Entry, choice: &Entry, stabilize: bool) -> Result<Rule> {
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
            // A boundary with a pressure of its own may well be an inlet, which the guard would throttle.
            let is_guarded = stabilize && pressure.formula()?.as_constant() == Some(0.0);
            let backflow = read_backflow(&table.get_or("backflow", is_guarded))?;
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
