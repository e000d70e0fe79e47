//! What holds for the flow on the boundary.

use serde::{Deserialize, Serialize};

use super::reported::Surface;
use crate::formula::Formula;
use crate::mesh::geometry::{add_scaled, cross};
use crate::mesh::{Facet, Point};

/// What holds on a part of the boundary.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Condition {
    NoSlip,
    /// One formula for each component.
    Velocity(Vec<Formula>),
    /// The volume that enters in unit time, a formula in t.
    FlowRate {
        rate: Formula,
        profile: Profile,
    },
    Slip,
    Outflow {
        pressure: Formula,
        /// Whether the case leaves the pressure open, so that it bears the fluid's weight along the boundary.
        bears_weight: bool,
        backflow: Backflow,
        windkessel: Option<Windkessel>,
    },
}

/// What becomes of fluid that enters through an open boundary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Backflow {
    /// It enters with the boundary's pressure, and without eddies.
    Free,
    /// The natural condition, and nothing else.
    Bare,
    /// It loses its dynamic pressure.
    Guarded,
}

impl Condition {
    pub fn formulas(&self) -> &[Formula] {
        match self {
            Self::Velocity(velocity) => velocity,
            Self::FlowRate { rate: formula, .. } | Self::Outflow { pressure: formula, .. } => {
                std::slice::from_ref(formula)
            }
            Self::NoSlip | Self::Slip => &[],
        }
    }

    pub(super) fn formulas_mut(&mut self) -> &mut [Formula] {
        match self {
            Self::Velocity(velocity) => velocity,
            Self::FlowRate { rate: formula, .. } | Self::Outflow { pressure: formula, .. } => {
                std::slice::from_mut(formula)
            }
            Self::NoSlip | Self::Slip => &mut [],
        }
    }
}

/// The steps in which an inlet's profile marches.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pace {
    pub step: f64,
    /// The run's end, if they are shorter where the rate bends.
    pub adapts_until: Option<f64>,
}

/// The shape of the velocity on an inlet with a flow rate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Profile {
    /// That of a long straight duct, for a rate that changes no faster than time steps of this length can follow.
    Developed(Pace),
    /// That of a long straight duct, for a constant rate.
    Parabolic,
    Plug,
}

/// The outlet's pressure is P + `proximal` Q, where `capacitance` dP/dt = Q - (P - the given pressure) / `distal`. A plain
/// resistance has only the first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Windkessel {
    pub proximal: f64,
    pub capacitance: f64,
    pub distal: f64,
    /// P at the start, if given.
    pub initial: Option<f64>,
}

/// A flow rate through a periodic boundary, which a uniform force holds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Drive {
    /// A mesh that the program has made has no facets here.
    pub section: Surface,
    pub rate: Formula,
    /// The inward normal, and the period along it.
    pub direction: Point,
    pub period: f64,
    /// With a rigid motion that nothing resists, its angular velocity. The motion is then `direction` at the origin, `rate` is
    /// the flow's integral against it, and the force must come out as zero.
    pub spin: Option<Point>,
}

impl Drive {
    /// The shape of its force.
    pub fn motion(&self, x: Point) -> Point {
        add_scaled(self.direction, 1.0, cross(self.spin.unwrap_or_default(), x))
    }
}

/// A condition and where it holds. For the flow, each exterior facet is periodic or lies in exactly one of these.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BoundaryPart<C = Condition> {
    pub name: String,
    pub facets: Vec<Facet>,
    pub condition: C,
}
