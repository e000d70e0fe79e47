//! The tables `[boundary.NAME]`, before they meet the mesh.

use super::fluid::FlowTables;
use crate::error::Result;
use crate::flow::{Backflow, Pace, Profile, Windkessel};
use crate::formula::Formula;
use crate::input::document::{Place, Schema};
use crate::input::entry::Entry;
use crate::input::values::Located;
use crate::mesh::Shape;
use crate::physics::PHYSICS;
use crate::scheme::{Regime, Stepping};

const TYPES: [&str; 4] = ["no-slip", "slip", "outflow", "periodic"];

/// With adaptive steps, an inlet's profile follows its rate in at least so many of its own: for a constant viscosity, and
/// for one that varies, whose steps cost far more.
const ADAPTIVE_STEPS: [f64; 2] = [1e5, 4e3];

/// The keys that bend a boundary.
const SHAPES: [&str; 4] = ["circle", "sphere", "cylinder", "smooth"];

/// The keys that go with one type only.
const OPTIONS: [(&str, &str); 5] = [
    ("pressure", "outflow"),
    ("backflow", "outflow"),
    ("resistance", "outflow"),
    ("windkessel", "outflow"),
    ("partner", "periodic"),
];

#[derive(Clone, Debug)]
pub struct BoundaryTable {
    pub name: String,
    pub place: Place,
    /// `None` leaves the condition to `[exact]`, or to another table that covers the same facets.
    pub rule: Option<Rule>,
    /// The formula that selects its facets, unless it is a physical group.
    pub selection: Option<Located<Formula>>,
    pub curve: Option<Curve>,
    /// `None` leaves it to the wall and the mesh.
    pub smooth: Option<bool>,
}

