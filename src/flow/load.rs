//! Right-hand sides (f, v) from formulas.

use std::cell::RefCell;

use super::Discrete;
use crate::fem::{CellValues, quadrature};
use crate::formula::{Formula, Program, Scratch, separate};
use crate::linalg::{Vector, vector};
use crate::mesh::Point;

/// For the points of a batch of cells.
#[derive(Default)]
struct Buffers {
    positions: Vec<Point>,
    weights: Vec<f64>,
    forces: Vec<f64>,
    scratch: Scratch,
}

thread_local!(static BUFFERS: RefCell<Buffers> = RefCell::default());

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
            BUFFERS.with_borrow_mut(|Buffers { positions, weights, forces, scratch }| {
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
