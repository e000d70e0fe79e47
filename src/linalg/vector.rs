//! Vectors that recycle their storage, so that a time step allocates nothing, and the threaded operations on them.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

use rayon::prelude::*;

use super::Real;
use super::simd::{Simd, WithSimd, dispatch};
use super::streams;
use crate::parallel::Comm;

/// The entries in one task of a thread.
pub const TASK: usize = 8192;
/// The entries that stay in the first-level cache while other vectors stream past.
pub const TILE: usize = 2048;

thread_local!(static SPARE: RefCell<Vec<Vec<f64>>> = RefCell::default());

pub struct Vector(Vec<f64>);

impl Vector {
    /// A vector to write into. Its entries are whatever its last user left.
    pub fn scratch(len: usize) -> Self {
        let found = SPARE.with_borrow_mut(|spare| spare.iter().rposition(|v| v.len() == len).map(|i| spare.remove(i)));
        Self(found.unwrap_or_else(|| vec![0.0; len]))
    }

    pub fn zeros(len: usize) -> Self {
        Self::sum(len, std::iter::empty())
    }

    /// The sum of a x over the terms.
    pub fn sum<'a>(len: usize, terms: impl Terms<'a>) -> Self {
        let mut vector = Self::scratch(len);
        combine(&mut vector, 0.0, terms);
        vector
    }

    pub fn copy_of(x: &[f64]) -> Self {
        Self::sum(x.len(), [(1.0, x)].into_iter())
    }

    /// Gives this thread's spare storage back to the system.
    pub fn release_spares() {
        SPARE.take();
    }
}

impl Clone for Vector {
    fn clone(&self) -> Self {
        Self::copy_of(self)
    }
}

impl Drop for Vector {
    fn drop(&mut self) {
        // While the thread is ending there is no pool, and the storage is simply freed.
        let _ = SPARE.try_with(|spare| spare.borrow_mut().push(std::mem::take(&mut self.0)));
    }
}

impl Deref for Vector {
    type Target = [f64];
    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl DerefMut for Vector {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
}

/// Pairs of a factor and a vector.
pub trait Terms<'a, R: Real = f64>: Iterator<Item = (f64, &'a [R])> + Clone + Sync {}
impl<'a, R: Real, I: Iterator<Item = (f64, &'a [R])> + Clone + Sync> Terms<'a, R> for I {}

/// y = keep y + the sum of a x over the terms. With `keep` zero, y is not read.
pub fn combine<'a, R: Real>(y: &mut [f64], keep: f64, terms: impl Terms<'a, R>) {
    y.par_chunks_mut(TASK)
        .enumerate()
        .for_each(|(task, y)| dispatch(Combine { y, keep, terms: &terms, start: task * TASK }));
}

struct Combine<'a, I> {
    y: &'a mut [f64],
    keep: f64,
    terms: &'a I,
    start: usize,
}

impl<'a, R: Real, I: Iterator<Item = (f64, &'a [R])> + Clone> WithSimd for Combine<'_, I> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        streams::combine(self.y, self.keep, self.terms.clone().map(|(a, x)| (a, &x[self.start..])));
    }
}

pub fn scale(y: &mut [f64], factor: f64) {
    combine::<f64>(y, factor, std::iter::empty());
}

/// y += a x.
pub fn add(y: &mut [f64], a: f64, x: &[f64]) {
    combine(y, 1.0, [(a, x)].into_iter());
}

/// A weighted inner product over the owned entries of distributed vectors.
#[derive(Clone, Copy)]
pub struct InnerProduct<'a> {
    pub comm: Comm,
    /// One for each owned entry.
    pub weights: &'a [f64],
}

impl InnerProduct<'_> {
    /// This rank's share of the products of `x` with each of `others`. The threads do not change the result.
    pub fn local_products<'b>(
        &self,
        x: &[f64],
        others: impl Iterator<Item = &'b [f64]> + Clone + Sync,
        products: &mut [f64],
    ) {
        let count = products.len();
        let mut shares = Vector::scratch(self.weights.len().div_ceil(TASK) * count);
        let tasks = shares.par_chunks_mut(count).zip(self.weights.par_chunks(TASK)).enumerate();
        tasks.for_each(|(task, (sums, weights))| {
            dispatch(Products { x, weights, others: &others, sums, start: task * TASK })
        });
        for (j, product) in products.iter_mut().enumerate() {
            *product = shares.iter().skip(j).step_by(count).sum();
        }
    }

    /// This rank's share of the product of `x` and `y`.
    pub fn local_product(&self, x: &[f64], y: &[f64]) -> f64 {
        let mut product = [0.0];
        self.local_products(x, [y].into_iter(), &mut product);
        product[0]
    }

    /// This rank's share of the squared norm of `x` under the reciprocal weights: over the entries whose label
    /// is `chosen`, and over all.
    pub fn local_dual_squares<T: Sync>(&self, x: &[f64], labels: &[T], chosen: impl Fn(&T) -> bool + Sync) -> [f64; 2] {
        let mut shares = Vector::scratch(2 * self.weights.len().div_ceil(TASK));
        let tasks = self.weights.par_chunks(TASK).zip(x.par_chunks(TASK)).zip(labels.par_chunks(TASK));
        shares.par_chunks_mut(2).zip(tasks).for_each(|(sums, ((weights, x), labels))| {
            sums.copy_from_slice(&dispatch(DualSquares { weights, x, labels, chosen: &chosen }));
        });
        [0, 1].map(|i| shares.iter().skip(i).step_by(2).sum())
    }

    /// Collective.
    pub fn norm(&self, x: &[f64]) -> f64 {
        self.comm.sum_of(self.local_product(x, x)).sqrt()
    }
}

