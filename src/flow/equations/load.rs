//! Right-hand sides (f, v) from formulas.

use std::cell::RefCell;

use crate::fem::{Block, CellValues, quadrature};
use crate::flow::Discretization;
use crate::formula::{Formula, Program, Scratch, separate};
use crate::linalg::{Vector, vector};
use crate::mesh::Point;
use crate::mesh::geometry::add_scaled;

/// For the points of a batch of cells.
#[derive(Default)]
struct Buffers {
    positions: Vec<Point>,
    weights: Vec<f64>,
    forces: Vec<f64>,
    /// The values of a cell's remainder.
    tail: Vec<f64>,
    scratch: Scratch,
}

thread_local!(static BUFFERS: RefCell<Buffers> = RefCell::default());

/// A rule that leaves quadrature out of the error, for data and for error norms.
pub fn data_rule(grid: &Discretization) -> quadrature::Rule {
    let space = &grid.space;
    quadrature::simplex(space.dim, (2 * space.velocity.lattice_order() + 4).max(8))
}

/// A force, or the source of a transported field. Its terms a(t) F(x) are integrated once, and only the rest at each time.
pub struct Source {
    terms: Vec<(Formula, Vector)>,
    rest: Option<Program>,
    width: usize,
    block: Block,
    values: CellValues,
    /// The velocity's functions, by node and point.
    shapes: Vec<f64>,
}

impl Source {
    pub fn new(grid: &Discretization, block: Block, field: &[Formula]) -> Self {
        let separated = separate(field);
        let values = CellValues::new(&grid.space, data_rule(grid));
        let (space, points) = (&grid.space, values.rule.len());
        let shapes = (0..space.velocity.len() * points)
            .map(|i| values.velocity_shapes(space, i % points)[i / points][0])
            .collect();
        let mut source = Self {
            terms: Vec::new(),
            rest: separated.rest.map(|rest| Program::compile(&rest)),
            width: field.len(),
            block,
            values,
            shapes,
        };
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

    /// `program` gives one field for each of `outs`.
    fn integrate(&self, grid: &Discretization, program: &Program, (time, weight): (f64, f64), outs: &mut [&mut [f64]]) {
        let (space, rule, flow) = (&grid.space, &self.values.rule, grid.batches().cell_size());
        let (dim, count, size) = (self.width, outs.len(), grid.batches().whole_size());
        let first = grid.batches().places(self.block).start;
        grid.batches().add_cells(space, outs, |cells, results| {
            BUFFERS.with_borrow_mut(|Buffers { positions, weights, forces, tail, scratch }| {
                positions.clear();
                weights.clear();
                for &cell in cells {
                    self.values.points(space, cell as usize).for_each(|point| {
                        positions.push(point.position);
                        weights.push(weight * point.weight);
                    });
                }
                forces.resize(count * dim * positions.len(), 0.0);
                program.evaluate(positions, time, forces, scratch);
                for (weight, forces) in weights.iter().zip(forces.chunks_exact_mut(count * dim)) {
                    forces.iter_mut().for_each(|force| *force *= weight);
                }
                let by_cell = forces.chunks_exact(rule.len() * count * dim).zip(results.chunks_exact_mut(count * size));
                for (&cell, (forces, results)) in cells.iter().zip(by_cell) {
                    // Sets the entries from `first`, for a test function with these values at the points.
                    let mut test = |first: usize, values: &[f64]| {
                        for (field, results) in results.chunks_exact_mut(size).enumerate() {
                            let at = values.iter().zip(forces[field * dim..].chunks(count * dim));
                            let sums = at.fold([0.0; 3], |sum, (&value, f)| {
                                add_scaled(sum, value, [f[0], f[dim / 2], f[dim - 1]])
                            });
                            (0..dim).for_each(|c| results[first + c] = sums[c]);
                        }
                    };
                    self.shapes
                        .chunks_exact(rule.len())
                        .enumerate()
                        .for_each(|(node, values)| test(first + dim * node, values));
                    if space.tail > 0 && dim > 1 {
                        tail.clear();
                        tail.extend(space.remainder(cell as usize, rule.iter().map(|&(l, _)| l)).map(|shape| shape[0]));
                        test(flow - dim, tail);
                    }
                }
            });
        });
    }
}
