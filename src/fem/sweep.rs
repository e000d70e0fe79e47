//! Vector assembly on threads. Each chunk sums its cells privately, and the result then collects those sums in a fixed
//! order, so there is no race and the thread count changes no digit.

use rayon::prelude::*;

use super::batches::{Batches, Chunk};
use super::kernel::{TotalTask, VectorTask};
use super::spans::{SPAN, Source, Span};
use super::{Integrand, Locality, Space};
use crate::linalg::simd::{Simd, WithSimd, dispatch};
use crate::linalg::threads::for_runs;
use crate::linalg::{Real, Vector};

/// What a sweep's result is added to.
#[derive(Clone, Copy)]
pub enum Base<'a> {
    /// What the output holds.
    Output,
    Zero,
    /// Minus this vector, as for a residual with this right-hand side.
    Minus(&'a [f64]),
}

/// An assembly under way. It must cover the interior and the interface before it ends.
pub struct Sweep<'a, R> {
    batches: &'a Batches<R>,
    /// The number of vectors that are assembled together. A chunk has its sums for one after the other.
    count: usize,
    /// Holds numbers of the type `R`.
    sums: Vector,
}

impl<R: Real> Batches<R> {
    pub fn sweep(&self) -> Sweep<'_, R> {
        // One length for both precisions lets them share their storage.
        Sweep { batches: self, count: 1, sums: Vector::scratch(self.sums_len) }
    }
}

impl Batches<f64> {
    /// The integral over the owned cells of a density that is quadratic in the velocity gradient of `u`. The integrand gives it as its
    /// factor of q.
    pub fn total(&self, space: &Space, density: &impl Integrand, u: &[f64]) -> f64 {
        let (mut totals, cells) = (Vector::zeros(self.chunks.len()), space.mesh.owned as u32);
        self.chunks
            .par_iter()
            .zip(&mut totals[..])
            .for_each(|(chunk, total)| self.run(chunk, density, Some(u), TotalTask { u, cells, total }));
        totals.iter().sum()
    }

    /// Adds cell vectors that `compute(cells, values)` makes in some slower way. For each cell and each of `outs` in turn,
    /// `values` takes the velocity components, the pressures, the remainder's components and the transported fields, and starts at zero.
    pub fn add_cells(&self, space: &Space, outs: &mut [&mut [f64]], compute: impl Fn(&[u32], &mut [f64]) + Sync) {
        let (size, nodes, count) = (self.whole_size(), self.nodes, outs.len());
        let width =
            |node: usize| if space.tail > 0 && node == space.flow_nodes() { self.dim } else { space.width(node) };
        let mut sweep = Sweep { batches: self, count, sums: Vector::scratch(count * self.sums_len) };
        for locality in [Locality::Interior, Locality::Interface] {
            sweep.for_chunks(locality, |chunk, sums| {
                let mut values = Vector::scratch(count * size * self.lanes);
                for (cells, places) in chunk.cells.chunks(self.lanes).zip(chunk.scatter.chunks(nodes * self.lanes)) {
                    let cells = &cells[..cells.partition_point(|&cell| cell != u32::MAX)];
                    values.fill(0.0);
                    compute(cells, &mut values);
                    for (index, mut values) in values.chunks_exact(size).enumerate().take(count * cells.len()) {
                        let (lane, sums) = (index / count, &mut sums[index % count * chunk.sums_len()..]);
                        for node in 0..nodes {
                            let sums = &mut sums[usize::from(places[node * self.lanes + lane])..][..width(node)];
                            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
                            values = &values[sums.len()..];
                        }
                    }
                }
            });
        }
        outs.iter_mut().enumerate().for_each(|(index, out)| sweep.collect(index, Base::Output, out));
    }
}

impl<R: Real> Sweep<'_, R> {
    /// Integrates the form of `u` and `w` over the cells of one locality.
    pub fn integrate(&mut self, locality: Locality, integrand: &impl Integrand, u: &[f64], w: Option<&[f64]>) {
        let batches = self.batches;
        self.for_chunks(locality, |chunk, sums| batches.run(chunk, integrand, w, VectorTask { u, sums }));
    }

    pub(super) fn for_chunks(&mut self, locality: Locality, compute: impl Fn(&Chunk<R>, &mut [R]) + Sync) {
        let count = self.count;
        let work = |chunks: &[Chunk<R>], sums: &mut [R], offset: usize| {
            for chunk in chunks {
                let sums = &mut sums[count * chunk.offset - offset..][..count * chunk.sums_len()];
                sums.fill(R::round(0.0));
                compute(chunk, sums);
            }
        };
        let sums = bytemuck::cast_slice_mut(&mut self.sums);
        for_runs(self.batches.chunks_of(locality), 1, sums, |chunk| count * chunk.offset, work);
    }

    /// Sets `out` to `base`, plus the result on the owned entries and on the tail.
    pub fn finish(self, base: Base, out: &mut [f64]) {
        self.collect(0, base, out);
    }

    fn collect(&self, index: usize, base: Base, out: &mut [f64]) {
        let work = |spans: &[Span], out: &mut [f64], _| dispatch(Collect { sweep: self, index, spans, base, out });
        for_runs(&self.batches.spans, 2, out, |span| span.start, work);
    }
}

struct Collect<'a, R> {
    sweep: &'a Sweep<'a, R>,
    index: usize,
    spans: &'a [Span],
    base: Base<'a>,
    /// From the first span on.
    out: &'a mut [f64],
}

impl<R: Real> WithSimd for Collect<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Sweep { batches, count, sums } = self.sweep;
        for (Span { start, sources }, out) in self.spans.iter().zip(self.out.chunks_mut(SPAN)) {
            match self.base {
                Base::Output => {}
                Base::Zero => out.fill(0.0),
                Base::Minus(base) => {
                    for (out, base) in out.iter_mut().zip(&base[*start..]) {
                        *out = -base;
                    }
                }
            }
            for Source { chunk, range, is_run } in sources {
                let chunk = &batches.chunks[*chunk];
                let first = count * chunk.offset + self.index * chunk.sums_len() + range.start;
                let sums: &[R] = &bytemuck::cast_slice(sums)[first..][..range.len()];
                let targets = &chunk.targets[range.clone()];
                if *is_run {
                    for (out, &sum) in out[targets[0] as usize - start..].iter_mut().zip(sums) {
                        *out += sum.into();
                    }
                } else {
                    for (&target, &sum) in targets.iter().zip(sums) {
                        out[target as usize - start] += sum.into();
                    }
                }
            }
        }
    }
}
