//! The one weak form of which every system here is a case, as the weights of its parts.

use super::navier_stokes::{self, Convection};
use super::stabilization;
use crate::fem::{CellScales, CellWeights, Fields, Flux, Integrand, Transport};
use crate::flow::Transported;
use crate::flow::problem::symbols::Parameter;
use crate::formula::Variable;
use crate::linalg::{Dual, Lanes};
use crate::solver::Coefficients;

/// The weight of each term. The default is the zero form.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Form {
    pub mass: f64,
    pub viscous: f64,
    pub grad_div: f64,
    pub incompressibility: f64,
    pub convection: Convection,
    /// Whether the convection has the terms that make it Galilean invariant.
    pub is_invariant: bool,
    /// The factor of w in the weights of the stabilisation: one, except during a continuation.
    pub stabilization: f64,
    /// That factor for the fields that the flow does not feel, if it is more.
    pub damping: f64,
    /// Whether this is a derivative that includes the change in those weights.
    pub weights_vary: bool,
    /// Whether it has the terms for fluid that enters through an open boundary.
    pub has_openings: bool,
    /// The weight of the guard against backflow on the outlets that have not asked for it.
    pub backflow: f64,
    /// The weight of the outlets' resistances.
    pub resistance: f64,
    /// Whether the pressure lacks the level that those have in common.
    pub omits_level: bool,
    /// One over the Courant number of a step in pseudo-time, whose mass term has a weight in each cell.
    pub pseudo_time: f64,
    /// The factors of the transported fields' diffusivities and buoyancies. Their mass and convection have the velocity's weights.
    pub diffusion: f64,
    pub buoyancy: f64,
    /// The least diffusivity of a field that could not do without convection.
    pub least_diffusivity: f64,
    pub passive: Passive,
    /// Present if it has the problem's own terms.
    pub terms: Option<TermSettings>,
    /// Whether those, and the terms on boundaries, lack every part that does not contain u.
    pub is_derivative: bool,
}

/// What becomes of the passive fields, which need less than the velocity's own linearisation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Passive {
    #[default]
    AsVelocity,
    /// w alone carries them, so that they do not depend on u.
    CarriedByGiven,
    /// Their transport is left out.
    Omitted,
}

/// What `symbols::Parameter` and the time stand for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TermSettings {
    pub time: f64,
    /// Zero unless the viscosity varies.
    pub typical_viscosity: f64,
    pub is_picard: bool,
    /// It rounds off the corners that a formula in the shear rate has at rest.
    pub rounding: f64,
}

/// The part of a form that the fused kernel integrates: the terms in `navier_stokes.rs`, and the transport of these fields.
#[derive(Clone, Copy)]
pub struct Fused<'a>(pub Form, pub &'a [Transported]);

impl Integrand for Fused<'_> {
    #[inline(always)]
    fn flux<L: Lanes, const D: usize>(&self, at: &Fields<L, D>) -> Flux<L, D> {
        let mut flux = Flux::zero(at);
        navier_stokes::mass(self.0.mass, at, &mut flux);
        navier_stokes::viscous(self.0.viscous, at, &mut flux);
        navier_stokes::grad_div(self.0.grad_div, at, &mut flux);
        navier_stokes::incompressibility(self.0.incompressibility, at, &mut flux);
        navier_stokes::convection(self.0.convection, at, &mut flux);
        flux
    }

    #[inline(always)]
    fn transport(&self, field: usize) -> Option<Transport> {
        let (form, field) = (&self.0, &self.1[field]);
        let Convection { picard, newton, explicit, .. } = match form.passive {
            Passive::CarriedByGiven if field.is_passive() => Convection::PICARD,
            Passive::Omitted if field.is_passive() => return None,
            _ => form.convection,
        };
        let ([x, y, z], weight) = (field.buoyancy, form.buoyancy * field.scale.unit);
        let least = if field.is_felt && field.diffusivity > 0.0 { 0.0 } else { form.least_diffusivity };
        Some(Transport {
            mass: form.mass,
            diffusivity: form.diffusion * field.diffusivity.max(least),
            damping: if field.is_felt { form.stabilization } else { form.stabilization.max(form.damping) },
            force: [weight * x, weight * y, weight * z],
            picard,
            newton,
            explicit,
        })
    }

    #[inline(always)]
    fn damping<L: Lanes>(terms: &Transport, scales: &CellScales<L>) -> Dual<L> {
        stabilization::field_damping(terms.damping, terms.diffusivity, scales)
    }

    #[inline(always)]
    fn invariance(&self) -> Option<[f64; 3]> {
        let Convection { picard, newton, explicit, .. } = self.0.convection.times(self.0.convection.skew);
        Some([picard, newton, explicit]).filter(|&weights| self.0.is_invariant && weights != [0.0; 3])
    }

    #[inline(always)]
    fn has_cell_weights(&self) -> bool {
        self.0.stabilization > 0.0 || self.0.pseudo_time > 0.0
    }

    #[inline(always)]
    fn weights_vary(&self) -> bool {
        self.0.weights_vary
    }

    #[inline(always)]
    fn cell_weights<L: Lanes>(&self, scales: &CellScales<L>) -> CellWeights<L> {
        stabilization::cell_weights(self.0.stabilization, self.0.pseudo_time, self.0.viscosity(), scales)
    }
}

