//! A chunk of cells as a task sees it: compiled for this processor, with the values of a batch in the lanes of registers.

use std::cell::RefCell;

use aligned_vec::AVec;

use super::Block;
use super::batches::{Batches, Chunk};
use super::gather::{Part, gather, gather_nodes, scatter, scatter_nodes};
use super::integrand::{CellWeights, Integrand};
use super::point::Point;
use super::straight::Straight;
use crate::linalg::prefetch::{prefetch, prefetch_part};
use crate::linalg::simd::{Simd, WithSimd, dispatch};
use crate::linalg::{Dual, Lanes, Real};

/// What is computed on a chunk.
pub(super) trait Task<R: Real, I> {
    /// Whether the default element and the linear one each get a copy of the loops with their lengths known, which unrolls them.
    const UNROLLS: bool = true;

    /// The registers that it needs, besides those of the fused kernel's own parts.
    fn room(&self, batches: &Batches<R>) -> usize;

    fn integrate<L: Lanes<Real = R>, const D: usize>(self, cells: Cells<I, L>, scratch: &mut [L::Raw]);
}

/// One block of the matrices of a linear form, on some batches. `add` receives a batch's cells, and its entries by column, row
/// and lane.
pub(super) struct MatrixTask<'a, R> {
    /// Of the rows and of the columns.
    pub blocks: [Block; 2],
    pub batches: &'a [usize],
    pub add: &'a mut dyn FnMut(&[u32], &[R]),
}

impl<R: Real> MatrixTask<'_, R> {
    pub fn entries(&self, batches: &Batches<R>) -> usize {
        self.blocks.map(|block| batches.places(block).len()).iter().product()
    }
}

/// A chunk, and the form to integrate on it.
pub(super) struct Cells<'a, I, L: Lanes> {
    pub zero: L,
    pub batches: &'a Batches<L::Real>,
    pub chunk: &'a Chunk<L::Real>,
    pub counts: [usize; 3],
    /// A copy, whose coefficients can stay in registers.
    pub integrand: I,
    pub w: Option<&'a [f64]>,
}

thread_local!(static SCRATCH: RefCell<AVec<f64>> = RefCell::new(AVec::new(0)));

impl<R: Real> Batches<R> {
    pub(super) fn run<I: Copy, T: Task<R, I>>(&self, chunk: &Chunk<R>, integrand: &I, w: Option<&[f64]>, task: T) {
        SCRATCH.with_borrow_mut(|scratch| {
            let own = self.bernstein.as_ref().map_or(0, |tables| tables.scratch_len(self.dim)) + 8 * self.counts[0];
            scratch.resize(scratch.len().max((task.room(self) + own + 1) * self.lanes), 0.0);
            match self.dim {
                2 => dispatch(Kernel::<_, _, _, 2> { batches: self, chunk, integrand, w, task, scratch }),
                _ => dispatch(Kernel::<_, _, _, 3> { batches: self, chunk, integrand, w, task, scratch }),
            }
        });
    }
}

struct Kernel<'a, R, I, T, const D: usize> {
    batches: &'a Batches<R>,
    chunk: &'a Chunk<R>,
    integrand: &'a I,
    w: Option<&'a [f64]>,
    task: T,
    scratch: &'a mut [f64],
}

impl<R: Real, I: Copy, T: Task<R, I>, const D: usize> WithSimd for Kernel<'_, R, I, T, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { batches, chunk, integrand, w, task, scratch } = self;
        let cells = Cells { zero: R::zeros(simd), batches, chunk, counts: batches.counts, integrand: *integrand, w };
        let scratch = bytemuck::pod_align_to_mut(scratch).1;
        let (linear, quadratic) = ([D + 1, D + 1, 0], [(D + 1) * (D + 2) / 2, D + 1, 0]);
        // The fallback without vector instructions is slow in any case, and not worth a second copy.
        if const { T::UNROLLS && S::F64_LANES > 1 } && cells.counts == quadratic {
            task.integrate::<_, D>(Cells { counts: quadratic, ..cells }, scratch);
        } else if const { T::UNROLLS && S::F64_LANES > 1 } && cells.counts == linear {
            task.integrate::<_, D>(Cells { counts: linear, ..cells }, scratch);
        } else {
            task.integrate::<_, D>(cells, scratch);
        }
    }
}

