//! The load of a step: the force, the memory's share of a derived force, the pressure on outlets, and the sources and fluxes of
//! transported fields.

use crate::fem::{Block, quadrature};
use crate::flow::{Discretization, Fluid, Force, Source};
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
    integrals: [(f64, Vector); 2],
}

impl Memory {
    /// Makes `integrals` hold the step from `start` to `end`. After a restart it first catches up from t = 0.
    fn cover(&mut self, grid: &Discretization, start: f64, end: f64) -> &[f64] {
        if self.integrals[1].0 <= start {
            self.integrals.swap(0, 1);
        }
        if self.integrals[0].0 > start {
            self.integrals[0] = (0.0, Vector::zeros(grid.space.len()));
        }
        while self.integrals[0].0 < start {
            let next = (self.integrals[0].0 + (end - start).max(1e-4 * start)).min(start);
            self.integrals[0] = (next, self.advanced(grid, next));
        }
        if self.integrals[1].0 != end {
            self.integrals[1] = (end, self.advanced(grid, end));
        }
        &self.integrals[1].1
    }

    /// The integral at `end`. The velocity is interpolated in time, and the kernel integrated on pieces that shrink
    /// towards `end`, so that any delta will do.
    fn advanced(&self, grid: &Discretization, end: f64) -> Vector {
        let (start, before) = &self.integrals[0];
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
            self.diffusion.add(grid, start + node * step, weight, &mut integral);
        }
        integral
    }
}

/// All that drives the flow besides its boundary values.
pub struct Forcing {
    /// The force and the fields' sources, unless they are zero.
    sources: Vec<Source>,
    memory: Option<Memory>,
}

impl Forcing {
    pub fn new(grid: &Discretization) -> Self {
        let (problem, fluid) = (&grid.problem, grid.problem.fluid);
        let (force, derived_from) = match (&problem.force, &problem.exact) {
            (Force::Given(force), _) => (Some(force.clone()), None),
            (Force::Derived, Some(exact)) => (Some(exact.force(problem)), Some(exact)),
            _ => (None, None),
        };
        let memory = derived_from.filter(|_| fluid.gamma > 0.0).map(|exact| Memory {
            diffusion: Source::new(grid, Block::Flow, &exact.diffusion()),
            fluid,
            nodes: quadrature::simplex(1, 2 * MEMORY_NODES - 1).iter().map(|(l, _)| l[1]).collect(),
            fine_rule: quadrature::simplex(1, 23),
            integrals: [0, 1].map(|_| (0.0, Vector::zeros(grid.space.len()))),
        });
        let sources = problem.transported.iter().enumerate().filter_map(|(index, field)| {
            Some(Source::new(grid, Block::Transported(index), &[problem.source(index)? / field.scale.unit]))
        });
        Self {
            sources: force.iter().map(|force| Source::new(grid, Block::Flow, force)).chain(sources).collect(),
            memory,
        }
    }

    /// Collective. The load at the end of the step from `start` to `end`.
    pub fn load(&mut self, grid: &Discretization, start: f64, end: f64) -> Vector {
        let memory = self.memory.as_mut().map(|memory| (1.0, memory.cover(grid, start, end)));
        let mut load = Vector::sum(grid.space.len(), memory.into_iter());
        self.sources.iter().for_each(|source| source.add(grid, end, 1.0, &mut load));
        grid.field_boundaries.iter().for_each(|boundary| boundary.add_fluxes(&grid.space, end, &mut load));
        grid.outlet_pressures.add(&grid.space, &grid.problem, end, &mut load);
        grid.outlet_weights.add_force(&grid.problem, end, &mut load);
        load
    }
}