#[derive(Clone, Debug)]
pub enum Rule {
    NoSlip,
    Slip,
    Velocity(Located<Vec<Formula>>),
    FlowRate {
        rate: Located<Formula>,
        profile: Profile,
    },
    /// In the solver's units.
    Outflow {
        pressure: Located<Formula>,
        bears_weight: bool,
        backflow: Backflow,
        windkessel: Option<Windkessel>,
    },
    Periodic {
        partner: Located<String>,
        rate: Option<Located<Formula>>,
    },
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

impl BoundaryTable {
    /// Whether it gives the velocity across the boundary at every point.
    pub fn is_wall(&self) -> bool {
        self.rule.as_ref().is_some_and(Rule::is_wall)
    }
}

impl Rule {
    fn is_wall(&self) -> bool {
        matches!(self, Self::NoSlip | Self::Slip | Self::Velocity(_))
    }
}

pub fn read(tables: &Entry, flow: &FlowTables, regime: Regime) -> Result<Vec<BoundaryTable>> {
    let read_table = |table: Entry| {
        let rule = read_rule(&table, flow, regime)?;
        let selection = table.get("where").map(|entry| entry.selection()).transpose()?;
        let smooth = table.get("smooth").map(|entry| entry.flag()).transpose()?;
        // `smooth = false` contradicts no shape.
        let shapes = &SHAPES[..if smooth == Some(true) { 4 } else { 3 }];
        let shape = table.one_of(shapes)?;
        let curve = shape.as_ref().filter(|shape| shape.name() != "smooth").map(Curve::read).transpose()?;
        let has_purpose = shape.is_some()
            || smooth.is_some()
            || selection.is_some()
            || flow.exact.is_some()
            || table.members().any(|entry| is_of_a_physics(entry.name()));
        let has_options = OPTIONS.iter().any(|(key, _)| table.get(key).is_some()) || table.get("profile").is_some();
        if rule.is_none() && (has_options || !has_purpose) {
            let types = TYPES.join(", ");
            return Err(
                table.error(format!("has no condition; give `velocity`, `flow_rate`, or a `type` out of {types}"))
            );
        }
        let is_wall = rule.as_ref().is_some_and(Rule::is_wall);
        let smooth = match shape {
            Some(_) => Some(curve.is_none()),
            None if is_wall => table.get_or_leave("smooth", false).map(|_| false),
            None => Some(false),
        };
        Ok(BoundaryTable { name: table.name().into(), place: table.place, rule, selection, curve, smooth })
    };
    tables.members().map(read_table).collect()
}

fn is_of_a_physics(key: &str) -> bool {
    let tables = PHYSICS.iter().flat_map(|physics| physics.keys.keys());
    let mut own = tables
        .filter_map(|table| if let ("boundary", Schema::Names(keys)) = table { Some(keys.keys()) } else { None })
        .flatten();
    own.any(|(name, _)| *name == key)
}

fn read_rule(table: &Entry, flow: &FlowTables, regime: Regime) -> Result<Option<Rule>> {
    let is_periodic =
        table.get("type").is_some_and(|kind| kind.choice(&TYPES, |name| name).is_ok_and(|kind| kind == "periodic"));
    let choices = ["velocity", "type", "flow_rate"];
    let Some(choice) = table.one_of(&choices[..if is_periodic { 2 } else { 3 }])? else { return Ok(None) };
    let kind = if choice.name() == "type" { choice.choice(&TYPES, |name| name)? } else { choice.name() };
    for (key, owner) in OPTIONS {
        if let Some(option) = table.get(key).filter(|_| kind != owner) {
            option.ruled_out_by(&choice, format!("applies only to type = \"{owner}\""))?;
        }
    }
    if let Some(profile) = table.get("profile").filter(|_| kind != "flow_rate") {
        profile.ruled_out_by(&choice, "applies only to an inlet with `flow_rate`")?;
    }
    Ok(Some(match kind {
        "velocity" => Rule::Velocity(choice.vector(Entry::formula)?),
        "flow_rate" => Rule::FlowRate { rate: read_rate(&choice)?, profile: read_profile(table, flow, regime)? },
        "no-slip" => Rule::NoSlip,
        "slip" => Rule::Slip,
        "outflow" => {
            let (given, windkessel) = (table.get_or_leave("pressure", 0), read_windkessel(table, flow.density)?);
            let pressure = given.as_ref().map_or(Ok(Formula::constant(0.0)), Entry::formula)?;
            let was_guarded =
                flow.stabilize == Some(true) && (pressure.as_constant() == Some(0.0) || windkessel.is_some());
            let backflow = match table.get_or_leave("backflow", was_guarded).as_ref().map(Entry::flag).transpose()? {
                None => Backflow::Free,
                Some(false) => Backflow::Bare,
                Some(true) => Backflow::Guarded,
            };
            Rule::Outflow {
                pressure: given.as_ref().unwrap_or(table).located(pressure / Formula::constant(flow.density)),
                // An exact solution has been made for the pressure zero.
                bears_weight: given.is_none() && flow.exact.is_none(),
                backflow,
                windkessel,
            }
        }
        _ => {
            let partner = table.require("partner", "the name of the boundary on the other side")?;
            let rate = table.get("flow_rate").map(|rate| read_rate(&rate)).transpose()?;
            Rule::Periodic { partner: partner.located(partner.text()?), rate }
        }
    }))
}

fn read_rate(entry: &Entry) -> Result<Located<Formula>> {
    match entry.formula()? {
        rate if rate.depends_on_space() => Err(entry.error("this is the volume through the whole boundary, so the formula cannot use x, y or z; for a shape of your own, give `velocity`")),
        rate => Ok(entry.located(rate)),
    }
}

fn read_profile(table: &Entry, flow: &FlowTables, regime: Regime) -> Result<Profile> {
    let name = table.get_or("profile", "developed").choice(&["developed", "parabolic", "plug"], |name| name)?;
    Ok(match (name, regime.stepping()) {
        ("plug", _) => Profile::Plug,
        ("developed", Some(Stepping { step, tolerance: None, .. })) => {
            Profile::Developed(Pace { step, adapts_until: None })
        }
        ("developed", Some(Stepping { end, .. })) => {
            let step = end / ADAPTIVE_STEPS[usize::from(flow.viscosity_varies)];
            Profile::Developed(Pace { step, adapts_until: Some(end) })
        }
        _ => Profile::Parabolic,
    })
}

fn read_windkessel(table: &Entry, density: f64) -> Result<Option<Windkessel>> {
    let Some(model) = table.one_of(&["resistance", "windkessel"])? else { return Ok(None) };
    if model.name() == "resistance" {
        return Ok(Some(Windkessel { proximal: model.non_negative()? / density, ..Windkessel::default() }));
    }
    Ok(Some(Windkessel {
        proximal: model.require("proximal", "the resistance before the capacitor, or 0")?.non_negative()? / density,
        capacitance: model
            .require("capacitance", "the volume that it takes up for a unit of pressure")?
            .non_negative()?
            * density,
        distal: model.require("distal", "the resistance behind the capacitor")?.non_negative()? / density,
        initial: model.get("initial").map(|initial| initial.number()).transpose()?.map(|pressure| pressure / density),
    }))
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
