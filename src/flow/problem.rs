//! What is to be solved: the domain, the fluid, the data and the quantities to report.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::formula::Formula;
use crate::mesh::fine::NumberedMesh;
use crate::mesh::{Barycentric, Facet, Periodicity, Point};

/// The constants of u_t - kappa Lap(u_t) - nu Lap(u) - Lap(m) + (u.grad)u + grad p = f, m_t = gamma u - delta m.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fluid {
    pub nu: f64,
    /// Zero unless Kelvin-Voigt.
    pub kappa: f64,
    /// Zero unless Oldroyd.
    pub gamma: f64,
    pub delta: f64,
}

/// What holds on a part of the boundary.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Condition {
    NoSlip,
    /// One formula for each component.
    Velocity(Vec<Formula>),
    Slip,
    Outflow {
        pressure: Formula,
        backflow: bool,
    },
}

/// A condition and where it holds. Each exterior facet is periodic or lies in exactly one of these.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BoundaryPart {
    pub name: String,
    pub facets: Vec<Facet>,
    pub condition: Condition,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Exact {
    pub velocity: Vec<Formula>,
    pub pressure: Formula,
}

/// The body force.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Force {
    Zero,
    Given(Vec<Formula>),
    /// Whatever makes the exact solution solve the equations.
    Derived,
}

/// A boundary whose force is reported.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Body {
    pub name: String,
    pub facets: Vec<Facet>,
    /// U and S in cd = 2 F / (U^2 S).
    pub reference: [f64; 2],
}

impl Body {
    /// What turns a force into its coefficient.
    pub fn scale(&self) -> f64 {
        let [speed, size] = self.reference;
        2.0 / (speed * speed * size)
    }
}

/// A point at which the solution is reported.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Probe {
    pub name: String,
    /// `u32::MAX` in a part of the mesh that does not hold it.
    pub cell: u32,
    pub at: Barycentric,
}

/// A flow on a mesh that is not yet subdivided, or on one rank's part of it. Every list of formulas has `mesh.dim` entries.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Problem {
    pub mesh: Arc<NumberedMesh>,
    /// Only the root's whole problem has these. Elsewhere the mesh's numbering is all that is left of them.
    pub periodicity: Vec<Periodicity>,
    pub fluid: Fluid,
    /// The weight of (div u, div v).
    pub grad_div: f64,
    pub stabilize: bool,
    /// Less the gradient of `hydrostatic`.
    pub force: Force,
    /// The pressure that balances a part of the force. The solver's pressure lacks it, and every reported one has it.
    pub hydrostatic: Option<Formula>,
    /// `None` starts from rest.
    pub initial: Option<Vec<Formula>>,
    pub exact: Option<Exact>,
    pub boundaries: Vec<BoundaryPart>,
    pub bodies: Vec<Body>,
    pub probes: Vec<Probe>,
    /// The most unknowns whose whole matrix every rank has the memory to factor, should the iterations fail.
    pub direct_unknowns: u64,
}

impl Problem {
    pub fn hydrostatic_pressure(&self, x: Point, time: f64) -> f64 {
        self.hydrostatic.as_ref().map_or(0.0, |pressure| pressure.value(x, time))
    }

    /// Whether no boundary is open, so that the pressure is known only up to a constant.
    pub fn is_enclosed(&self) -> bool {
        !self.boundaries.iter().any(|part| matches!(part.condition, Condition::Outflow { .. }))
    }
}
