//! What the solver needs to know of a system, and the system that a weak form makes.

use super::{Discrete, Form, Precision};
use crate::fem::Base;
use crate::linalg::Vector;

/// Equations F(u) = 0 on one grid. Every method is collective.
pub trait Equations {
    fn is_linear(&self) -> bool;

    /// -F(u) on all owned rows, constrained ones included. The ghosts of `u` are current.
    fn residual(&self, u: &[f64]) -> Vector;

    /// A linear form, and its given velocity, whose matrix is close to the Jacobian at `u`.
    fn linearization<'a>(&'a self, u: &'a [f64]) -> (Form, &'a [f64]);

    /// y = F'(u) x on the free rows, for the `u` of the last residual.
    fn apply(&self, precision: Precision, u: &[f64], x: &mut [f64], y: &mut [f64]);
}

/// form(u, w) = known, where w is `about`, or else u itself.
#[derive(Clone, Copy)]
pub struct Momentum<'a> {
    pub discrete: &'a Discrete,
    pub form: Form,
    pub about: Option<&'a [f64]>,
    pub known: &'a [f64],
}

impl Equations for Momentum<'_> {
    fn is_linear(&self) -> bool {
        self.about.is_some() || self.form.convection.is_none()
    }

    fn residual(&self, u: &[f64]) -> Vector {
        self.discrete.evaluate(&self.form.negated(), u, self.about.or(Some(u)), Base::Vector(self.known))
    }

    fn linearization<'a>(&'a self, u: &'a [f64]) -> (Form, &'a [f64]) {
        (self.form.linear(), self.about.unwrap_or(u))
    }

    fn apply(&self, precision: Precision, u: &[f64], x: &mut [f64], y: &mut [f64]) {
        let (form, w) = self.linearization(u);
        self.discrete.apply(precision, &form, Some(w), x, y);
    }
}
