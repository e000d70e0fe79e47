//! The fused kernel for the flow's own form: evaluate fields at the quadrature points of a batch of cells, ask the form for its integrand,
//! and test it. No matrix is stored, so applying an operator costs arithmetic in place of memory traffic.

use super::batches::Batches;
use super::cells::{Cells, MatrixTask, Task};
use super::gather::Part;
use super::integrand::{CellWeights, Fields, Integrand};
use super::point::Point;
use super::transport::Nodal;
use crate::linalg::{Lanes, Real};

/// The form of `u`, into the chunk's sums.
pub(super) struct VectorTask<'a, R> {
    pub u: &'a [f64],
    pub sums: &'a mut [R],
}

/// The factor of q in the form of `u`, integrated over those cells whose number is below `cells`.
pub(super) struct TotalTask<'a> {
    pub u: &'a [f64],
    pub cells: u32,
    pub total: &'a mut f64,
}

impl<R: Real, I: Integrand> Task<R, I> for VectorTask<'_, R> {
    fn room(&self, batches: &Batches<R>) -> usize {
        4 * batches.cell_size()
    }

    #[inline(always)]
    fn integrate<L: Lanes<Real = R>, const D: usize>(self, cells: Cells<I, L>, scratch: &mut [L::Raw]) {
        let size = cells.size(D);
        let (cell_u, rest) = scratch.split_at_mut(size);
        let (cell_w, rest) = rest.split_at_mut(size);
        let (results, scratch) = rest.split_at_mut(size);
        let (moments, scratch) = scratch.split_at_mut(2 * cells.counts[0]);
        let (moments, tables) = (moments.as_chunks_mut::<2>().0, &cells.batches.invariance);
        let w = cells.w.filter(|_| !I::VALUES_ONLY);
        let part = if I::VALUES_ONLY { Part::Velocity } else { Part::WithPressure };
        let invariance = w.and(cells.integrand.invariance());
        let (other, varies) = (w.filter(|&w| !std::ptr::eq(w, self.u)), cells.integrand.weights_vary());
        for batch in 0..cells.chunk.cells.len() / L::COUNT {
            cells.gather::<D>(batch, part, self.u, cell_u);
            if let Some(w) = other {
                cells.gather::<D>(batch, Part::Velocity, w, cell_w);
            }
            cells.fetch_next(batch, self.u, other);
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
            if invariance.is_some() {
                moments.fill([cells.zero.raw(); 2]);
            }
            if let Some(straight) = cells.straight::<D>(batch, cell) {
                let moments = invariance.map(|_| (tables, &mut *moments));
                straight.add_form(&cells.integrand, (cell_u, w.and(Some(nodal_w))), moments, results, scratch);
            } else {
                for q in 0..cells.batches.table.weights.len() {
                    let point = cells.point::<D>(batch, q);
                    let (u, p) = (&point.velocity(cell_u), point.pressure(cell_u));
                    let mut divergences = [point.weight * u.divergence(); 2];
                    // Each arm gets a copy of the integrand, without the work that it does not need.
                    match (w, other) {
                        (None, _) => point.test(&cells.integrand, &Fields { u, p, w: None, cell }, results),
                        (_, None) => point.test(&cells.integrand, &Fields { u, p, w: Some(u), cell }, results),
                        _ => {
                            let w = &point.velocity(cell_w);
                            divergences[1] = point.weight * w.divergence();
                            point.test(&cells.integrand, &Fields { u, p, w: Some(w), cell }, results);
                        }
                    }
                    if invariance.is_some() {
                        tables.add_point(q, divergences, moments);
                    }
                }
            }
            if let Some(weights) = invariance {
                tables.subtract::<L, D>(cells.zero, weights, (cell_u, nodal_w), moments, results);
            }
            for field in 0..cells.batches.fields {
                let Some(terms) = cells.integrand.transport(field) else { continue };
                let (values, scratch) = scratch.split_at_mut(3 * cells.counts[0]);
                let (own, rest) = values.split_at_mut(cells.counts[0]);
                let (given, rows) = rest.split_at_mut(cells.counts[0]);
                cells.gather_field(batch, field, self.u, own);
                // A passive field is solved for with no regard to the given one.
                if let Some(w) = other.filter(|_| terms.newton != 0.0 || terms.explicit != 0.0 || varies) {
                    cells.gather_field(batch, field, w, given);
                }
                let u = Nodal { velocity: &*cell_u, field: &*own };
                let w = w.map(|_| if other.is_some() { Nodal { velocity: &*cell_w, field: &*given } } else { u });
                cells.add_transport::<D>(batch, (&terms, cell), (u, w), (results, rows), scratch);
                cells.scatter_field(batch, field, rows, self.sums);
            }
            cells.scatter::<D>(batch, part, results, self.sums);
        }
    }
}

impl<R: Real, I: Integrand> Task<R, I> for MatrixTask<'_, R> {
    fn room(&self, batches: &Batches<R>) -> usize {
        2 * batches.cell_size() + self.entries(batches)
    }

    #[inline(always)]
    fn integrate<L: Lanes<Real = R>, const D: usize>(self, cells: Cells<I, L>, scratch: &mut [L::Raw]) {
        let (size, trials) = (cells.size(D), D * cells.counts[0] + cells.counts[1]);
        let (cell_w, rest) = scratch.split_at_mut(size);
        let (results, scratch) = rest.split_at_mut(size * size);
        for &batch in self.batches {
            if let Some(w) = cells.w {
                cells.gather::<D>(batch, Part::Velocity, w, cell_w);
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
            if let Some(weights) = cells.w.and(cells.integrand.invariance()) {
                let (cell, moments) = (cells.point::<D>(batch, 0), &mut scratch.as_chunks_mut().0[..cells.counts[0]]);
                cells.batches.invariance.subtract_matrix(weights, (cell.cofactors(), cell_w), moments, (size, results));
            }
            (self.add)(cells.members(batch), bytemuck::cast_slice(results));
        }
    }
}

impl<I: Integrand> Task<f64, I> for TotalTask<'_> {
    fn room(&self, batches: &Batches<f64>) -> usize {
        batches.cell_size()
    }

    #[inline(always)]
    fn integrate<L: Lanes<Real = f64>, const D: usize>(self, cells: Cells<I, L>, scratch: &mut [L::Raw]) {
        let cell_u = &mut scratch[..cells.size(D)];
        for (batch, members) in cells.chunk.cells.chunks_exact(L::COUNT).enumerate() {
            cells.gather::<D>(batch, Part::Velocity, self.u, cell_u);
            let (mut sum, mut cell) = (cells.zero, CellWeights::none(cells.zero));
            if let Some((weights, _)) = cells.weights::<D>(batch, cell_u, None) {
                cell = weights;
            }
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
