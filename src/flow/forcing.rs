//! The load of a step: the force, the memory's share of a derived force, and the pressure on outlets.

use super::{Discrete, Fluid, Force, Problem, Source};
use crate::fem::quadrature;
use crate::linalg::Vector;

/// The nodes of the rule for a step of the memory integral. Its error is of sixth order at least, and of twelfth unless
/// the kernel is stiff.
const MEMORY_NODES: usize = 6;

/// (-Lap(m), v) for the memory m of an exact solution, carried forward a step at a time.
struct Memory {
    diffusion: Source,
    fluid: Fluid,
    /// On the unit interval: where a step samples the velocity, and the rule for the kernel.
    nodes: Vec<f64>,
    fine_rule: quadrature::Rule,
    /// The integral at the start and at the end of the last step, each with its time.
    known: [(f64, Vector); 2],
}

impl Memory {
    /// Makes `known` hold the step from `start` to `end`. After a restart it first catches up from t = 0.
    fn cover(&mut self, discrete: &Discrete, start: f64, end: f64) -> &[f64] {
        if self.known[1].0 <= start {
            self.known.swap(0, 1);
        }
        if self.known[0].0 > start {
            self.known[0] = (0.0, Vector::zeros(discrete.space.len()));
        }
        while self.known[0].0 < start {
            let next = (self.known[0].0 + (end - start).max(1e-4 * start)).min(start);
            self.known[0] = (next, self.advanced(discrete, next));
        }
        if self.known[1].0 != end {
            self.known[1] = (end, self.advanced(discrete, end));
        }
        &self.known[1].1
    }

    /// The integral at `end`. The velocity is interpolated in time, and the kernel integrated on pieces that shrink
    /// towards `end`, so that any delta will do.
    fn advanced(&self, discrete: &Discrete, end: f64) -> Vector {
        let (start, before) = &self.known[0];
        let (step, decay) = (end - start, self.fluid.delta * (end - start));
        let mut integral = Vector::sum(before.len(), [((-decay).exp(), &before[..])].into_iter());
        let pieces = 1 + decay.max(1.0).log2().ceil() as i32;
        for &node in &self.nodes {
            let cardinal = |s: f64| {
                self.nodes
                    .iter()
                    .filter(|&&other| other != node)
                    .map(|other| (s - other) / (node - other))
                    .product::<f64>()
            };
            let piece = |k: i32| {
                let (far, near) = (0.5f64.powi(k), if k + 1 == pieces { 0.0 } else { 0.5f64.powi(k + 1) });
                let ages = self.fine_rule.iter().map(|(l, weight)| (near + (far - near) * l[1], weight * (far - near)));
                ages.map(|(age, weight)| weight * (-decay * age).exp() * cardinal(1.0 - age)).sum::<f64>()
            };
            let weight = self.fluid.gamma * step * (0..pieces).map(piece).sum::<f64>();
            self.diffusion.add(discrete, start + node * step, weight, &mut integral);
        }
        integral
    }
}

/// All that drives the flow besides its boundary values.
pub struct Forcing {
    force: Option<Source>,
    memory: Option<Memory>,
}

impl Forcing {
    /// For a steady flow, `fluid` has the memory folded into its viscosity.
    pub fn new(discrete: &Discrete, problem: &Problem, fluid: Fluid, steady: bool) -> Self {
        let (force, derived_from) = match (&problem.force, &problem.exact) {
            (Force::Given(force), _) => (Some(force.clone()), None),
            (Force::Derived, Some(exact)) => (Some(exact.force(&fluid, steady)), Some(exact)),
            _ => (None, None),
        };
        let memory = derived_from.filter(|_| fluid.gamma > 0.0).map(|exact| Memory {
            diffusion: Source::new(discrete, &exact.diffusion()),
            fluid,
            nodes: quadrature::simplex(1, 2 * MEMORY_NODES - 1).iter().map(|(l, _)| l[1]).collect(),
            fine_rule: quadrature::simplex(1, 23),
            known: [0, 1].map(|_| (0.0, Vector::zeros(discrete.space.len()))),
        });
        Self { force: force.map(|force| Source::new(discrete, &force)), memory }
    }

    /// The load at the end of the step from `start` to `end`.
    pub fn load(&mut self, discrete: &Discrete, start: f64, end: f64) -> Vector {
        let memory = self.memory.as_mut().map(|memory| (1.0, memory.cover(discrete, start, end)));
        let mut load = Vector::sum(discrete.space.len(), memory.into_iter());
        if let Some(force) = &self.force {
            force.add(discrete, end, 1.0, &mut load);
        }
        discrete.outlets.add_pressure(&discrete.space, end, &mut load);
        load
    }
}
