//! Fischer's projected initial guess, for a sequence of like solves.
//!
//! Each earlier solve leaves a correction d, and its image A d, which is the residual that it removed. A least-squares
//! fit expresses the new residual by the images, and the same combination of the corrections is tried first. Over time
//! steps this acts as an extrapolation that chooses its own order.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::gmres::Residual;
use crate::linalg::simd::{Simd, WithSimd, dispatch};
use crate::linalg::streams;
use crate::linalg::vector::{InnerProduct, TASK, TILE, Vector, combine};

/// The solves that are remembered. More save few iterations, and each costs two passes over a vector.
const DEPTH: usize = 12;

/// The products have single precision. Raising their diagonal by this share keeps round-off out of the fit.
const RIDGE: f64 = 1e-7;

/// One earlier solve. Both vectors are divided by the norm of its first residual, which keeps them in the range of `f32`.
struct Pair {
    correction: Vec<f32>,
    image: Vec<f32>,
    /// The products of the image with itself and with the older images, once they have been summed over the ranks.
    products: Option<[f64; DEPTH]>,
}

/// The owned entries of earlier corrections and their images.
#[derive(Default)]
pub struct ProjectedGuess {
    /// Newest first. The first `known` are complete, and the last receives the solve under way.
    pairs: VecDeque<Pair>,
    known: usize,
    /// Of the first residual of the solve under way.
    norm: f64,
}

impl ProjectedGuess {
    /// Collective. Begins a solve with this residual. Returns the combination of earlier corrections, if there are any.
    pub fn direction(&mut self, inner: InnerProduct, residual: &Residual) -> Option<Vector> {
        let (r, norm) = (&residual.vector, residual.norm);
        let owned = inner.weights.len();
        let blank = || Pair { correction: vec![0.0; owned], image: vec![0.0; owned], products: None };
        self.pairs.resize_with(DEPTH + 1, blank);
        self.norm = norm;
        narrow(&mut self.pairs[DEPTH].image, 0.0, 1.0 / norm, r);
        if self.known == 0 {
            return None;
        }
        let mut rows = self.normal_equations(inner);
        solve_in_place(&mut rows[..self.known]);
        let terms = rows[..self.known].iter().zip(&self.pairs);
        let mut guess = Vector::scratch(r.len());
        combine(&mut guess[..owned], 0.0, terms.map(|(row, pair)| (row[DEPTH], &pair.correction[..])));
        Some(guess)
    }

    /// Ends that solve, which made this correction and left this residual.
    pub fn record(&mut self, correction: &[f64], left: &[f64]) {
        self.pairs.rotate_right(1);
        let pair = &mut self.pairs[0];
        narrow(&mut pair.correction, 0.0, 1.0 / self.norm, correction);
        narrow(&mut pair.image, 1.0, -1.0 / self.norm, left);
        pair.products = None;
        self.known = DEPTH.min(self.known + 1);
    }

    /// To be called when the inner product changes.
    pub fn forget_products(&mut self) {
        self.pairs.iter_mut().for_each(|pair| pair.products = None);
    }

    /// Collective. The right-hand side is the last column.
    fn normal_equations(&mut self, inner: InnerProduct) -> [[f64; DEPTH + 1]; DEPTH] {
        let Self { pairs, known, .. } = self;
        let new = pairs.iter().take(*known).take_while(|pair| pair.products.is_none()).count();
        let mut shares = Vector::scratch(inner.weights.len().div_ceil(TASK) * DEPTH * (DEPTH + 1));
        let tasks = shares.as_chunks_mut::<DEPTH>().0.as_chunks_mut::<{ DEPTH + 1 }>().0;
        tasks.par_iter_mut().zip(inner.weights.par_chunks(TASK)).enumerate().for_each(|(task, (sums, weights))| {
            dispatch(Products { pairs, known: *known, weights, sums: &mut sums[..=new], start: task * TASK });
        });
        let mut sums = [[0.0; DEPTH]; DEPTH + 1];
        let used = sums[..=new].as_flattened_mut();
        tasks.iter().for_each(|task| used.iter_mut().zip(task.as_flattened()).for_each(|(sum, share)| *sum += share));
        inner.comm.sum(used);
        pairs.iter_mut().zip(&sums[1..=new]).for_each(|(pair, sums)| pair.products = Some(*sums));

        let mut rows = [[0.0; DEPTH + 1]; DEPTH];
        for (i, pair) in pairs.iter().enumerate().take(*known) {
            for (j, product) in (i..*known).zip(pair.products.unwrap_or_default()) {
                (rows[i][j], rows[j][i]) = (product, product);
            }
            (rows[i][i], rows[i][DEPTH]) = (rows[i][i] * (1.0 + RIDGE), sums[0][i]);
        }
        rows
    }
}

