//! The force that makes given formulas an exact solution, and the steady form of a problem.

use super::{Exact, Fluid, Force, Problem};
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

    /// -nu Lap(u) + (u.grad) u + grad p.
    fn steady_force(&self, nu: f64) -> Vec<Formula> {
        let components = self.velocity.iter().zip(self.diffusion()).zip(Variable::SPACE);
        let force = components.map(|((u, diffusion), axis)| {
            let convection = sum(self.velocity.iter().zip(Variable::SPACE).map(|(w, x)| w.clone() * u.derivative(x)));
            Formula::constant(nu) * diffusion + convection + self.pressure.derivative(axis)
        });
        force.collect()
    }

    /// That plus u_t - kappa Lap(u_t): all of the force but the memory's share.
    pub fn force(&self, fluid: &Fluid) -> Vec<Formula> {
        let momenta = self.velocity.iter().zip(self.diffusion());
        let momenta = momenta.map(|(u, diffusion)| u.clone() + Formula::constant(fluid.kappa) * diffusion);
        momenta
            .zip(self.steady_force(fluid.nu))
            .map(|(momentum, rest)| momentum.derivative(Variable::T) + rest)
            .collect()
    }
}

impl Problem {
    /// The Newtonian problem that has the same steady flows. Without change in time, kappa has no effect and the memory
    /// is gamma u / delta, which adds to the viscosity. A derived force loses its time derivatives.
    pub fn steady(&self) -> Self {
        let Fluid { nu, gamma, delta, .. } = self.fluid;
        let nu = if gamma > 0.0 { nu + gamma / delta } else { nu };
        let force = match (&self.force, &self.exact) {
            (Force::Derived, Some(exact)) => Force::Given(exact.steady_force(nu)),
            (force, _) => force.clone(),
        };
        Self { fluid: Fluid { nu, kappa: 0.0, gamma: 0.0, delta: 0.0 }, force, ..self.clone() }
    }
}
