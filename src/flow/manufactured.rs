//! The force and the source that make given formulas an exact solution, and the steady form of a problem.

use super::viscosity::AT_REST;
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

    /// u.grad f.
    fn convected(&self, f: &Formula) -> Formula {
        sum(self.velocity.iter().zip(Variable::SPACE).map(|(w, x)| w.clone() * f.derivative(x)))
    }

    /// -div(2 nu D(u)), for a viscosity that follows a law.
    fn viscous_force(&self, law: &Formula) -> Vec<Formula> {
        let (u, x, axes) = (&self.velocity, Variable::SPACE, 0..self.velocity.len());
        let strain = |c: usize, d: usize| u[c].derivative(x[d]) + u[d].derivative(x[c]);
        let square = sum(axes.clone().flat_map(|c| axes.clone().map(move |d| strain(c, d) * strain(c, d))));
        let rate = (Formula::constant(0.5) * square + Formula::constant(AT_REST * AT_REST)).sqrt();
        let nu = self
            .temperature
            .iter()
            .fold(law.with(Variable::ShearRate, &rate), |nu, t| nu.with(Variable::Temperature, t));
        axes.clone().map(|c| -sum(axes.clone().map(|d| (nu.clone() * strain(c, d)).derivative(x[d])))).collect()
    }

    /// -nu Lap(u) + (u.grad) u + grad p, less the buoyancy of the solver's temperature.
    fn steady_force(&self, problem: &Problem) -> Vec<Formula> {
        let viscous = match &problem.law {
            Some(law) => self.viscous_force(law),
            None => {
                self.diffusion().into_iter().map(|diffusion| Formula::constant(problem.fluid.nu) * diffusion).collect()
            }
        };
        let buoyancy = |c: usize| {
            let (heat, temperature) = problem.heat.as_ref().zip(self.temperature.as_ref())?;
            Some(Formula::constant(-heat.buoyancy[c]) * (temperature.clone() - Formula::constant(heat.scale.reference)))
        };
        let force = self.velocity.iter().zip(viscous).enumerate().map(|(c, (u, viscous))| {
            sum([viscous, self.convected(u), self.pressure.derivative(Variable::SPACE[c])]
                .into_iter()
                .chain(buoyancy(c)))
        });
        force.collect()
    }

    /// That plus u_t - kappa Lap(u_t): all of the force but the memory's share.
    pub fn force(&self, problem: &Problem) -> Vec<Formula> {
        let momenta = self.velocity.iter().zip(self.diffusion());
        let momenta = momenta.map(|(u, diffusion)| u.clone() + Formula::constant(problem.fluid.kappa) * diffusion);
        momenta
            .zip(self.steady_force(problem))
            .map(|(momentum, rest)| momentum.derivative(Variable::T) + rest)
            .collect()
    }
}

impl Problem {
    /// The given one, or the one that is derived with so much of T_t. `None` if it is zero.
    fn source_with(&self, change: f64) -> Option<Formula> {
        let heat = self.heat.as_ref()?;
        let derived = || {
            let exact = self.exact.as_ref()?;
            let temperature = exact.temperature.as_ref()?;
            let laplacian = sum(Variable::SPACE.into_iter().map(|x| temperature.derivative(x).derivative(x)));
            let stored = Formula::constant(change) * temperature.derivative(Variable::T);
            Some(stored + exact.convected(temperature) - Formula::constant(heat.diffusivity) * laplacian)
        };
        heat.source.clone().or_else(derived).filter(|source| source.as_constant() != Some(0.0))
    }

    pub fn heat_source(&self) -> Option<Formula> {
        self.source_with(1.0)
    }

    /// The problem without elasticity that has the same steady flows. Without change in time, kappa has no effect and the memory
    /// is gamma u / delta, which adds to the viscosity. A derived force or source loses its time derivatives.
    pub fn steady(&self) -> Self {
        let Fluid { nu, gamma, delta, .. } = self.fluid;
        let nu = if gamma > 0.0 { nu + gamma / delta } else { nu };
        let mut steady = Self { fluid: Fluid { nu, kappa: 0.0, gamma: 0.0, delta: 0.0 }, ..self.clone() };
        if let (Force::Derived, Some(exact)) = (&self.force, &self.exact) {
            steady.force = Force::Given(exact.steady_force(&steady));
        }
        if let Some(heat) = &mut steady.heat {
            heat.source = Some(self.source_with(0.0).unwrap_or(Formula::constant(0.0)));
        }
        steady
    }
}
