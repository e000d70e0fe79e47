//! The inner loops: evaluate fields at the quadrature points of a batch of cells, ask the physics for the integrand,
//! and test it. No matrix is stored, so applying an operator costs arithmetic in place of memory traffic.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use std::cell::RefCell;

use aligned_vec::AVec;

use super::batches::{Batches, Chunk};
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
                2 => dispatch(Kernel::<_, 2> { batches: self, chunk, integrand, w, task, scratch, size }),
                _ => dispatch(Kernel::<_, 3> { batches: self, chunk, integrand, w, task, scratch, size }),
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
    /// The values of one field on one cell: velocities, pressures, remainder.
    size: usize,
}

impl<I: Integrand, const D: usize> WithSimd for Kernel<'_, '_, I, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { batches, chunk, integrand, w, mut task, scratch, size } = self;
        let (cell_u, rest) = S::as_mut_simd_f64s(scratch).0.split_at_mut(size);
        let (cell_w, results) = rest.split_at_mut(size);
        let (zero, counts) = (Lanes(simd, simd.splat_f64s(0.0)), batches.counts);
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
                        let point = Point::<S, D>::new(simd, batches, chunk, batch, q);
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
                        let point = Point::<S, D>::new(simd, batches, chunk, batch, q);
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

/// One quadrature point of one batch.
struct Point<'a, S: Simd, const D: usize> {
    zero: Lanes<S>,
    velocity_shapes: &'a [[f64; 4]],
    pressure_shapes: &'a [f64],
    /// The remainder's value and reference derivatives; empty if the space has no tail.
    remainder: &'a [S::f64s],
    /// `inverse[r][d]` is the derivative of reference coordinate r along axis d.
    inverse: &'a [[S::f64s; D]],
    weight: Lanes<S>,
}

impl<'a, S: Simd, const D: usize> Point<'a, S, D> {
    #[inline(always)]
    fn new(simd: S, batches: &'a Batches, chunk: &'a Chunk, batch: usize, q: usize) -> Self {
        let ([velocities, pressures, remainders], points) = (batches.counts, batches.weights.len());
        let place = match batch.checked_sub(chunk.straight_batches) {
            None => batch,
            Some(curved) => chunk.straight_batches + curved * points + q,
        };
        let geometry = &S::as_simd_f64s(&chunk.geometry).0[place * (D * D + 1)..][..D * D + 1];
        let zero = Lanes(simd, simd.splat_f64s(0.0));
        let remainder = remainders * (D + 1);
        Self {
            zero,
            velocity_shapes: &batches.velocity_shapes[q * velocities..][..velocities],
            pressure_shapes: &batches.pressure_shapes[q * pressures..][..pressures],
            remainder: &S::as_simd_f64s(&chunk.remainders).0[(batch * points + q) * remainder..][..remainder],
            inverse: &geometry.as_chunks().0[..D],
            weight: Lanes(simd, geometry[D * D]) * zero.splat(batches.weights[q]),
        }
    }

    #[inline(always)]
    fn lanes(&self, raw: S::f64s) -> Lanes<S> {
        Lanes(self.zero.0, raw)
    }

    #[inline(always)]
    fn zero_jet(&self) -> Jet<S, D> {
        Jet { value: [self.zero; D], gradient: [[self.zero; D]; D] }
    }

    /// Turns derivatives by reference coordinates into derivatives in space.
    #[inline(always)]
    fn to_space(&self, reference: &Jet<S, D>) -> Jet<S, D> {
        let mut jet = *reference;
        for c in 0..D {
            for d in 0..D {
                jet.gradient[c][d] = reference.gradient[c][0] * self.lanes(self.inverse[0][d]);
                for r in 1..D {
                    jet.gradient[c][d] =
                        jet.gradient[c][d].plus(reference.gradient[c][r], self.lanes(self.inverse[r][d]));
                }
            }
        }
        jet
    }

    /// Adds a basis function, whose value and reference derivatives `shape` gives, times its coefficients.
    #[inline(always)]
    fn add_function(&self, jet: &mut Jet<S, D>, shape: [Lanes<S>; 4], coefficients: &[S::f64s]) {
        for c in 0..D {
            let coefficient = self.lanes(coefficients[c]);
            jet.value[c] = jet.value[c].plus(shape[0], coefficient);
            for r in 0..D {
                jet.gradient[c][r] = jet.gradient[c][r].plus(shape[r + 1], coefficient);
            }
        }
    }