/// y = keep y + a x.
fn narrow(y: &mut [f32], keep: f32, a: f64, x: &[f64]) {
    y.par_chunks_mut(TASK).zip(x.par_chunks(TASK)).for_each(|(y, x)| {
        for (y, x) in y.iter_mut().zip(x) {
            *y = (a * x) as f32 + if keep == 0.0 { 0.0 } else { keep * *y };
        }
    });
}

/// Gauss-Jordan elimination, which leaves out an image that adds nothing to the newer ones.
fn solve_in_place(rows: &mut [[f64; DEPTH + 1]]) {
    let diagonal: [f64; DEPTH] = std::array::from_fn(|i| rows.get(i).map_or(0.0, |row| row[i]));
    for p in 0..rows.len() {
        let scale = if rows[p][p] > 0.5 * RIDGE * diagonal[p] { 1.0 / rows[p][p] } else { 0.0 };
        let pivot = rows[p].map(|entry| entry * scale);
        for row in &mut *rows {
            let factor = row[p];
            row.iter_mut().zip(pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
        rows[p] = pivot;
    }
}

/// One task's share of the products with the known images: first of the new residual, then of the newest images.
struct Products<'a> {
    pairs: &'a VecDeque<Pair>,
    known: usize,
    weights: &'a [f64],
    sums: &'a mut [[f64; DEPTH]],
    start: usize,
}

impl WithSimd for Products<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.sums.fill([0.0; DEPTH]);
        let mut weighted = [0.0; TILE];
        for (weights, start) in self.weights.chunks(TILE).zip((self.start..).step_by(TILE)) {
            let weighted = &mut weighted[..weights.len()];
            for (row, sums) in self.sums.iter_mut().enumerate() {
                let image = &self.pairs[row.checked_sub(1).unwrap_or(DEPTH)].image[start..];
                for ((y, &weight), x) in weighted.iter_mut().zip(weights).zip(image) {
                    *y = weight as f32 * x;
                }
                let others = self.pairs.range(row.saturating_sub(1)..self.known);
                streams::add_products(simd, weighted, others.map(|other| &other.image[start..]), sums);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::Comm;

    /// How much of each residual the guess leaves, for A = diag(1, 2, ...) and a solution of the time.
    fn shares_left(size: f64, solution: impl Fn(f64, f64) -> f64) -> Vec<f64> {
        let (len, mut projection) = (TASK + 100, ProjectedGuess::default());
        let weights: Vec<f64> = (1..=len).map(|i| 1.0 / i as f64).collect();
        let inner = InnerProduct { comm: Comm::SOLO, weights: &weights };
        let times = |x: &[f64]| -> Vec<f64> { x.iter().zip(&weights).map(|(x, weight)| x / weight).collect() };
        let step = |step: usize| {
            let x: Vec<f64> = (0..len).map(|i| size * solution(i as f64 / len as f64, 0.1 * step as f64)).collect();
            let (r, norm) = (times(&x), inner.norm(&times(&x)));
            let image = times(
                &projection
                    .direction(inner, &Residual { vector: Vector::copy_of(&r), norm })
                    .unwrap_or_else(|| Vector::zeros(len)),
            );
            projection.record(&x, &vec![0.0; len]);
            if step == 20 {
                projection.forget_products();
            }
            inner.norm(&r.iter().zip(image).map(|(r, image)| r / norm - image).collect::<Vec<_>>())
        };
        (0..30).map(step).collect()
    }

    #[test]
    fn travelling_waves_are_predicted_at_any_size() {
        for size in [1e-60, 1.0, 1e60] {
            let left = shares_left(size, |x, t| (9.0 * x - 2.0 * t).sin() + 0.3 * (40.0 * x + 5.0 * t).cos());
            assert!(left[1] > 0.1 && left[6..].iter().all(|&left| left < 1e-3), "{left:?}");
        }
    }

    #[test]
    fn repeated_or_unrelated_solves_do_no_harm() {
        assert!(shares_left(1.0, |x, _| x)[1..].iter().all(|&left| left < 1e-3));
        assert!(shares_left(1.0, |x, t| (1e4 * x * (1.0 + t)).sin()).iter().all(|&left| left < 1.0 + 1e-6));
    }
}
