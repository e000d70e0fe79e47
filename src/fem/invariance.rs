//! What makes the skew-symmetric convection term Galilean invariant.
//!
//! The term (div a, f.v) / 2 does not vanish for a uniform f, so a disturbance draws energy from a uniform stream. With I the
//! interpolant by the pressure's functions, against which a solution has no divergence, each cell takes back
//!
//! ```text
//! A(a; f, v) = [mean(f) . (div a, v - I v) - mean(v) . (div a, f - I f)] / 2
//! ```
//!
//! That cancels the term for a uniform f, and its force on the whole fluid. It changes sign with f and v, so it does no work.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use nalgebra::DMatrix;

use super::bernstein::gradient_polynomials;
use super::fluctuation::excess_matrix;
use super::{Basis, quadrature};
use crate::linalg::{Lanes, Real};

/// The weights of A(w; u, v), A(u; w, v) and A(w; w, v), each with its factor of one half.
pub type Weights = [f64; 3];

/// On the reference cell. Each has the nodes i in its last index.
pub struct Invariance<R> {
    means: Vec<R>,
    /// N_i - I N_i at each quadrature point.
    at_points: Vec<R>,
    /// Its integral against each Bernstein polynomial of a gradient.
    of_polynomials: Vec<R>,
    /// By node j and reference axis, its integral against that derivative of N_j.
    of_slopes: Vec<R>,
}

impl<R: Real> Invariance<R> {
    pub fn new(velocity: &Basis, pressure: &Basis, rule: &quadrature::Rule) -> Self {
        let (nodes, dim) = (velocity.len(), velocity.dim);
        let shapes: Vec<Vec<[f64; 4]>> = rule.iter().map(|(l, _)| velocity.shapes(l).collect()).collect();
        let values = DMatrix::from_fn(nodes, rule.len(), |i, q| shapes[q][i][0]);
        let excess = excess_matrix(velocity, pressure).transpose() * &values;
        let weighted = DMatrix::from_fn(nodes, rule.len(), |i, q| rule[q].1 * excess[(i, q)]);
        let slopes = DMatrix::from_fn(rule.len(), nodes * dim, |q, column| shapes[q][column / dim][1 + column % dim]);
        let volume: f64 = rule.iter().map(|(_, weight)| weight).sum();
        let shares = DMatrix::from_fn(rule.len(), 1, |q, _| rule[q].1 / volume);
        let rounded = |matrix: DMatrix<f64>| matrix.iter().map(|&entry| R::round(entry)).collect();
        Self {
            means: rounded(values * shares),
            of_polynomials: rounded(&weighted * gradient_polynomials(velocity, rule).transpose()),
            of_slopes: rounded(weighted * slopes),
            at_points: rounded(excess),
        }
    }

    /// Adds to the `moments` (div a, N_i - I N_i) of u and of w, from their weighted `divergences` at one point.
    #[inline(always)]
    pub fn add_point<L: Lanes<Real = R>>(&self, q: usize, divergences: [L; 2], moments: &mut [[L::Raw; 2]]) {
        add_row(&self.at_points[q * moments.len()..], divergences, moments);
    }

    /// Adds to those moments from one Bernstein coefficient.
    #[inline(always)]
    pub fn add_coefficient<L: Lanes<Real = R>>(&self, b: usize, divergences: [L; 2], moments: &mut [[L::Raw; 2]]) {
        add_row(&self.of_polynomials[b * moments.len()..], divergences, moments);
    }

    /// Takes the terms back, for nodal values and their moments. `w` may be `u` itself.
    #[inline(always)]
    pub fn subtract<L: Lanes<Real = R>, const D: usize>(
        &self,
        zero: L,
        [picard, newton, explicit]: Weights,
        (u, w): (&[L::Raw], &[L::Raw]),
        moments: &mut [[L::Raw; 2]],
        results: &mut [L::Raw],
    ) {
        if std::ptr::eq(u, w) {
            return self.subtract_term::<L, D, 1>(zero.splat(picard + newton + explicit), w, moments, results);
        }
        self.subtract_term::<L, D, 1>(zero.splat(picard), u, moments, results);
        for [of_u, of_w] in &mut *moments {
            *of_u = (zero.splat(newton) * zero.load(*of_u)).add_product(zero.splat(explicit), zero.load(*of_w)).raw();
        }
        self.subtract_term::<L, D, 0>(zero.splat(1.0), w, moments, results);
    }

