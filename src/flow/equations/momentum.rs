//! The equations of momentum and mass on one grid, as a system for Newton's method.

use super::terms::Linearization;
use crate::fem::Base;
use crate::flow::{Discretization, Form, Jacobian};
use crate::linalg::Vector;
use crate::solver::{Operator, System};

/// form(u, w) = rhs, where w is `about`, or else u itself.
pub struct Momentum<'a> {
    pub grid: &'a Discretization,
    pub form: Form,
    pub about: Option<&'a [f64]>,
    pub rhs: &'a [f64],
    /// About that.
    linearization: Linearization,
}

impl<'a> Momentum<'a> {
    pub fn new(grid: &'a Discretization, form: Form, about: Option<&'a [f64]>, rhs: &'a [f64]) -> Self {
        Self { grid, form, about, rhs, linearization: Linearization::default() }
    }

    /// form(u, w) - rhs on all owned rows. Those of the given velocities hold the force that the boundary exerts.
    pub fn unconstrained_residual(&self, u: &[f64]) -> Vector {
        let (mut out, own) = (Vector::scratch(u.len()), Linearization::default());
        let (linearization, w) = self.about.map_or((&own, u), |w| (&self.linearization, w));
        self.grid.integrate(self.grid.batches(), (&self.form, linearization), (u, w), Base::Minus(self.rhs), &mut out);
        out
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
        let jacobian = Jacobian::new(self.grid, Form { weights_vary, ..self.form }, self.about.unwrap_or(u));
        jacobian.sharing(self.about.map(|_| &self.linearization))
    }
}
