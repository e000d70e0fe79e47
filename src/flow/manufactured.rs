//! The force that makes given formulas an exact solution.

use super::{Exact, Fluid};
use crate::formula::{Formula, Variable};

fn sum(terms: impl Iterator<Item = Formula>) -> Formula {
    terms.fold(Formula::constant(0.0), |sum, term| sum + term)
}

impl Exact {
    /// -Lap(u), by component.
    pub fn diffusion(&self) -> Vec<Formula> {
        let axes = &Variable::SPACE[..self.velocity.len()];
        self.velocity.iter().map(|u| -sum(axes.iter().map(|&x| u.derivative(x).derivative(x)))).collect()
    }

    /// u_t - kappa Lap(u_t) - nu Lap(u) + (u.grad) u + grad p: all of the force but the memory's share. A steady flow
    /// has no time derivatives.
    pub fn force(&self, fluid: &Fluid, steady: bool) -> Vec<Formula> {
        let components = self.velocity.iter().zip(self.diffusion()).zip(Variable::SPACE);
        let force = components.map(|((u, diffusion), axis)| {
            let convection = sum(self.velocity.iter().zip(Variable::SPACE).map(|(w, x)| w.clone() * u.derivative(x)));
            let inertia = (u.clone() + Formula::constant(fluid.kappa) * diffusion.clone()).derivative(Variable::T);
            let rest = Formula::constant(fluid.nu) * diffusion + convection + self.pressure.derivative(axis);
            if steady { rest } else { inertia + rest }
        });
        force.collect()
    }
}
