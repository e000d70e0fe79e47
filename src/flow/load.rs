//! Right-hand sides (f, v) from formulas.

use std::cell::RefCell;

use super::{Discrete, Fluid, Force, Problem};
use crate::fem::{CellValues, quadrature};
use crate::formula::{Formula, Program, Scratch, separate};
use crate::linalg::{Vector, vector};
use crate::mesh::Point;

/// The nodes of the rule for a step of the memory integral. Its error is of sixth order at least, and of twelfth unless
/// the kernel is stiff.
const MEMORY_NODES: usize = 6;

thread_local!(static SCRATCH: RefCell<(Vec<Point>, Vec<f64>, Vec<f64>, Scratch)> = RefCell::default());

/// A rule that leaves quadrature out of the error, for data and for error norms.
pub fn data_rule(discrete: &Discrete) -> quadrature::Rule {
    let space = &discrete.space;
    quadrature::simplex(space.dim, (2 * space.velocity.lattice_order() + 4).max(8))
}

/// A vector field of space and time. Its terms a(t) F(x) are integrated once, and only the rest at each time.
pub struct Source {
    terms: Vec<(Formula, Vector)>,
    rest: Option<Program>,
    values: CellValues,
}

impl Source {
    pub fn new(discrete: &Discrete, field: &[Formula]) -> Self {
        let separated = separate(field);
        let values = CellValues::new(&discrete.space, data_rule(discrete));
        let mut source = Self { terms: Vec::new(), rest: separated.rest.map(|rest| Program::compile(&rest)), values };
        for (factor, shape) in separated.terms {
            let mut vector = Vector::zeros(discrete.space.len());
            source.integrate(discrete, &Program::compile(&shape), (0.0, 1.0), &mut vector);
            source.terms.push((factor, vector));
        }
        source
    }

    /// Adds weight (f(time), v).
    pub fn add(&self, discrete: &Discrete, time: f64, weight: f64, out: &mut [f64]) {
        for (factor, vector) in &self.terms {
            vector::add(out, weight * factor.value([0.0; 3], time), vector);
        }
        if let Some(rest) = &self.rest {
            self.integrate(discrete, rest, (time, weight), out);
        }
    }

    fn integrate(&self, discrete: &Discrete, program: &Program, (time, weight): (f64, f64), out: &mut [f64]) {
        let (space, rule) = (&discrete.space, &self.values.rule);
        let (dim, remainder_from) = (space.dim, space.dim * space.velocity.len() + space.pressure.len());
        discrete.batches.add_cells(space, out, |cells, results| {
            SCRATCH.with_borrow_mut(|(positions, weights, forces, scratch)| {
                positions.clear();
                weights.clear();
                for point in cells.iter().flat_map(|&cell| self.values.points(space, cell as usize)) {
                    positions.push(point.position);
                    weights.push(weight * point.weight);
                }
                forces.resize(dim * positions.len(), 0.0);
                program.evaluate(positions, time, forces, scratch);
                forces
                    .chunks_exact_mut(dim)
                    .zip(&*weights)
                    .for_each(|(force, w)| force.iter_mut().for_each(|f| *f *= w));
                let size = remainder_from + if space.tail > 0 { dim } else { 0 };
                for ((&cell, results), forces) in
                    cells.iter().zip(results.chunks_exact_mut(size)).zip(forces.chunks_exact(dim * rule.len()))
                {
                    let test = |results: &mut [f64], shape: f64, force: &[f64]| {
                        results.iter_mut().zip(force).for_each(|(result, force)| *result += shape * force);
                    };
                    for (q, force) in forces.chunks_exact(dim).enumerate() {
                        let shapes = self.values.velocity_shapes(space, q).iter();
                        shapes
                            .zip(results.chunks_exact_mut(dim))
                            .for_each(|(shape, results)| test(results, shape[0], force));
                    }
                    if space.tail > 0 {
                        let shapes = space.remainder(cell as usize, rule.iter().map(|&(l, _)| l));
                        shapes
                            .zip(forces.chunks_exact(dim))
                            .for_each(|(shape, force)| test(&mut results[remainder_from..], shape[0], force));
                    }
                }
            });
        });
    }
}

/// (-Lap(m), v) for the memory m of an exact solution, carried forward a step at a time.
struct Memory {
    diffusion: Source,
    fluid: Fluid,
    /// The weights that integrate over a step from the values at the nodes, both on the unit interval.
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
