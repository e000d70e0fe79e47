//! The one weak form of which every system here is a case: a weighted sum of the terms in `terms.rs`.

use super::stabilization;
use super::terms::{self, Convection};
use crate::fem::{CellScales, CellWeights, Fields, Flux, Integrand, Transport};
use crate::linalg::Lanes;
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
    /// Whether this is a derivative that includes the change in those weights.
    pub weights_vary: bool,
    /// The weight of the guard against backflow on the outlets that have not asked for it.
    pub backflow: f64,
    /// The weight of the term that steadies fluid which enters through an open boundary.
    pub entry: f64,
    /// The weight of the outlets' resistances.
    pub resistance: f64,
    /// Whether the pressure lacks the level that those have in common.
    pub omits_level: bool,
    /// One over the Courant number of a step in pseudo-time, whose mass term has a weight in each cell.
    pub pseudo_time: f64,
    pub heat: HeatTerms,
    /// The stress of a viscosity that varies, which `viscosity.rs` integrates in a pass of its own.
    pub law: Option<LawTerm>,
}

/// In the solver's unit of temperature. Its mass and its convection have the velocity's weights.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct HeatTerms {
    pub diffusivity: f64,
    pub buoyancy: [f64; 3],
    /// For the preconditioner.
    pub streamline: f64,
    pub carrier: Carrier,
}

/// What carries the temperature. One that the flow does not feel needs less than the velocity's own linearisation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Carrier {
    #[default]
    AsVelocity,
    /// w alone, so that the temperature does not depend on u.
    Given,
    /// The temperature's terms are left out.
    None,
}

/// The stress S(u) = 2 nu(u) D(u), linearised about w as S'(w) u + `explicit` (S'(w) w - S(w)).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LawTerm {
    /// Stands for the viscosity wherever a rough value will do.
    pub typical: f64,
    pub time: f64,
    pub explicit: f64,
    /// Whether S' leaves out a viscosity's fall with the shear rate, and its change with the temperature.
    pub is_picard: bool,
    /// The law sees the shear rate as the hypotenuse over this, which rounds off the corner of a yield stress.
    pub rounding: f64,
}

impl LawTerm {
    pub fn newton(typical: f64, time: f64) -> Self {
        Self { typical, time, explicit: -1.0, is_picard: false, rounding: 0.0 }
    }

    pub fn picard(time: f64) -> Self {
        Self { is_picard: true, ..Self::newton(0.0, time) }
    }
}

impl Integrand for Form {
    #[inline(always)]
    fn flux<L: Lanes, const D: usize>(&self, at: &Fields<L, D>) -> Flux<L, D> {
        let mut flux = Flux::zero(at);
        terms::mass(self.mass, at, &mut flux);
        terms::viscous(self.viscous, at, &mut flux);
        terms::grad_div(self.grad_div, at, &mut flux);
        terms::incompressibility(self.incompressibility, at, &mut flux);
        terms::convection(self.convection, at, &mut flux);
        flux
    }

    #[inline(always)]
    fn transport(&self) -> Option<Transport> {
        let HeatTerms { diffusivity, buoyancy: force, streamline, carrier } = self.heat;
        let Convection { picard, newton, explicit, .. } = match carrier {
            Carrier::AsVelocity => self.convection,
            Carrier::Given => Convection::PICARD,
            Carrier::None => return None,
        };
        Some(Transport { mass: self.mass, diffusivity, streamline, force, picard, newton, explicit })
    }

    #[inline(always)]
    fn invariance(&self) -> Option<[f64; 3]> {
        let Convection { picard, newton, explicit, .. } = self.convection.times(self.convection.skew);
        Some([picard, newton, explicit]).filter(|&weights| self.is_invariant && weights != [0.0; 3])
    }

    #[inline(always)]
    fn is_affine(&self) -> bool {
        true
    }

    #[inline(always)]
    fn has_cell_weights(&self) -> bool {
        self.stabilization > 0.0 || self.pseudo_time > 0.0
    }

    #[inline(always)]
    fn weights_vary(&self) -> bool {
        self.weights_vary
    }

    #[inline(always)]
    fn cell_weights<L: Lanes>(&self, scales: &CellScales<L>) -> CellWeights<L> {
        stabilization::cell_weights(
            self.stabilization,
            self.pseudo_time,
            [self.viscosity(), self.heat.diffusivity],
            scales,
        )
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

    /// Picard's linearisation of the convection brings that of the law.
    pub fn with(self, convection: Convection) -> Self {
        let is_picard = convection.picard != 0.0 && convection.newton == 0.0;
        Self { convection, law: self.law.map(|law| LawTerm { is_picard: law.is_picard || is_picard, ..law }), ..self }
    }

    /// About the weight of the diffusion of momentum.
    #[inline(always)]
    pub fn viscosity(&self) -> f64 {
        self.viscous + self.law.map_or(0.0, |law| law.typical)
    }

    /// Whether any term uses the given velocity w. If none does, the form is linear and w is not even read.
    pub fn uses_w(&self) -> bool {
        !self.convection.is_none() || self.has_cell_weights() || self.law.is_some()
    }

    /// The derivative by u, with w held fixed, which drops every part that does not contain u. The convection is
    /// written as its own linearisation about w, so at w = u this is Newton's Jacobian, once the `weights_vary`.
    pub fn derivative(self) -> Self {
        let law = self.law.map(|law| LawTerm { explicit: 0.0, ..law });
        Self { convection: Convection { explicit: 0.0, ..self.convection }, law, ..self }
    }

    /// What the solver watches to keep its preconditioner up to date: the weights that can change during a run.
    pub fn coefficients(&self) -> Coefficients {
        // Every field is named, so that a new term does not compile until this and the two above have been thought about.
        let Self {
            mass,
            viscous: _,
            law: _,
            heat,
            grad_div: _,
            incompressibility: _,
            convection,
            stabilization,
            weights_vary: _,
            is_invariant: _,
            backflow: _,
            entry: _,
            resistance: _,
            omits_level: _,
            pseudo_time,
        } = *self;
        let buoyancy = heat.buoyancy.iter().map(|share| share.abs()).sum();
        Coefficients {
            weights: [
                mass,
                self.viscosity(),
                convection.picard,
                convection.newton,
                stabilization,
                pseudo_time,
                buoyancy,
            ]
            .into_iter()
            .collect(),
            depends_on_state: self.uses_w(),
        }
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
        terms::mass(self.0, at, &mut flux);
        flux
    }

    #[inline(always)]
    fn transport(&self) -> Option<Transport> {
        Some(Transport { mass: self.0, ..Transport::default() })
    }

    #[inline(always)]
    fn is_affine(&self) -> bool {
        true
    }
}
