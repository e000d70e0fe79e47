//! The inner loops: evaluate fields at the quadrature points of a batch of cells, ask the physics for the integrand,
//! and test it. No matrix is stored, so applying an operator costs arithmetic in place of memory traffic.

use std::cell::RefCell;

use aligned_vec::AVec;

use super::batches::{Batches, Chunk};
use super::gather::{gather, scatter};
use super::integrand::{CellWeights, Fields, Integrand};
use super::point::Point;
use super::straight::Straight;
use crate::linalg::simd::{Simd, WithSimd, dispatch};
use crate::linalg::{Dual, Lanes, Real};

/// What is computed on a chunk.
pub(super) trait Task<R: Real> {
    /// The cell vectors that it needs room for, if a cell has `size` values.
    fn vectors(size: usize) -> usize;

    fn integrate<I: Integrand, L: Lanes<Real = R>, const D: usize>(self, cells: Cells<I, L>, scratch: &mut [L::Raw]);
}

/// The form of `u`, into the chunk's sums.
pub(super) struct VectorTask<'a, R> {
    pub u: &'a [f64],
    pub sums: &'a mut [R],
}

/// The matrices of the form, which must be linear, on some batches. `add` receives a batch's cells, and entry (row, column) at
/// `(column * size + row) * lanes + lane`, for the cell's velocity components and then its pressures.
pub(super) struct MatrixTask<'a, R> {
    pub batches: &'a [usize],
    pub add: &'a mut dyn FnMut(&[u32], &[R]),
}

/// The factor of q in the form of `u`, integrated over those cells whose number is below `cells`.
pub(super) struct TotalTask<'a> {
    pub u: &'a [f64],
    pub cells: u32,
    pub total: &'a mut f64,
}

/// A chunk, and the form to integrate on it.
pub(super) struct Cells<'a, I, L: Lanes> {
    zero: L,
    batches: &'a Batches<L::Real>,
    chunk: &'a Chunk<L::Real>,
    counts: [usize; 3],
    /// A copy, whose coefficients can stay in registers.
    integrand: I,
    w: Option<&'a [f64]>,
}

thread_local!(static SCRATCH: RefCell<AVec<f64>> = RefCell::new(AVec::new(0)));

impl<R: Real> Batches<R> {
    pub(super) fn run<T: Task<R>>(&self, chunk: &Chunk<R>, integrand: &impl Integrand, w: Option<&[f64]>, task: T) {
        SCRATCH.with_borrow_mut(|scratch| {
            let size = self.cell_size();
            let more = self.bernstein.as_ref().map_or(0, |tables| tables.scratch_len(self.dim));
            scratch.resize(scratch.len().max((size * T::vectors(size) + more + 1) * self.lanes), 0.0);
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

impl<R: Real, I: Integrand, T: Task<R>, const D: usize> WithSimd for Kernel<'_, R, I, T, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { batches, chunk, integrand, w, task, scratch } = self;
        let cells = Cells { zero: R::zeros(simd), batches, chunk, counts: batches.counts, integrand: *integrand, w };
        let scratch = bytemuck::pod_align_to_mut(scratch).1;
        // The default element gets a copy of the loops with their lengths known, which unrolls them.
        let quadratic = [(D + 1) * (D + 2) / 2, D + 1, 0];
        if cells.counts == quadratic {
            task.integrate::<_, _, D>(Cells { counts: quadratic, ..cells }, scratch);
        } else {
            task.integrate::<_, _, D>(cells, scratch);
        }
    }
}

impl<'a, I, L: Lanes> Cells<'a, I, L> {
    /// The values of one field on one cell.
    #[inline(always)]
    fn size(&self, dim: usize) -> usize {
        dim * (self.counts[0] + self.counts[2]) + self.counts[1]
    }

    /// A batch's part of the chunk's `indices`.
    #[inline(always)]
    fn nodes<'b, T>(&self, indices: &'b [T], batch: usize) -> &'b [T] {
        let stride = (self.counts[0] + self.counts[1] + self.counts[2]) * L::COUNT;
        &indices[batch * stride..][..stride]
    }

