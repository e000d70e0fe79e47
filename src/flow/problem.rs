//! What is to be solved: the domain, the fluid, the data and the quantities to report.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::formula::Formula;
use crate::mesh::fine::NumberedMesh;
use crate::mesh::geometry::{add_scaled, cross};
use crate::mesh::{Barycentric, Facet, Periodicity, Point};

/// The constants of u_t - kappa Lap(u_t) - nu Lap(u) - Lap(m) + (u.grad)u + grad p = f, m_t = gamma u - delta m.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fluid {
    /// Where the viscosity follows a law, a typical value of that.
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

    fn formulas_mut(&mut self) -> &mut [Formula] {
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
    /// The same for a constant rate.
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

/// A boundary on which something is measured.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Surface {
    pub name: String,
    pub facets: Vec<Facet>,
}

/// A condition and where it holds. For the flow, each exterior facet is periodic or lies in exactly one of these.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BoundaryPart<C = Condition> {
    pub name: String,
    pub facets: Vec<Facet>,
    pub condition: C,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Exact {
    pub velocity: Vec<Formula>,
    pub pressure: Formula,
    pub temperature: Option<Formula>,
}

/// The body force.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Force {
    Zero,
    Given(Vec<Formula>),
    /// Whatever makes the exact solution solve the equations.
    Derived,
}

/// What holds for the temperature on a part of the boundary. Elsewhere no heat is conducted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Thermal {
    Temperature(Formula),
    /// The diffusivity times dT/dn, which is positive where heat enters.
    Flux(Formula),
}

impl Thermal {
    pub fn formula(&self) -> &Formula {
        let (Self::Temperature(formula) | Self::Flux(formula)) = self;
        formula
    }
}

/// The solver's temperature is (T - `reference`) / `unit`. That weighs about as much in a residual as the
/// velocity, whatever the user's units, so one norm serves both.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TemperatureScale {
    pub reference: f64,
    pub unit: f64,
}

impl TemperatureScale {
    pub const PLAIN: Self = Self { reference: 0.0, unit: 1.0 };

    pub fn physical(self, scaled: f64) -> f64 {
        self.reference + self.unit * scaled
    }

    pub fn scaled(self, physical: f64) -> f64 {
        (physical - self.reference) / self.unit
    }

    pub fn scaled_formula(self, physical: &Formula) -> Formula {
        (physical.clone() - Formula::constant(self.reference)) / Formula::constant(self.unit)
    }
}

/// T_t + u.grad T - `diffusivity` Lap(T) = `source`, and the force `buoyancy` T. All is in the user's units.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Heat {
    pub diffusivity: f64,
    pub buoyancy: Point,
    /// `None` is whatever makes the exact temperature solve the equation, or else zero.
    pub source: Option<Formula>,
    /// `None` leaves it to the run that this one starts from, or else is `given_mean`.
    pub initial: Option<Formula>,
    /// The temperature at which buoyancy drives nothing from one opening to another. `None` is `given_mean`.
    pub reference: Option<f64>,
    /// The mean temperature of the inlets at t = 0, or else of all boundaries that give one.
    pub given_mean: f64,
    /// They do not overlap.
    pub boundaries: Vec<BoundaryPart<Thermal>>,
    pub scale: TemperatureScale,
    /// About the range of the temperature, the Rayleigh number of that, the speed of the flow, and the hydraulic diameter.
    pub spread: f64,
    pub rayleigh: f64,
    pub speed: f64,
    pub length: f64,
    /// Whether the given temperatures are a linear function of the height.
    pub is_layered: bool,
}

impl Heat {
    pub fn is_buoyant(&self) -> bool {
        self.buoyancy != [0.0; 3]
    }

    /// About the range of the solver's temperature.
    pub fn scaled_spread(&self) -> f64 {
        self.spread / self.scale.unit
    }

    /// The boundaries with a given temperature.
    pub fn held(&self) -> impl Iterator<Item = &BoundaryPart<Thermal>> + Clone {
        self.boundaries.iter().filter(|part| matches!(part.condition, Thermal::Temperature(_)))
    }
}

/// A boundary whose force is reported.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Body {
    pub name: String,
    pub facets: Vec<Facet>,
    /// U and S in cd = 2 F / (rho U^2 S), if it has coefficients.
    pub reference: Option<[f64; 2]>,
    /// Of its torque.
    pub center: Point,
    /// Of its drag; a unit vector.
    pub direction: Point,
}