struct DualSquares<'a, T, F> {
    weights: &'a [f64],
    x: &'a [f64],
    labels: &'a [T],
    chosen: &'a F,
}

impl<T, F: Fn(&T) -> bool> WithSimd for DualSquares<'_, T, F> {
    type Output = [f64; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; 2] {
        let (mut sums, mut some, mut all) = ([0.0; 2], [0.0; TILE], [0.0; TILE]);
        for start in (0..self.weights.len()).step_by(TILE) {
            let len = TILE.min(self.weights.len() - start);
            let (weights, x, labels) =
                (&self.weights[start..][..len], &self.x[start..][..len], &self.labels[start..][..len]);
            for i in 0..len {
                all[i] = x[i] / weights[i];
                some[i] = if (self.chosen)(&labels[i]) { all[i] } else { 0.0 };
            }
            streams::add_products(simd, x, [&some[..], &all[..]].into_iter(), &mut sums);
        }
        sums
    }
}

struct Products<'a, I> {
    x: &'a [f64],
    weights: &'a [f64],
    others: &'a I,
    sums: &'a mut [f64],
    start: usize,
}

impl<'a, I: Iterator<Item = &'a [f64]> + Clone> WithSimd for Products<'_, I> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.sums.fill(0.0);
        let mut weighted = [0.0; TILE];
        for (weights, start) in self.weights.chunks(TILE).zip((self.start..).step_by(TILE)) {
            let weighted = &mut weighted[..weights.len()];
            for ((y, weight), x) in weighted.iter_mut().zip(weights).zip(&self.x[start..]) {
                *y = weight * x;
            }
            streams::add_products(simd, weighted, self.others.clone().map(|other| &other[start..]), self.sums);
        }
    }
}

struct Dot<'a>(&'a [f64], &'a [f64]);

impl WithSimd for Dot<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let mut sum = [0.0];
        streams::add_products(simd, self.0, [self.1].into_iter(), &mut sum);
        sum[0]
    }
}

/// The plain product of `x` with as many entries of `y`. The threads do not change the result.
pub fn local_dot(x: &[f64], y: &[f64]) -> f64 {
    let mut shares = Vector::scratch(x.len().div_ceil(TASK));
    shares
        .par_iter_mut()
        .zip(x.par_chunks(TASK).zip(y.par_chunks(TASK)))
        .for_each(|(sum, (x, y))| *sum = dispatch(Dot(x, y)));
    shares.iter().sum()
}

/// The greatest magnitude in x - y, in x and in y, among the entries with a positive weight.
pub fn largest_entries(weights: &[f64], x: &[f64], y: &[f64]) -> [f64; 3] {
    dispatch(Largest(weights, x, y))
}

struct Largest<'a>(&'a [f64], &'a [f64], &'a [f64]);

impl WithSimd for Largest<'_> {
    type Output = [f64; 3];

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> [f64; 3] {
        // Magnitudes are in the order of their bits, whose maximum vectorises.
        let mut largest = [0; 3];
        for ((&weight, &x), &y) in self.0.iter().zip(self.1).zip(self.2) {
            let mask = if weight > 0.0 { i64::MAX } else { 0 };
            for (largest, entry) in largest.iter_mut().zip([x - y, x, y]) {
                *largest = (entry.to_bits() as i64 & mask).max(*largest);
            }
        }
        largest.map(|bits| f64::from_bits(bits as u64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::simd::with_each_instruction_set;

    #[test]
    fn entries_without_a_weight_are_never_the_largest() {
        assert_eq!(
            largest_entries(&[0.5, 0.0, 2.0], &[-3.0, 9.0, 1.0, 8.0], &[-2.0, -9.0, -4.0, 8.0]),
            [5.0, 3.0, 4.0]
        );
    }

    #[test]
    fn any_number_of_vectors_of_any_length_agree_with_plain_loops() {
        with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(12);
            for (count, len) in (0..10).zip([3, 1, 16, 2049, 8192, 8200, 77, 17_000, 5, 1000]) {
                let mut random = || (0..len).map(|_| rng.f64()).collect::<Vec<_>>();
                let (x, weights, others) = (random(), random(), (0..count).map(|_| random()).collect::<Vec<_>>());
                for keep in [0.0, 1.0, -0.5] {
                    let mut y = if keep == 0.0 { vec![f64::NAN; len] } else { x.clone() };
                    combine(&mut y, keep, others.iter().map(|other| (other[0], &other[..])));
                    let plain = |i: usize| keep * x[i] + others.iter().map(|other| other[0] * other[i]).sum::<f64>();
                    assert!((0..len).all(|i| (y[i] - plain(i)).abs() < 1e-13), "{count} vectors");
                }
                let (mut products, all) = (vec![0.0; count + 1], others.iter().chain([&x]).map(Vec::as_slice));
                InnerProduct { comm: Comm::SOLO, weights: &weights }.local_products(&x, all.clone(), &mut products);
                for (product, other) in products.iter().zip(all) {
                    let plain: f64 = (0..len).map(|i| weights[i] * x[i] * other[i]).sum();
                    assert!((product / plain - 1.0).abs() < 1e-12, "{count} vectors");
                }
            }
        });
    }
}