impl<'a, I, L: Lanes> Cells<'a, I, L> {
    /// The values of the flow on one cell.
    #[inline(always)]
    pub fn size(&self, dim: usize) -> usize {
        dim * (self.counts[0] + self.counts[2]) + self.counts[1]
    }

    /// A batch's part of the chunk's `indices`, for the flow.
    #[inline(always)]
    fn nodes<'b, T>(&self, indices: &'b [T], batch: usize) -> &'b [T] {
        &indices[batch * self.batches.nodes * L::COUNT..]
            [..(self.counts[0] + self.counts[1] + self.counts[2]) * L::COUNT]
    }

    /// A batch's part of the chunk's `indices`, for a transported field.
    #[inline(always)]
    fn field_nodes<'b, T>(&self, indices: &'b [T], batch: usize, field: usize) -> &'b [T] {
        let first = self.counts[0] * (field + 1) + self.counts[1] + self.counts[2];
        assert!(field < self.batches.fields, "this space has no such field");
        &indices[(batch * self.batches.nodes + first) * L::COUNT..][..self.counts[0] * L::COUNT]
    }

    /// A batch's cells. An empty lane has `u32::MAX`.
    #[inline(always)]
    pub fn members(&self, batch: usize) -> &'a [u32] {
        &self.chunk.cells[batch * L::COUNT..][..L::COUNT]
    }

    #[inline(always)]
    pub fn gather_field(&self, batch: usize, field: usize, x: &[f64], cell: &mut [L::Raw]) {
        assert!(x.len() >= self.batches.len && self.batches.lanes == L::COUNT, "a field is not of this space");
        // SAFETY: as in `gather`.
        unsafe { gather_nodes::<L, 1>(self.field_nodes(&self.chunk.gather, batch, field), x, cell) }
    }

    #[inline(always)]
    pub fn scatter_field(&self, batch: usize, field: usize, cell: &[L::Raw], sums: &mut [L::Real]) {
        assert!(sums.len() >= self.chunk.sums_len(), "the sums are not of this chunk");
        // SAFETY: as in `scatter`.
        unsafe { scatter_nodes::<L, 1>(self.field_nodes(&self.chunk.scatter, batch, field), cell, sums) }
    }

    #[inline(always)]
    pub fn gather<const D: usize>(&self, batch: usize, part: Part, x: &[f64], cell: &mut [L::Raw]) {
        assert!(x.len() >= self.batches.len && self.batches.lanes == L::COUNT, "a field is not of this space");
        // SAFETY: the entries are those of the space's nodes, and `x` is as long as its vectors.
        unsafe { gather::<L, D>(self.counts, part, self.nodes(&self.chunk.gather, batch), x, cell) }
    }

    #[inline(always)]
    pub fn scatter<const D: usize>(&self, batch: usize, part: Part, cell: &[L::Raw], sums: &mut [L::Real]) {
        assert!(sums.len() >= self.chunk.sums_len(), "the sums are not of this chunk");
        // SAFETY: the places are those of whole nodes among the chunk's sums.
        unsafe { scatter::<L, D>(self.counts, part, self.nodes(&self.chunk.scatter, batch), cell, sums) }
    }

    /// Asks for this batch's share of what the next chunk reads. Reads come in bursts, which the hardware does not foresee.
    #[inline(always)]
    pub fn fetch_next(&self, batch: usize, u: &[f64], w: Option<&[f64]>) {
        let Some(next) = self.batches.chunks.get(self.chunk.index + 1) else { return };
        let part = (batch, self.chunk.cells.len() / L::COUNT);
        prefetch_part(&next.gather, part);
        prefetch_part(&next.scatter, part);
        if next.cells.len() == next.straight_batches * L::COUNT {
            prefetch_part(&next.geometry, part);
        }
        if let Some(later) = self.batches.chunks.get(next.index + 1) {
            prefetch_part(&later.lines, part);
        }
        for &entry in next.lines.chunks(next.lines.len() / part.1 + 1).nth(batch).unwrap_or_default() {
            prefetch(u, entry as usize);
            prefetch(w.unwrap_or(u), entry as usize);
        }
    }

    #[inline(always)]
    pub fn point<const D: usize>(&self, batch: usize, q: usize) -> Point<'a, L, D> {
        Point::new(self.zero, &self.batches.table, self.counts, self.chunk, batch, q)
    }
}