    /// One A(a; f, v), where a's moments have this `PLACE`.
    #[inline(always)]
    fn subtract_term<L: Lanes<Real = R>, const D: usize, const PLACE: usize>(
        &self,
        weight: L,
        f: &[L::Raw],
        moments: &[[L::Raw; 2]],
        results: &mut [L::Raw],
    ) {
        let (nodes, zero) = (moments.len(), weight.splat(0.0));
        let (means, f, results) =
            (&self.means[..nodes], &f.as_chunks::<D>().0[..nodes], &mut results.as_chunks_mut::<D>().0[..nodes]);
        let (mut mean, mut moment) = ([zero; D], [zero; D]);
        for i in 0..nodes {
            for c in 0..D {
                mean[c] = mean[c].add_product(zero.repeat(means[i]), zero.load(f[i][c]));
                moment[c] = moment[c].add_product(zero.load(moments[i][PLACE]), zero.load(f[i][c]));
            }
        }
        for c in 0..D {
            (mean[c], moment[c]) = ((zero - weight) * mean[c], weight * moment[c]);
        }
        for i in 0..nodes {
            for c in 0..D {
                let sum = zero.load(results[i][c]).add_product(mean[c], zero.load(moments[i][PLACE]));
                results[i][c] = sum.add_product(moment[c], zero.repeat(means[i])).raw();
            }
        }
    }

    /// Takes the terms back from a cell's matrix, whose columns have this `size`. It serves the preconditioner, so a curved cell may pass
    /// for a straight one, whose reference coordinates have these `slopes`, each times the volume.
    #[inline(always)]
    pub fn subtract_matrix<L: Lanes<Real = R>, const D: usize>(
        &self,
        [picard, newton, _]: Weights,
        (slopes, w): ([[L; D]; D], &[L::Raw]),
        moments: &mut [[L::Raw; 2]],
        (size, results): (usize, &mut [L::Raw]),
    ) {
        let (nodes, zero) = (moments.len(), slopes[0][0].splat(0.0));
        moments.fill([zero.raw(); 2]);
        for (trial, column) in results.chunks_exact_mut(size).take(D * nodes).enumerate() {
            let tables = &self.of_slopes[trial / D * D * nodes..];
            for (i, [of_u, of_w]) in moments.iter_mut().enumerate() {
                let mut sum = zero;
                for s in 0..D {
                    sum = sum.add_product(zero.repeat(tables[s * nodes + i]), slopes[s][trial % D]);
                }
                (*of_u, *of_w) = (sum.raw(), zero.load(*of_w).add_product(sum, zero.load(w[trial])).raw());
            }
            self.subtract_term::<L, D, 0>(zero.splat(newton), w, moments, column);
        }
        for j in 0..nodes {
            for i in 0..nodes {
                let entry = zero.repeat(self.means[i]) * zero.load(moments[j][1])
                    - zero.repeat(self.means[j]) * zero.load(moments[i][1]);
                for c in 0..D {
                    let result = &mut results[(D * j + c) * size + D * i + c];
                    *result = zero.load(*result).add_product(zero.splat(picard), entry).raw();
                }
            }
        }
    }
}

#[inline(always)]
fn add_row<L: Lanes>(row: &[L::Real], divergences: [L; 2], moments: &mut [[L::Raw; 2]]) {
    for (moments, &entry) in moments.iter_mut().zip(row) {
        for (moment, divergence) in moments.iter_mut().zip(divergences) {
            *moment = divergence.load(*moment).add_product(divergence.repeat(entry), divergence).raw();
        }
    }
}
