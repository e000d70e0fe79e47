//! The inner loops: evaluate fields at the quadrature points of a batch of cells, ask the physics for the integrand,
//! and test it. No matrix is stored, so applying an operator costs arithmetic in place of memory traffic.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use std::cell::RefCell;

use aligned_vec::AVec;

use super::batches::{Batches, Chunk};
use super::point::Point;
use crate::linalg::simd::{Lanes, Simd, WithSimd, dispatch};

/// A vector field and its derivatives at a point. `gradient[c][d]` is the derivative of component c along axis d.
#[derive(Clone, Copy)]
pub struct Jet<S: Simd, const D: usize> {
    pub value: [Lanes<S>; D],
    pub gradient: [[Lanes<S>; D]; D],
}

/// What multiplies the test functions v, grad v and q.
pub struct Flux<S: Simd, const D: usize> {
    pub velocity: Jet<S, D>,
    pub pressure: Lanes<S>,
}

/// The physics: a weak form's integrand in the velocity u, the pressure p and a given velocity w.
pub trait Integrand: Sync {
    fn flux<S: Simd, const D: usize>(&self, u: &Jet<S, D>, p: Lanes<S>, w: Option<&Jet<S, D>>) -> Flux<S, D>;
}

/// What is computed on a chunk.
pub(super) enum Task<'a> {
    /// The form of `u`, into the chunk's sums.
    Vector { u: &'a [f64], sums: &'a mut [f64] },
    /// The matrix of the form, which must be linear. `add(cell, entries)` receives entry (row, column) at
    /// `(column * size + row) * lanes`, for the cell's velocity components and then its pressures.
    Matrix { add: &'a mut dyn FnMut(usize, &[f64]) },
}

/// The doubles in the widest vector register.
const MAX_LANES: usize = 8;

thread_local!(static SCRATCH: RefCell<AVec<f64>> = RefCell::new(AVec::new(0)));

impl Batches {
    pub(super) fn run(&self, chunk: &Chunk, integrand: &impl Integrand, w: Option<&[f64]>, task: Task) {
        let u = if let Task::Vector { u, .. } = task { Some(u) } else { None };
        assert!(u.into_iter().chain(w).all(|field| field.len() >= self.len), "a field is not of this space");
        SCRATCH.with_borrow_mut(|scratch| {
            let size = self.cell_size();
            let columns = if matches!(task, Task::Matrix { .. }) { size } else { 1 };
            scratch.resize(scratch.len().max(size * (2 + columns) * self.lanes), 0.0);
            match self.dim {
                2 => dispatch(Kernel::<_, 2> { batches: self, chunk, integrand, w, task, scratch }),
                _ => dispatch(Kernel::<_, 3> { batches: self, chunk, integrand, w, task, scratch }),
            }
        });
    }
}

struct Kernel<'a, 'b, I, const D: usize> {
    batches: &'a Batches,
    chunk: &'a Chunk,
    integrand: &'a I,
    w: Option<&'a [f64]>,
    task: Task<'b>,
    scratch: &'a mut [f64],
}

impl<I: Integrand, const D: usize> WithSimd for Kernel<'_, '_, I, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // The default element gets a copy of the loops with their lengths known, which unrolls them.
        let quadratic = [(D + 1) * (D + 2) / 2, D + 1, 0];
        match self.batches.counts {
            counts if counts == quadratic => self.integrate(simd, quadratic),
            counts => self.integrate(simd, counts),
        }
    }
}

