//! The one weak form of which every system here is a case: a weighted sum of the terms in `terms.rs`.

use super::terms::{self, Convection};
use crate::fem::{Fields, Flux, Integrand};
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
}

impl Form {
    /// weight (u, v).
    pub fn mass(weight: f64) -> Self {
        Self { mass: weight, ..Self::default() }
    }

    /// The convection alone.
    pub fn convective(convection: Convection) -> Self {
        Self { convection, ..Self::default() }
    }

    pub fn with(self, convection: Convection) -> Self {
        Self { convection, ..self }
    }

    // The next three name every field, so that a new term does not compile until each has been thought about.

    /// Whether any term uses the given velocity w. If none does, the form is linear and w is not even read.
    pub fn uses_w(&self) -> bool {
        let Self { mass: _, viscous: _, grad_div: _, incompressibility: _, convection } = self;
        !convection.is_none()
    }

    /// The derivative by u, with w held fixed, which drops every part that does not contain u. A nonlinear term is
    /// written as its own linearisation about w, so at w = u this is Newton's Jacobian.
    pub fn derivative(self) -> Self {
        let Self { mass, viscous, grad_div, incompressibility, convection } = self;
        Self { mass, viscous, grad_div, incompressibility, convection: Convection { explicit: 0.0, ..convection } }
    }

    /// What the solver watches to keep its preconditioner up to date: the weights that can change during a run.
    pub fn coefficients(&self) -> Coefficients {
        let Self { mass, viscous, grad_div: _, incompressibility: _, convection } = *self;
        Coefficients {
            weights: [mass, viscous, convection.picard].into_iter().collect(),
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
}
