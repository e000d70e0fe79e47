//! Vector assembly on threads. Each chunk sums its cells privately, and the result then collects those sums in a fixed
//! order, so there is no race and the thread count changes no digit.

use super::batches::{Batches, Chunk, Span};
use super::kernel::Task;
use super::{Integrand, Reach, Space};
use crate::linalg::Vector;
use crate::linalg::threads::for_runs;

/// An assembly under way. It must cover the interior and the frontier before it ends.
pub struct Sweep<'a> {
    batches: &'a Batches,
    /// The number of vectors that are assembled together. A chunk has its sums for one after the other.
    count: usize,
    sums: Vector,
}

impl Batches {
    pub fn sweep(&self) -> Sweep<'_> {
        Sweep { batches: self, count: 1, sums: Vector::stale(self.sums_len) }
    }

    /// Adds cell vectors that `compute(cells, values)` makes in some slower way. For each cell and each of `outs` in turn,
    /// `values` takes the velocity components, the pressures and the remainder's components, and starts at zero.
    pub fn add_cells(&self, space: &Space, outs: &mut [&mut [f64]], compute: impl Fn(&[u32], &mut [f64]) + Sync) {
        let (size, nodes, count) = (self.cell_size(), self.counts.iter().sum::<usize>(), outs.len());
        let width = |node: usize| if node < space.nodes_per_cell() { space.width(node) } else { self.dim };
        let mut sweep = Sweep { batches: self, count, sums: Vector::stale(count * self.sums_len) };
        for reach in [Reach::Interior, Reach::Frontier] {
            sweep.for_chunks(reach, |chunk, sums| {
                let mut values = Vector::stale(count * size * self.lanes);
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
        outs.iter_mut().enumerate().for_each(|(index, out)| sweep.collect(index, out));
    }
}

impl Sweep<'_> {
    /// Integrates the form of `u` and `w` over the cells of one reach.
    pub fn integrate(&mut self, reach: Reach, integrand: &impl Integrand, u: &[f64], w: Option<&[f64]>) {
        let batches = self.batches;
        self.for_chunks(reach, |chunk, sums| batches.run(chunk, integrand, w, Task::Vector { u, sums }));
    }

    fn for_chunks(&mut self, reach: Reach, compute: impl Fn(&Chunk, &mut [f64]) + Sync) {
        let count = self.count;
        let work = |chunks: &[Chunk], sums: &mut [f64], offset: usize| {
            for chunk in chunks {
                let sums = &mut sums[count * chunk.offset - offset..][..count * chunk.sums_len()];
                sums.fill(0.0);
                compute(chunk, sums);
            }
        };
        for_runs(self.batches.chunks_of(reach), 1, &mut self.sums, |chunk| count * chunk.offset, work);
    }

    /// Adds the result to the owned entries, and to the tail, of `out`.
    pub fn add_to(self, out: &mut [f64]) {
        self.collect(0, out);
    }

    fn collect(&self, index: usize, out: &mut [f64]) {
        let work = |spans: &[Span], out: &mut [f64], offset: usize| {
            for (chunk, range) in spans.iter().flat_map(|span| &span.sources) {
                let chunk = &self.batches.chunks[*chunk];
                let sums = &self.sums[self.count * chunk.offset + index * chunk.sums_len()..];
                for (&target, sum) in chunk.targets[range.clone()].iter().zip(&sums[range.start..]) {
                    out[target as usize - offset] += sum;
                }
            }
        };
        for_runs(&self.batches.spans, 2, out, |span| span.start, work);
    }
}