/// What is reported of the solution. Only the case's own mesh has any.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Reported {
    pub bodies: Vec<Body>,
    pub probes: Vec<Probe>,
    /// The boundaries whose flux and mean pressure are reported, and those whose shear stress is.
    pub fluxes: Vec<Surface>,
    pub walls: Vec<Surface>,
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
    /// The viscosity, unless it is one number. Only a fluid without elasticity has such a law.
    pub law: Option<Formula>,
    pub heat: Option<Heat>,
    /// The solver's pressures, stresses and resistances are the physical ones over this.
    pub density: f64,
    /// The weight of (div u, div v).
    pub grad_div: f64,
    /// `None` leaves it to the resolution of the flow.
    pub stabilize: Option<bool>,
    /// Whether the convection term is the Galilean invariant one.
    pub is_invariant: bool,
    /// Less the gradient of `hydrostatic`.
    pub force: Force,
    /// The pressure that balances a part of the force. The solver's pressure lacks it, and every reported one has it.
    pub hydrostatic: Option<Formula>,
    /// `None` starts from rest.
    pub initial: Option<Vec<Formula>>,
    pub exact: Option<Exact>,
    pub boundaries: Vec<BoundaryPart>,
    pub drives: Vec<Drive>,
    pub reported: Reported,
    pub affordable: Affordable,
}

/// What every rank has the memory for, should the iterations be slow.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Affordable {
    /// The complete factors of all subdomains.
    pub subdomain_factors: bool,
    /// Those of a whole matrix with so many unknowns.
    pub direct_unknowns: u64,
}

impl Default for Affordable {
    fn default() -> Self {
        Self { subdomain_factors: true, direct_unknowns: 0 }
    }
}

impl Problem {
    /// A Newtonian fluid of unit viscosity and density within these boundaries, which nothing else drives.
    #[cfg(test)]
    pub fn plain(mesh: crate::mesh::Mesh, boundaries: Vec<BoundaryPart>) -> Self {
        Self {
            mesh: NumberedMesh::new(mesh, &[]).into(),
            periodicity: Vec::new(),
            fluid: Fluid { nu: 1.0, kappa: 0.0, gamma: 0.0, delta: 0.0 },
            law: None,
            heat: None,
            density: 1.0,
            grad_div: 0.0,
            stabilize: None,
            is_invariant: true,
            force: Force::Zero,
            hydrostatic: None,
            initial: None,
            exact: None,
            boundaries,
            drives: Vec::new(),
            reported: Reported::default(),
            affordable: Default::default(),
        }
    }

    /// Whether a flow rate is prescribed anywhere. Each grid meets it in its own way.
    pub fn has_flow_rate(&self) -> bool {
        !self.drives.is_empty()
            || self.boundaries.iter().any(|part| matches!(part.condition, Condition::FlowRate { .. }))
    }

    /// The heat, if it drives the flow.
    pub fn buoyant_heat(&self) -> Option<&Heat> {
        self.heat.as_ref().filter(|heat| heat.is_buoyant())
    }

    pub fn temperature_scale(&self) -> TemperatureScale {
        self.heat.as_ref().map_or(TemperatureScale::PLAIN, |heat| heat.scale)
    }

    /// The facets of each condition: the flow's, and then the temperature's.
    pub fn facet_lists(&self) -> impl Iterator<Item = &[Facet]> + Clone {
        let thermal = self.heat.iter().flat_map(|heat| &heat.boundaries).map(|part| &part.facets[..]);
        self.boundaries.iter().map(|part| &part.facets[..]).chain(thermal)
    }

    /// The formulas that drive the flow.
    pub fn data_mut(&mut self) -> impl Iterator<Item = &mut Formula> {
        let force = if let Force::Given(force) = &mut self.force { &mut force[..] } else { &mut [] };
        let boundaries = self.boundaries.iter_mut().flat_map(|part| part.condition.formulas_mut());
        let heat = self.heat.iter_mut().flat_map(|heat| {
            let conditions = heat.boundaries.iter_mut().map(|part| &mut part.condition);
            conditions.map(|(Thermal::Temperature(formula) | Thermal::Flux(formula))| formula).chain(&mut heat.source)
        });
        let rates = self.drives.iter_mut().map(|drive| &mut drive.rate);
        force.iter_mut().chain(boundaries).chain(heat).chain(&mut self.law).chain(rates)
    }

    pub fn outlets(&self) -> impl Iterator<Item = &BoundaryPart> + Clone {
        self.boundaries.iter().filter(|part| matches!(part.condition, Condition::Outflow { .. }))
    }

    pub fn hydrostatic_pressure(&self, x: Point, time: f64) -> f64 {
        self.hydrostatic.as_ref().map_or(0.0, |pressure| pressure.value(x, time))
    }

    /// Whether no boundary is open, so that the pressure is known only up to a constant.
    pub fn is_enclosed(&self) -> bool {
        self.outlets().next().is_none()
    }
}
