//! The light preconditioner's part for unknowns beside the saddle point: incomplete factors of their own block alone.

use super::layout::numbers_of;
use super::operator::{Assembly, SaddlePoint};
use super::scaling::primal_scale;
use crate::linalg::{Ilu, Quad, Sparse, Vector};

pub struct DiagonalBlock {
    /// Each unknown's entry in a whole vector, and by entry its row.
    entries: Vec<u32>,
    numbers: Vec<u32>,
    /// By row: whether it is neither fixed nor lacks a cell.
    is_solved: Vec<bool>,
    matrix: Sparse,
    factors: Ilu<1>,
}

impl DiagonalBlock {
    pub fn new(entries: Vec<u32>, is_solved: Vec<bool>, pattern: Sparse) -> Self {
        Self { numbers: numbers_of(&entries), entries, is_solved, matrix: pattern, factors: Ilu::default() }
    }

    /// Also sets its unknowns' `scale`. The diagonal is raised by the share `shift`.
    pub(super) fn rebuild(
        &mut self,
        (operator, assembly, index): (&dyn SaddlePoint, Assembly, usize),
        shift: f32,
        scale: &mut [f64],
    ) {
        self.matrix.data_mut().fill(0.0);
        operator.assemble_block(assembly, index, &self.numbers, &mut self.matrix);
        self.factors.clear(self.entries.len());
        let mut blocks = Vec::new();
        for (index, row) in self.matrix.outer_iterator().enumerate() {
            let largest = row.data().iter().fold(0.0, |largest: f32, entry| largest.max(entry.abs()));
            scale[self.entries[index] as usize] = primal_scale(largest.into());
            let factor = |column: usize| match self.is_solved[index] && self.is_solved[column] {
                true => 1.0 + shift * f32::from(column == index),
                false => 0.0,
            };
            blocks.clear();
            blocks.extend(row.iter().map(|(column, entry)| [[factor(column) * entry, 0.0, 0.0, 0.0]]));
            self.factors.push(row.indices(), &blocks);
        }
    }

    /// Sets its unknowns in `z`. `r` needs its ghosts.
    pub(super) fn solve(&self, r: &[f64], z: &mut [f64]) {
        let mut room = Vector::scratch(2 * self.entries.len());
        let x: &mut [Quad] = bytemuck::cast_slice_mut(&mut room);
        x.iter_mut().zip(&self.entries).for_each(|(x, &entry)| *x = [r[entry as usize] as f32, 0.0, 0.0, 0.0]);
        self.factors.solve(x);
        x.iter().zip(&self.entries).for_each(|(x, &entry)| z[entry as usize] = x[0].into());
    }

    pub(super) fn bytes(&self) -> usize {
        self.factors.bytes()
    }
}