impl<'a, I: Integrand, L: Lanes> Cells<'a, I, L> {
    /// The batch, if it needs no quadrature.
    #[inline(always)]
    pub fn straight<const D: usize>(&self, batch: usize, cell: CellWeights<L>) -> Option<Straight<'a, L, D>> {
        if batch >= self.chunk.straight_batches {
            return None;
        }
        Some(Straight::new(
            self.batches.bernstein.as_ref()?,
            self.batches.degree,
            [self.counts[0], self.counts[1]],
            self.point(batch, 0),
            cell,
        ))
    }

    /// The batch's weights for these nodal values, with its volumes, if the form has any.
    #[inline(always)]
    pub fn weights<const D: usize>(
        &self,
        batch: usize,
        w: &[L::Raw],
        u: Option<&[L::Raw]>,
    ) -> Option<(CellWeights<L>, L)> {
        if self.w.is_none() || !self.integrand.has_cell_weights() {
            return None;
        }
        let point = self.point::<D>(batch, 0);
        let degree = self.batches.degree;
        let scales =
            point.scales(w, u, degree, if degree > 2.0 { Some(self.square_fluctuation::<D>(w, u)) } else { None });
        Some((self.integrand.cell_weights(&scales), point.volume))
    }

    /// One row of the fluctuation matrix times `u`.
    #[inline(always)]
    fn fluctuation_row<const D: usize>(&self, row: &[L::Real], u: &[L::Raw]) -> [L; D] {
        let mut sums = [self.zero; D];
        for (&entry, u) in row.iter().zip(u.as_chunks::<D>().0) {
            for (sum, &u) in sums.iter_mut().zip(u) {
                *sum = sum.add_product(self.zero.repeat(entry), self.zero.load(u));
            }
        }
        sums
    }

    /// The mean of |w'|^2 on the cell, with its derivative in the direction of `u`.
    #[inline(always)]
    fn square_fluctuation<const D: usize>(&self, w: &[L::Raw], u: Option<&[L::Raw]>) -> Dual<L> {
        let mut square = Dual::constant(self.zero);
        for (node, row) in self.batches.fluctuation.chunks_exact(self.counts[0]).enumerate() {
            for (c, moment) in self.fluctuation_row::<D>(row, w).into_iter().enumerate() {
                square.value = square.value.add_product(moment, self.zero.load(w[D * node + c]));
                if let Some(u) = u {
                    square.change = square.change.add_product(moment + moment, self.zero.load(u[D * node + c]));
                }
            }
        }
        square.times(self.zero.splat(if D == 2 { 2.0 } else { 6.0 }))
    }

    /// Adds `factor` times the fluctuation matrix times `u`.
    #[inline(always)]
    pub fn add_fluctuation<const D: usize>(&self, factor: L, u: &[L::Raw], results: &mut [L::Raw]) {
        self.add_matrix_times::<D>(&self.batches.fluctuation, factor, u, results);
    }

    /// Adds `factor` times any matrix of the velocity's nodes times `u`.
    #[inline(always)]
    pub fn add_matrix_times<const D: usize>(
        &self,
        matrix: &[L::Real],
        factor: L,
        u: &[L::Raw],
        results: &mut [L::Raw],
    ) {
        for (row, results) in matrix.chunks_exact(self.counts[0]).zip(results.as_chunks_mut::<D>().0) {
            for (result, sum) in results.iter_mut().zip(self.fluctuation_row::<D>(row, u)) {
                *result = self.zero.load(*result).add_product(factor, sum).raw();
            }
        }
    }

    /// Adds `factor` times that matrix to the cell's, which has columns of this size.
    #[inline(always)]
    pub fn add_fluctuation_matrix<const D: usize>(&self, factor: L, size: usize, results: &mut [L::Raw]) {
        for (j, column) in self.batches.fluctuation.chunks_exact(self.counts[0]).enumerate() {
            for (i, &entry) in column.iter().enumerate() {
                for c in 0..D {
                    let result = &mut results[(D * j + c) * size + D * i + c];
                    *result = self.zero.load(*result).add_product(factor, self.zero.repeat(entry)).raw();
                }
            }
        }
    }
}
