//! The force and the source that make given formulas an exact solution, and the steady form of a problem.

use crate::fem::{FLOW_COMPONENTS, Input, PRESSURE, Slot};
use crate::flow::problem::symbols::{self, Parameter};
use crate::flow::{Domain, Exact, Fluid, Force, Problem};
use crate::formula::{Formula, Variable};

fn laplacian(formula: &Formula) -> Formula {
    Variable::SPACE.into_iter().map(|x| formula.derivative(x).derivative(x)).sum()
}

impl Exact {
    /// -Lap(u), by component.
    pub fn diffusion(&self) -> Vec<Formula> {
        self.velocity.iter().map(|u| -laplacian(u)).collect()
    }

    /// u.grad f.
    fn convected(&self, f: &Formula) -> Formula {
        self.velocity.iter().zip(Variable::SPACE).map(|(w, x)| w * f.derivative(x)).sum()
    }

    /// The strong form of the problem's terms on the cells, in the equation of one component.
    fn terms(&self, problem: &Problem, component: usize) -> Formula {
        let terms = problem.terms.iter().filter(|term| term.domain == Domain::Cells);
        let integrand = symbols::expanded(&terms.map(|term| term.integrand.clone()).sum());
        let known = |slot: Slot| {
            let own = match slot.field() {
                Some(field) => problem.transported[field].exact.as_ref(),
                None if slot.component == PRESSURE => Some(&self.pressure),
                None => self.velocity.get(slot.component),
            };
            own.map_or(0.0.into(), |own| {
                slot.derivative.checked_sub(1).map_or(own.clone(), |axis| own.derivative(Variable::SPACE[axis]))
            })
        };
        let factor = |derivative: usize| {
            integrand.derivative(Input::Test(Slot { component, derivative }).variable()).substituted(|variable| {
                match Input::of(variable) {
                    Some(Input::Solution(slot)) => Some(known(slot)),
                    _ => matches!(variable, Variable::Parameter(_))
                        .then(|| f64::from(variable == Variable::Parameter(Parameter::Newton as u8)).into()),
                }
            })
        };
        factor(0) - (1..).zip(Variable::SPACE).map(|(derivative, x)| factor(derivative).derivative(x)).sum::<Formula>()
    }

    /// -nu Lap(u) + (u.grad) u + grad p and the problem's terms, less the buoyancy of the solver's fields.
    fn steady_force(&self, problem: &Problem) -> Vec<Formula> {
        let nu = if problem.viscosity.is_some() { 0.0 } else { problem.fluid.nu };
        let force = self.velocity.iter().enumerate().map(|(c, u)| {
            let lifts = problem
                .buoyant()
                .filter_map(|field| Some(field.buoyancy[c] * (field.exact.as_ref()? - field.scale.reference)));
            let own = self.convected(u) - nu * laplacian(u) + self.pressure.derivative(Variable::SPACE[c]);
            own + self.terms(problem, c) - lifts.sum::<Formula>()
        });
        force.collect()
    }

    /// That plus u_t - kappa Lap(u_t): all of the force but the memory's share.
    pub fn force(&self, problem: &Problem) -> Vec<Formula> {
        let momenta = self.velocity.iter().map(|u| u - problem.fluid.kappa * laplacian(u));
        momenta
            .zip(self.steady_force(problem))
            .map(|(momentum, rest)| momentum.derivative(Variable::T) + rest)
            .collect()
    }
}

impl Problem {
    /// The given one, or the one that is derived with so much of the field's change in time. `None` if it is zero.
    fn source_with(&self, index: usize, change: f64) -> Option<Formula> {
        let field = &self.transported[index];
        let derived = || {
            let (exact, own) = self.exact.as_ref().zip(field.exact.as_ref())?;
            let transport =
                change * own.derivative(Variable::T) + exact.convected(own) - field.diffusivity * laplacian(own);
            Some(transport + exact.terms(self, FLOW_COMPONENTS + index))
        };
        field.source.clone().or_else(derived).filter(|source| !source.is_zero())
    }

    /// That of a transported field, unless it is zero.
    pub fn source(&self, field: usize) -> Option<Formula> {
        self.source_with(field, 1.0)
    }

    /// Whether anything makes or destroys a transported field within the fluid.
    pub fn has_source(&self, field: usize) -> bool {
        self.source(field).is_some() || !self.reaction(field).is_zero()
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
        for (index, field) in steady.transported.iter_mut().enumerate() {
            field.source = Some(self.source_with(index, 0.0).unwrap_or(0.0.into()));
        }
        steady
    }
}