impl<I: Integrand, const D: usize> Kernel<'_, '_, I, D> {
    #[inline(always)]
    fn integrate<S: Simd>(self, simd: S, counts: [usize; 3]) {
        let Self { batches, chunk, integrand, w, mut task, scratch } = self;
        let size = D * (counts[0] + counts[2]) + counts[1];
        let (cell_u, rest) = S::as_mut_simd_f64s(scratch).0.split_at_mut(size);
        let (cell_w, results) = rest.split_at_mut(size);
        let zero = Lanes(simd, simd.splat_f64s(0.0));
        let stride = counts.iter().sum::<usize>() * S::F64_LANES;
        let points = batches.weights.len();
        for (batch, entries) in chunk.gather.chunks_exact(stride).enumerate() {
            if let Some(w) = w {
                gather::<S, D>(counts, false, entries, w, cell_w);
            }
            match &mut task {
                Task::Vector { u, sums } => {
                    gather::<S, D>(counts, true, entries, u, cell_u);
                    let results = &mut results[..size];
                    results.fill(zero.1);
                    for q in 0..points {
                        let point = Point::<S, D>::new(simd, batches, counts, chunk, batch, q);
                        let (u, p) = (point.velocity(cell_u), point.pressure(cell_u));
                        match w {
                            Some(_) => point.test(&integrand.flux(&u, p, Some(&point.velocity(cell_w))), results),
                            None => point.test(&integrand.flux(&u, p, None), results),
                        }
                    }
                    scatter::<S, D>(counts, &chunk.scatter[batch * stride..][..stride], results, sums);
                }
                Task::Matrix { add } => {
                    let results = &mut results[..size * size];
                    results.fill(zero.1);
                    for q in 0..points {
                        let point = Point::<S, D>::new(simd, batches, counts, chunk, batch, q);
                        let w = if w.is_some() { Some(point.velocity(cell_w)) } else { None };
                        for (trial, column) in
                            results.chunks_exact_mut(size).take(D * counts[0] + counts[1]).enumerate()
                        {
                            let (u, p) = point.basis_function(trial);
                            point.test(&integrand.flux(&u, p, w.as_ref()), column);
                        }
                    }
                    let cells = &chunk.cells[batch * S::F64_LANES..][..S::F64_LANES];
                    for (lane, &cell) in cells.iter().enumerate().filter(|&(_, &cell)| cell != u32::MAX) {
                        add(cell as usize, &bytemuck::cast_slice(results)[lane..]);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn gather<S: Simd, const D: usize>(
    counts: [usize; 3],
    with_pressure: bool,
    entries: &[u32],
    x: &[f64],
    cell: &mut [S::f64s],
) {
    #[inline(always)]
    fn nodes<S: Simd, const WIDTH: usize>(entries: &[u32], x: &[f64], cell: &mut [S::f64s]) {
        let cell: &mut [f64] = bytemuck::cast_slice_mut(cell);
        for (entries, cell) in entries.chunks_exact(S::F64_LANES).zip(cell.chunks_exact_mut(WIDTH * S::F64_LANES)) {
            let mut values = [[0.0; MAX_LANES]; WIDTH];
            for lane in 0..S::F64_LANES {
                for c in 0..WIDTH {
                    // SAFETY: the entries are those of the space's nodes, and `run` checked that `x` is as long as its vectors.
                    values[c][lane] = unsafe { *x.get_unchecked(entries[lane] as usize + c) };
                }
            }
            for c in 0..WIDTH {
                cell[c * S::F64_LANES..][..S::F64_LANES].copy_from_slice(&values[c][..S::F64_LANES]);
            }
        }
    }
    let (velocities, rest) = entries.split_at(counts[0] * S::F64_LANES);
    let (pressures, remainder) = rest.split_at(counts[1] * S::F64_LANES);
    nodes::<S, D>(velocities, x, cell);
    if with_pressure {
        nodes::<S, 1>(pressures, x, &mut cell[D * counts[0]..]);
    }
    nodes::<S, D>(remainder, x, &mut cell[D * counts[0] + counts[1]..]);
}

#[inline(always)]
fn scatter<S: Simd, const D: usize>(counts: [usize; 3], places: &[u16], cell: &[S::f64s], sums: &mut [f64]) {
    #[inline(always)]
    fn nodes<S: Simd, const WIDTH: usize>(places: &[u16], cell: &[S::f64s], sums: &mut [f64]) {
        let cell: &[f64] = bytemuck::cast_slice(cell);
        for (places, cell) in places.chunks_exact(S::F64_LANES).zip(cell.chunks_exact(WIDTH * S::F64_LANES)) {
            for lane in 0..S::F64_LANES {
                let sums = &mut sums[usize::from(places[lane])..usize::from(places[lane]) + WIDTH];
                for c in 0..WIDTH {
                    sums[c] += cell[c * S::F64_LANES + lane];
                }
            }
        }
    }
    let (velocities, rest) = places.split_at(counts[0] * S::F64_LANES);
    let (pressures, remainder) = rest.split_at(counts[1] * S::F64_LANES);
    nodes::<S, D>(velocities, cell, sums);
    nodes::<S, 1>(pressures, &cell[D * counts[0]..], sums);
    nodes::<S, D>(remainder, &cell[D * counts[0] + counts[1]..], sums);
}