impl Form {
    /// weight (u, v).
    pub fn mass(weight: f64) -> Self {
        Self { mass: weight, ..Self::default() }
    }

    /// Only a convection term, of this form's kind.
    pub fn convective(self, convection: Convection) -> Self {
        Self { convection, is_invariant: self.is_invariant, ..Self::default() }
    }

    /// Picard's linearisation of the convection brings that of the problem's terms.
    pub fn with(self, convection: Convection) -> Self {
        let is_picard = convection.picard != 0.0 && convection.newton == 0.0;
        let terms = self.terms.map(|terms| TermSettings { is_picard: terms.is_picard || is_picard, ..terms });
        Self { convection, terms, ..self }
    }

    /// Without the terms that need a degree above the pressure's.
    pub fn without_stabilization(self) -> Self {
        Self {
            stabilization: 0.0,
            damping: 0.0,
            is_invariant: false,
            convection: Convection { skew: 0.0, ..self.convection },
            ..self
        }
    }

    /// About the weight of the diffusion of momentum.
    #[inline(always)]
    pub fn viscosity(&self) -> f64 {
        self.viscous + self.terms.map_or(0.0, |terms| terms.typical_viscosity)
    }

    /// Whether any term uses the given field w. If none does, the form is linear and w is not even read.
    pub fn uses_w(&self) -> bool {
        self.fused_uses_w() || self.terms.is_some()
    }

    pub fn fused_uses_w(&self) -> bool {
        !self.convection.is_none() || self.stabilization > 0.0 || self.damping > 0.0 || self.pseudo_time > 0.0
    }

    /// The derivative by u, with w held fixed, which drops every part that does not contain u. Each term is linearised about w,
    /// so at w = u this is Newton's Jacobian, once the `weights_vary`.
    pub fn derivative(self) -> Self {
        Self { convection: Convection { explicit: 0.0, ..self.convection }, is_derivative: true, ..self }
    }

    /// The time, or a `Parameter`.
    pub fn uniform(&self, variable: Variable, entered_size: f64) -> f64 {
        let (terms, convection) = (self.terms.unwrap_or_default(), self.convection);
        let values = [
            (Parameter::Newton, f64::from(!terms.is_picard)),
            (Parameter::NewtonsConvection, f64::from(convection.newton != 0.0)),
            (Parameter::WeightsVary, f64::from(self.weights_vary)),
            (Parameter::Convection, convection.picard.max(convection.explicit)),
            (Parameter::Viscous, self.viscous),
            (Parameter::Incompressibility, self.incompressibility),
            (Parameter::TypicalViscosity, terms.typical_viscosity),
            (Parameter::Rounding, terms.rounding),
            (Parameter::EnteredSize, entered_size),
        ];
        let found = values.into_iter().find(|&(parameter, _)| variable == Variable::Parameter(parameter as u8));
        found.map_or(terms.time, |(_, value)| value)
    }

    /// What the solver watches to keep its preconditioner up to date: the weights that can change during a run.
    pub fn coefficients(&self) -> Coefficients {
        let Self {
            mass,
            convection: Convection { picard, newton, .. },
            stabilization,
            damping,
            pseudo_time,
            buoyancy,
            ..
        } = *self;
        let weights = [
            mass,
            self.viscosity(),
            picard,
            newton,
            stabilization,
            damping,
            pseudo_time,
            buoyancy,
            self.least_diffusivity,
        ];
        Coefficients { weights: weights.into(), depends_on_state: self.uses_w() }
    }
}

/// `Form::mass`, for the kernel to integrate without any gradient.
#[derive(Clone, Copy)]
pub struct MassOnly(pub f64);

impl Integrand for MassOnly {
    const VALUES_ONLY: bool = true;

    #[inline(always)]
    fn flux<L: Lanes, const D: usize>(&self, at: &Fields<L, D>) -> Flux<L, D> {
        let mut flux = Flux::zero(at);
        navier_stokes::mass(self.0, at, &mut flux);
        flux
    }

    #[inline(always)]
    fn transport(&self, _: usize) -> Option<Transport> {
        Some(Transport { mass: self.0, ..Transport::default() })
    }
}
