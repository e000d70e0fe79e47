//! The equations of momentum and mass on one grid, as a system for Newton's method.

use super::{Discretization, Form, Jacobian};
use crate::fem::Base;
use crate::linalg::Vector;
use crate::solver::{Operator, System};

/// form(u, w) = rhs, where w is `about`, or else u itself.
#[derive(Clone, Copy)]
pub struct Momentum<'a> {
    pub grid: &'a Discretization,
    pub form: Form,
    pub about: Option<&'a [f64]>,
    pub rhs: &'a [f64],
}

impl Momentum<'_> {
    /// form(u, w) - rhs on all owned rows. Those of the given velocities hold the force that the boundary exerts.
    pub fn unconstrained_residual(&self, u: &[f64]) -> Vector {
        self.grid.evaluate(&self.form, u, self.about.or(Some(u)), Base::Minus(self.rhs))
    }
}

impl System for Momentum<'_> {
    fn is_linear(&self) -> bool {
        self.about.is_some() || !self.form.uses_w()
    }

    fn residual(&self, u: &[f64]) -> Vector {
        self.grid.project_onto_range(self.unconstrained_residual(u))
    }

    fn jacobian<'a>(&'a self, u: &'a [f64]) -> impl Operator {
        let weights_vary = self.form.weights_vary || self.about.is_none();
        Jacobian::new(self.grid, Form { weights_vary, ..self.form.derivative() }, self.about.unwrap_or(u))
    }
}