    /// The transpose of `add_function`.
    #[inline(always)]
    fn test_function(&self, jet: &Jet<S, D>, shape: [Lanes<S>; 4], results: &mut [S::f64s]) {
        for c in 0..D {
            let mut sum = self.lanes(results[c]).plus(shape[0], jet.value[c]);
            for r in 0..D {
                sum = sum.plus(shape[r + 1], jet.gradient[c][r]);
            }
            results[c] = sum.1;
        }
    }

    #[inline(always)]
    fn splat_shape(&self, shape: &[f64; 4]) -> [Lanes<S>; 4] {
        [self.zero.splat(shape[0]), self.zero.splat(shape[1]), self.zero.splat(shape[2]), self.zero.splat(shape[3])]
    }

    #[inline(always)]
    fn remainder_shape(&self) -> [Lanes<S>; 4] {
        let shape = self.remainder;
        [self.lanes(shape[0]), self.lanes(shape[1]), self.lanes(shape[2]), self.lanes(shape[D])]
    }

    #[inline(always)]
    fn velocity(&self, cell: &[S::f64s]) -> Jet<S, D> {
        let mut jet = self.zero_jet();
        for (shape, coefficients) in self.velocity_shapes.iter().zip(cell.as_chunks::<D>().0) {
            self.add_function(&mut jet, self.splat_shape(shape), coefficients);
        }
        if !self.remainder.is_empty() {
            self.add_function(&mut jet, self.remainder_shape(), &cell[cell.len() - D..]);
        }
        self.to_space(&jet)
    }

    #[inline(always)]
    fn pressure(&self, cell: &[S::f64s]) -> Lanes<S> {
        let mut sum = self.zero;
        for (&shape, &coefficient) in self.pressure_shapes.iter().zip(&cell[D * self.velocity_shapes.len()..]) {
            sum = sum.plus(self.zero.splat(shape), self.lanes(coefficient));
        }
        sum
    }

    /// The velocity and pressure of the cell's basis function with this number.
    #[inline(always)]
    fn basis_function(&self, number: usize) -> (Jet<S, D>, Lanes<S>) {
        let mut jet = self.zero_jet();
        let Some(shape) = self.velocity_shapes.get(number / D) else {
            return (jet, self.zero.splat(self.pressure_shapes[number - D * self.velocity_shapes.len()]));
        };
        let mut unit = [self.zero.1; D];
        for c in 0..D {
            unit[c] = self.zero.splat(f64::from(c == number % D)).1;
        }
        self.add_function(&mut jet, self.splat_shape(shape), &unit);
        (self.to_space(&jet), self.zero)
    }

    /// Adds this point's share of the integral against each of the cell's basis functions.
    #[inline(always)]
    fn test(&self, flux: &Flux<S, D>, results: &mut [S::f64s]) {
        let mut jet = self.zero_jet();
        for c in 0..D {
            jet.value[c] = flux.velocity.value[c] * self.weight;
            for r in 0..D {
                let mut sum = flux.velocity.gradient[c][0] * self.lanes(self.inverse[r][0]);
                for d in 1..D {
                    sum = sum.plus(flux.velocity.gradient[c][d], self.lanes(self.inverse[r][d]));
                }
                jet.gradient[c][r] = sum * self.weight;
            }
        }
        let (velocities, rest) = results.split_at_mut(D * self.velocity_shapes.len());
        for (shape, results) in self.velocity_shapes.iter().zip(velocities.as_chunks_mut::<D>().0) {
            self.test_function(&jet, self.splat_shape(shape), results);
        }
        let (pressures, remainder) = rest.split_at_mut(self.pressure_shapes.len());
        let divergence = flux.pressure * self.weight;
        for (&shape, result) in self.pressure_shapes.iter().zip(pressures) {
            *result = self.lanes(*result).plus(self.zero.splat(shape), divergence).1;
        }
        if !self.remainder.is_empty() {
            self.test_function(&jet, self.remainder_shape(), remainder);
        }
    }
}
