//! A sparse direct solve, for a level that every rank holds whole. It has single precision, except in the precise mode.

use std::sync::Arc;

use faer::MatMut;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};

use super::layout::Layout;
use super::operator::{Assembled, Assembly, Cost, Mode, Preconditioner};
use super::smoother::Smoother;
use crate::linalg::{Sparse, Storage};
use crate::parallel::clock::{self, Phase};

/// Factors in double precision take several times the memory, so they are made for so many unknowns at most.
const MOST_PRECISE: usize = 50_000;

pub struct Direct {
    /// One subdomain that covers everything.
    whole: Smoother,
    /// Of the scaled matrix, with whether each row is solved for.
    precise: Option<(Lu<usize, f64>, Vec<bool>)>,
}

impl Direct {
    pub fn new(layout: &Arc<Layout>, pattern: Sparse) -> Self {
        Self { whole: Smoother::whole(layout, pattern), precise: None }
    }

    /// For a matrix that `fill` writes into the pattern.
    pub(super) fn factor(&mut self, mode: Mode, fill: impl FnOnce(&mut Sparse)) {
        self.whole.factor_with(Storage::Single, fill);
        self.precise = None;
        let (matrix, scale, len) = (self.whole.matrix(), self.whole.scaling(), self.whole.layout.len);
        if mode != Mode::Precise || len > MOST_PRECISE {
            return;
        }
        let is_solved = self.whole.solved_rows();
        let entries = matrix.iter().map(|(&value, (row, column))| (row as usize, column as usize, f64::from(value)));
        let entries = entries.filter(|&(row, column, _)| is_solved[row] && is_solved[column]);
        let scaled = entries.map(|(row, column, value)| Triplet::new(row, column, scale[row] * value * scale[column]));
        let unsolved = (0..len).filter(|&row| !is_solved[row]).map(|row| Triplet::new(row, row, 1.0));
        let matrix = SparseColMat::try_new_from_triplets(len, len, &scaled.chain(unsolved).collect::<Vec<_>>());
        self.precise = matrix.ok().and_then(|matrix| matrix.sp_lu().ok()).map(|factors| (factors, is_solved));
    }

    pub(super) fn solve(&self, r: &[f64], z: &mut [f64]) {
        let Some((factors, is_solved)) = &self.precise else { return self.whole.sweep(r, None, z) };
        let (scale, z) = (self.whole.scaling(), &mut z[..is_solved.len()]);
        (0..z.len()).for_each(|row| z[row] = if is_solved[row] { scale[row] * r[row] } else { 0.0 });
        factors.solve_in_place(MatMut::from_column_major_slice_mut(z, is_solved.len(), 1));
        z.iter_mut().zip(scale).for_each(|(z, scale)| *z *= scale);
        self.whole.layout.constraints.clear(z);
    }
}

impl Preconditioner for Direct {
    fn rebuild(&mut self, operator: &dyn Assembled, mode: Mode) {
        let _timer = clock::enter(Phase::Coarse);
        self.factor(mode, |matrix| operator.assemble(Assembly::Plain, matrix));
    }

    fn apply(&self, r: &mut [f64], z: &mut [f64]) {
        let _timer = clock::enter(Phase::Coarse);
        self.whole.layout.halo().update(r);
        self.solve(r, z);
    }

    fn scaling(&self) -> &[f64] {
        self.whole.scaling()
    }

    fn cost(&self) -> Cost {
        self.whole.cost()
    }
}
