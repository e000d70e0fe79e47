//! Right-hand sides (f, v) from formulas.

use std::cell::RefCell;

use super::Discretization;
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
pub fn data_rule(grid: &Discretization) -> quadrature::Rule {
    let space = &grid.space;
    quadrature::simplex(space.dim, (2 * space.velocity.lattice_order() + 4).max(8))
}

/// A vector field of space and time. Its terms a(t) F(x) are integrated once, and only the rest at each time.
pub struct Source {
    terms: Vec<(Formula, Vector)>,
    rest: Option<Program>,
    values: CellValues,
}

impl Source {
    pub fn new(grid: &Discretization, field: &[Formula]) -> Self {
        let separated = separate(field);
        let values = CellValues::new(&grid.space, data_rule(grid));
        let mut source = Self { terms: Vec::new(), rest: separated.rest.map(|rest| Program::compile(&rest)), values };
        let (factors, shapes): (Vec<_>, Vec<_>) = separated.terms.into_iter().unzip();
        let mut vectors: Vec<_> = shapes.iter().map(|_| Vector::zeros(grid.space.len())).collect();
        if !vectors.is_empty() {
            // In one pass, the terms share their geometry and their sines.
            let mut outs: Vec<_> = vectors.iter_mut().map(|vector| &mut vector[..]).collect();
            source.integrate(grid, &Program::compile(&shapes.concat()), (0.0, 1.0), &mut outs);
        }
        source.terms = factors.into_iter().zip(vectors).collect();
        source
    }

    /// Adds weight (f(time), v).
    pub fn add(&self, grid: &Discretization, time: f64, weight: f64, out: &mut [f64]) {
        for (factor, vector) in &self.terms {
            vector::add(out, weight * factor.value([0.0; 3], time), vector);
        }
        if let Some(rest) = &self.rest {
            self.integrate(grid, rest, (time, weight), &mut [out]);
        }
    }

    /// `program` gives one vector field for each of `outs`.
    fn integrate(&self, grid: &Discretization, program: &Program, (time, weight): (f64, f64), outs: &mut [&mut [f64]]) {
        let (space, rule, size) = (&grid.space, &self.values.rule, grid.batches().cell_size());
        let (dim, count) = (space.dim, outs.len());
        grid.batches().add_cells(space, outs, |cells, results| {
            BUFFERS.with_borrow_mut(|Buffers { positions, weights, forces, scratch }| {
                positions.clear();
                weights.clear();
                for point in cells.iter().flat_map(|&cell| self.values.points(space, cell as usize)) {
                    positions.push(point.position);
                    weights.push(weight * point.weight);
                }
                forces.resize(count * dim * positions.len(), 0.0);
                program.evaluate(positions, time, forces, scratch);
                for (index, (&cell, results)) in cells.iter().zip(results.chunks_exact_mut(count * size)).enumerate() {
                    // Adds point q's share to the entries from `first`, for a test function with this value there.
                    let mut test = |q: usize, first: usize, value: f64| {
                        let point = index * rule.len() + q;
                        let (value, forces) = (value * weights[point], &forces[point * count * dim..]);
                        for field in 0..count {
                            (0..dim).for_each(|c| results[field * size + first + c] += value * forces[field * dim + c]);
                        }
                    };
                    for q in 0..rule.len() {
                        let shapes = self.values.velocity_shapes(space, q).iter().enumerate();
                        shapes.for_each(|(node, shape)| test(q, dim * node, shape[0]));
                    }
                    if space.tail > 0 {
                        let shapes = space.remainder(cell as usize, rule.iter().map(|&(l, _)| l)).enumerate();
                        shapes.for_each(|(q, shape)| test(q, size - dim, shape[0]));
                    }
                }
            });
        });
    }
}
