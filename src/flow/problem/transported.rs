//! A field that the flow carries along, such as the temperature or a concentration.

use serde::{Deserialize, Serialize};

use super::conditions::BoundaryPart;
use crate::formula::Formula;
use crate::mesh::Point;

/// c_t + u.grad c - `diffusivity` Lap(c) = `source`, and the force `buoyancy` c. All is in the user's units.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Transported {
    pub labels: Labels,
    pub diffusivity: f64,
    pub buoyancy: Point,
    /// In position and time. `None` is whatever makes `exact` solve the equation, or else zero.
    pub source: Option<Formula>,
    /// `None` leaves it to the run that this one starts from, or else is `default`.
    pub initial: Option<Formula>,
    /// `None` is `given_mean`.
    pub default: Option<f64>,
    pub exact: Option<Formula>,
    /// The value at which buoyancy drives nothing from one opening to another. `None` is `given_mean`.
    pub reference: Option<f64>,
    /// They do not overlap. Elsewhere nothing diffuses through the boundary.
    pub boundaries: Vec<BoundaryPart<Prescribed>>,
    /// Whether the flow depends on it. This and all below follow from the whole problem.
    pub is_felt: bool,
    /// As in an `Element`.
    pub group: usize,
    /// The mean on the inlets at t = 0, or else on all boundaries that give a value.
    pub given_mean: f64,
    pub scale: Scale,
    pub sizes: Sizes,
    /// Whether the given values are a linear function of the height.
    pub is_layered: bool,
}

/// What a field is called.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Labels {
    /// In formulas, datasets and messages.
    pub name: String,
    /// The key of its table in a case.
    pub table: String,
    /// In a probe's column, and in the names of its errors.
    pub probe: String,
    pub error: String,
    /// In the column of what leaves through a boundary, and whether that counts what the flow carries out too.
    pub outflow: String,
    pub counts_carried: bool,
    /// The keys of its source and its fluxes, in words.
    pub load: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Prescribed {
    Value(Formula),
    /// The diffusivity times dc/dn, which is positive where the field enters.
    Flux(Formula),
}

/// The solver's value is (c - `reference`) / `unit`. That weighs about as much in a residual as the velocity, whatever the
/// user's units, so one norm serves all.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scale {
    pub reference: f64,
    pub unit: f64,
}

/// Guesses, which may change a run's cost and not its answer.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Sizes {
    /// The range of the field, and the Rayleigh number of that.
    pub spread: f64,
    pub rayleigh: f64,
    /// Of the flow, and its hydraulic diameter.
    pub speed: f64,
    pub length: f64,
}

impl Prescribed {
    pub fn formula(&self) -> &Formula {
        let (Self::Value(formula) | Self::Flux(formula)) = self;
        formula
    }
}

impl Default for Scale {
    fn default() -> Self {
        Self { reference: 0.0, unit: 1.0 }
    }
}

impl Scale {
    pub fn physical(self, scaled: f64) -> f64 {
        self.reference + self.unit * scaled
    }

    pub fn scaled(self, physical: f64) -> f64 {
        (physical - self.reference) / self.unit
    }

    pub fn scaled_formula(self, physical: &Formula) -> Formula {
        (physical - self.reference) / self.unit
    }
}

impl Transported {
    pub fn is_buoyant(&self) -> bool {
        self.buoyancy != [0.0; 3]
    }

    /// Whether it is solved for apart from the flow, which then needs no coarse correction for it.
    pub fn is_passive(&self) -> bool {
        self.group > 0
    }

    /// About the range of the solver's values.
    pub fn scaled_spread(&self) -> f64 {
        self.sizes.spread / self.scale.unit
    }

    /// The boundaries with a given value.
    pub fn held(&self) -> impl Iterator<Item = &BoundaryPart<Prescribed>> + Clone {
        self.boundaries.iter().filter(|part| matches!(part.condition, Prescribed::Value(_)))
    }

    /// The boundaries with a given flux, and its formula.
    pub fn fluxes(&self) -> impl Iterator<Item = (&BoundaryPart<Prescribed>, &Formula)> {
        self.boundaries
            .iter()
            .filter_map(|part| if let Prescribed::Flux(flux) = &part.condition { Some((part, flux)) } else { None })
    }
}
