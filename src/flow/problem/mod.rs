//! What is to be solved. It is plain data, which each physics adds to and which travels between ranks.

mod conditions;
mod reported;
pub mod symbols;
mod term;
mod transported;

use std::sync::Arc;

pub use conditions::{Backflow, BoundaryPart, Condition, Drive, Pace, Profile, Windkessel};
pub use reported::{Body, Probe, Reported, Surface};
use serde::{Deserialize, Serialize};
pub use term::{Domain, Term};
pub use transported::{Labels, Prescribed, Scale, Sizes, Transported};

use crate::fem::{Element, Input, Pair, Slot};
use crate::formula::Formula;
use crate::mesh::fine::NumberedMesh;
use crate::mesh::{Facet, Periodicity, Point};

/// The constants of u_t - kappa Lap(u_t) - nu Lap(u) - Lap(m) + (u.grad)u + grad p = f, m_t = gamma u - delta m.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fluid {
    /// Where the viscosity varies, a typical value of that.
    pub nu: f64,
    /// Zero unless Kelvin-Voigt.
    pub kappa: f64,
    /// Zero unless Oldroyd.
    pub gamma: f64,
    pub delta: f64,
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

/// A flow on a mesh that is not yet subdivided, or on one rank's part of it. Every list of formulas has `mesh.dim` entries.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Problem {
    pub mesh: Arc<NumberedMesh>,
    /// Only the root's whole problem has these. Elsewhere the mesh's numbering is all that is left of them.
    pub periodicity: Vec<Periodicity>,
    pub fluid: Fluid,
    /// The viscosity, unless it is one number. Its stress is then among the `terms`.
    pub viscosity: Option<Formula>,
    pub transported: Vec<Transported>,
    /// All that the weak form has besides Navier-Stokes' own terms and the transport of those fields.
    pub terms: Vec<Term>,
    /// Further datasets for the snapshots and the averages, by name.
    pub derived: Vec<(String, Formula)>,
    /// The solver's pressures, stresses and resistances are the physical ones over this.
    pub density: f64,
    /// The weight of (div u, div v).
    pub grad_div: f64,
    /// `None` leaves it to the resolution of the flow.
    pub stabilize: Option<bool>,
    /// Whether the convection term is the Galilean invariant one.
    pub is_invariant: bool,
    /// Whether terms that are stresses may have fewer points.
    pub reduces_quadrature: bool,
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
    pub fn plain(mesh: NumberedMesh, boundaries: Vec<BoundaryPart>) -> Self {
        Self {
            mesh: mesh.into(),
            periodicity: Vec::new(),
            fluid: Fluid { nu: 1.0, kappa: 0.0, gamma: 0.0, delta: 0.0 },
            viscosity: None,
            transported: Vec::new(),
            terms: Vec::new(),
            derived: Vec::new(),
            density: 1.0,
            grad_div: 0.0,
            stabilize: None,
            is_invariant: true,
            reduces_quadrature: true,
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

    pub fn element(&self, pair: Pair) -> Element {
        Element { pair, groups: self.transported.iter().map(|field| field.group).collect() }
    }

    /// Finds which fields the flow feels, and which a matrix couples. A steady field depends too strongly on the flow for a
    /// preconditioner to leave that out.
    pub fn couple_fields(&mut self, is_steady: bool) {
        let links: Vec<[Option<usize>; 2]> =
            self.terms.iter().flat_map(Term::links).filter(|[rows, columns]| rows != columns).collect();
        let mut is_felt: Vec<bool> = self.transported.iter().map(Transported::is_buoyant).collect();
        for &[rows, columns] in links.iter().cycle().take(links.len() * is_felt.len()) {
            let reaches = rows.is_none_or(|field| is_felt[field]);
            columns.into_iter().for_each(|field| is_felt[field] |= reaches);
        }
        for (index, (field, is_felt)) in self.transported.iter_mut().zip(is_felt).enumerate() {
            let is_linked = links.iter().any(|link| link.contains(&Some(index)) && !link.contains(&None));
            (field.is_felt, field.group) = (
                is_felt,
                if is_felt || is_steady {
                    0
                } else if is_linked {
                    1
                } else {
                    2 + index
                },
            );
        }
    }

    /// What the terms make of a field in unit time and volume, besides its `source`.
    pub fn reaction(&self, field: usize) -> Formula {
        let terms = self.terms.iter().filter(|term| term.domain == Domain::Cells);
        terms
            .map(|term| -term.integrand.derivative(Input::Test(Slot::value(symbols::component(field))).variable()))
            .sum()
    }

    /// A formula of `symbols`, in the mesh's own dimensions and the solver's units.
    pub fn discretized(&self, formula: &Formula) -> Formula {
        symbols::expanded(formula).substituted(|variable| {
            let (own, dim) = (Formula::variable(variable), self.mesh.dim);
            let scale = |slot: Slot| Some(self.transported[slot.field()?].scale);
            match Input::of(variable)? {
                Input::Solution(slot) | Input::Test(slot)
                    if slot.derivative > dim || (dim..3).contains(&slot.component) =>
                {
                    Some(0.0.into())
                }
                Input::Normal(axis) if axis >= dim => Some(0.0.into()),
                Input::Solution(slot) => {
                    scale(slot).map(|scale| scale.unit * own + scale.reference * f64::from(slot.derivative == 0))
                }
                Input::Test(slot) => scale(slot).map(|scale| own / scale.unit),
                _ => None,
            }
        })
    }

    /// Whether a flow rate is prescribed anywhere. Each grid meets it in its own way.
    pub fn has_flow_rate(&self) -> bool {
        !self.drives.is_empty()
            || self.boundaries.iter().any(|part| matches!(part.condition, Condition::FlowRate { .. }))
    }

    /// Whether a field that the flow does not feel has no diffusion to smooth it.
    pub fn needs_damping(&self) -> bool {
        self.transported.iter().any(|field| !field.is_felt && field.diffusivity == 0.0)
    }

    /// The fields that drive the flow by their weight.
    pub fn buoyant(&self) -> impl Iterator<Item = &Transported> + Clone {
        self.transported.iter().filter(|field| field.is_buoyant())
    }

    /// About the speed that buoyancy could give the flow.
    pub fn buoyant_speed(&self) -> f64 {
        self.buoyant().map(|field| field.sizes.speed).fold(0.0, f64::max)
    }

    /// The facets of each condition: the flow's, and then those of each transported field.
    pub fn facet_lists(&self) -> impl Iterator<Item = &[Facet]> + Clone {
        let others = self.transported.iter().flat_map(|field| &field.boundaries).map(|part| &part.facets[..]);
        self.boundaries.iter().map(|part| &part.facets[..]).chain(others)
    }

    /// The formulas that drive the flow.
    pub fn data_mut(&mut self) -> impl Iterator<Item = &mut Formula> {
        let force = if let Force::Given(force) = &mut self.force { &mut force[..] } else { &mut [] };
        let boundaries = self.boundaries.iter_mut().flat_map(|part| part.condition.formulas_mut());
        let fields = self.transported.iter_mut().flat_map(|field| {
            let conditions = field.boundaries.iter_mut().map(|part| &mut part.condition);
            conditions.map(|(Prescribed::Value(formula) | Prescribed::Flux(formula))| formula).chain(&mut field.source)
        });
        let terms = self.terms.iter_mut().map(|term| &mut term.integrand).chain(&mut self.viscosity);
        let terms = terms.chain(self.derived.iter_mut().map(|(_, formula)| formula));
        let rates = self.drives.iter_mut().map(|drive| &mut drive.rate);
        force.iter_mut().chain(boundaries).chain(fields).chain(terms).chain(rates)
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