    #[inline(always)]
    fn gather<const D: usize>(&self, batch: usize, with_pressure: bool, x: &[f64], cell: &mut [L::Raw]) {
        assert!(x.len() >= self.batches.len && self.batches.lanes == L::COUNT, "a field is not of this space");
        // SAFETY: the entries are those of the space's nodes, and `x` is as long as its vectors.
        unsafe { gather::<L, D>(self.counts, with_pressure, self.nodes(&self.chunk.gather, batch), x, cell) }
    }

    #[inline(always)]
    fn scatter<const D: usize>(&self, batch: usize, with_pressure: bool, cell: &[L::Raw], sums: &mut [L::Real]) {
        assert!(sums.len() >= self.chunk.sums_len(), "the sums are not of this chunk");
        // SAFETY: the places are those of whole nodes among the chunk's sums.
        unsafe { scatter::<L, D>(self.counts, with_pressure, self.nodes(&self.chunk.scatter, batch), cell, sums) }
    }

    #[inline(always)]
    fn point<const D: usize>(&self, batch: usize, q: usize) -> Point<'a, L, D> {
        Point::new(self.zero, &self.batches.table, self.counts, self.chunk, batch, q)
    }
}

impl<'a, I: Integrand, L: Lanes> Cells<'a, I, L> {
    /// The batch, if it needs no quadrature.
    #[inline(always)]
    fn straight<const D: usize>(&self, batch: usize, cell: CellWeights<L>) -> Option<Straight<'a, L, D>> {
        if batch >= self.chunk.straight_batches || !self.integrand.is_affine() {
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
    fn weights<const D: usize>(&self, batch: usize, w: &[L::Raw], u: Option<&[L::Raw]>) -> Option<(CellWeights<L>, L)> {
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
    fn add_fluctuation<const D: usize>(&self, factor: L, u: &[L::Raw], results: &mut [L::Raw]) {
        for (row, results) in self.batches.fluctuation.chunks_exact(self.counts[0]).zip(results.as_chunks_mut::<D>().0)
        {
            for (result, sum) in results.iter_mut().zip(self.fluctuation_row::<D>(row, u)) {
                *result = self.zero.load(*result).add_product(factor, sum).raw();
            }
        }
    }

    /// Adds `factor` times that matrix to the cell's, which has columns of this size.
    #[inline(always)]
    fn add_fluctuation_matrix<const D: usize>(&self, factor: L, size: usize, results: &mut [L::Raw]) {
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

impl<R: Real> Task<R> for VectorTask<'_, R> {
    fn vectors(_: usize) -> usize {
        3
    }

    #[inline(always)]
    fn integrate<I: Integrand, L: Lanes<Real = R>, const D: usize>(self, cells: Cells<I, L>, scratch: &mut [L::Raw]) {
        let size = cells.size(D);
        let (cell_u, rest) = scratch.split_at_mut(size);
        let (cell_w, rest) = rest.split_at_mut(size);
        let (results, scratch) = rest.split_at_mut(size);
        let w = cells.w.filter(|_| !I::VALUES_ONLY);
        let (other, varies) = (w.filter(|&w| !std::ptr::eq(w, self.u)), cells.integrand.weights_vary());
        for batch in 0..cells.chunk.cells.len() / L::COUNT {
            cells.gather::<D>(batch, !I::VALUES_ONLY, self.u, cell_u);
            if let Some(w) = other {
                cells.gather::<D>(batch, false, w, cell_w);
            }
            results.fill(cells.zero.raw());
            let nodal_w = if other.is_some() { &*cell_w } else { &*cell_u };
            let mut cell = CellWeights::none(cells.zero);
            if let Some((weights, volume)) = cells.weights::<D>(batch, nodal_w, varies.then_some(cell_u)) {
                cell = weights;
                cells.add_fluctuation::<D>(volume * cell.fluctuation.value, cell_u, results);
                if varies {
                    cells.add_fluctuation::<D>(volume * cell.fluctuation.change, nodal_w, results);
                }
            }
            if let Some(straight) = cells.straight::<D>(batch, cell) {
                straight.add_form(&cells.integrand, (cell_u, w.and(Some(nodal_w))), results, scratch);
            } else {
                for q in 0..cells.batches.table.weights.len() {
                    let point = cells.point::<D>(batch, q);
                    let (u, p) = (&point.velocity(cell_u), point.pressure(cell_u));
                    // Each arm gets a copy of the integrand, without the work that it does not need.
                    match (w, other) {
                        (None, _) => point.test(&cells.integrand, &Fields { u, p, w: None, cell }, results),
                        (_, None) => point.test(&cells.integrand, &Fields { u, p, w: Some(u), cell }, results),
                        _ => point.test(
                            &cells.integrand,
                            &Fields { u, p, w: Some(&point.velocity(cell_w)), cell },
                            results,
                        ),
                    }
                }
            }
            cells.scatter::<D>(batch, !I::VALUES_ONLY, results, self.sums);
        }
    }
}

impl<R: Real> Task<R> for MatrixTask<'_, R> {
    fn vectors(size: usize) -> usize {
        1 + size
    }

    #[inline(always)]
    fn integrate<I: Integrand, L: Lanes<Real = R>, const D: usize>(self, cells: Cells<I, L>, scratch: &mut [L::Raw]) {
        let (size, trials) = (cells.size(D), D * cells.counts[0] + cells.counts[1]);
        let (cell_w, rest) = scratch.split_at_mut(size);
        let (results, scratch) = rest.split_at_mut(size * size);
        for &batch in self.batches {
            let members = &cells.chunk.cells[batch * L::COUNT..][..L::COUNT];
            if let Some(w) = cells.w {
                cells.gather::<D>(batch, false, w, cell_w);
            }
            results.fill(cells.zero.raw());
            let mut cell = CellWeights::none(cells.zero);
            if let Some((weights, volume)) = cells.weights::<D>(batch, cell_w, None) {
                cell = weights;
                cells.add_fluctuation_matrix::<D>(volume * cell.fluctuation.value, size, results);
            }
            if let Some(straight) = cells.straight::<D>(batch, cell) {
                straight.add_matrix(&cells.integrand, cells.w.and(Some(cell_w)), results, scratch);
            } else {
                for q in 0..cells.batches.table.weights.len() {
                    let point = cells.point::<D>(batch, q);
                    let w = if cells.w.is_some() { Some(point.velocity(cell_w)) } else { None };
                    for trial in 0..trials {
                        let column = &mut results[trial * size..][..size];
                        let (u, p) = point.basis_function(trial);
                        point.test(&cells.integrand, &Fields { u: &u, p, w: w.as_ref(), cell }, column);
                    }
                }
            }
            (self.add)(members, bytemuck::cast_slice(results));
        }
    }
}

impl Task<f64> for TotalTask<'_> {
    fn vectors(_: usize) -> usize {
        1
    }

    #[inline(always)]
    fn integrate<I: Integrand, L: Lanes<Real = f64>, const D: usize>(self, cells: Cells<I, L>, scratch: &mut [L::Raw]) {
        let (cell_u, cell) = (&mut scratch[..cells.size(D)], CellWeights::none(cells.zero));
        for (batch, members) in cells.chunk.cells.chunks_exact(L::COUNT).enumerate() {
            cells.gather::<D>(batch, false, self.u, cell_u);
            let mut sum = cells.zero;
            let short = cells.batches.short_table.as_ref().filter(|_| batch < cells.chunk.straight_batches);
            let table = short.unwrap_or(&cells.batches.table);
            for q in 0..table.weights.len() {
                let point = Point::<L, D>::new(cells.zero, table, cells.counts, cells.chunk, batch, q);
                let at = Fields { u: &point.velocity(cell_u), p: cells.zero, w: None, cell };
                sum = sum.add_product(point.weight, cells.integrand.flux(&at).pressure);
            }
            let sums = [sum.raw()];
            let own = members.iter().zip(bytemuck::cast_slice::<_, f64>(&sums)).filter(|&(&cell, _)| cell < self.cells);
            *self.total += own.map(|(_, sum)| sum).sum::<f64>();
        }
    }
}
