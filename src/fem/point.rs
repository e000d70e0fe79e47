//! Evaluating and testing fields at one quadrature point, for a whole batch of cells at once.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use super::batches::{Batches, Chunk};
use super::{Flux, Jet};
use crate::linalg::simd::{Lanes, Simd};

/// One quadrature point of one batch.
pub struct Point<'a, S: Simd, const D: usize> {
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
    pub fn new(simd: S, batches: &'a Batches, counts: [usize; 3], chunk: &'a Chunk, batch: usize, q: usize) -> Self {
        let ([velocities, pressures, remainders], points) = (counts, batches.weights.len());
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
    pub fn velocity(&self, cell: &[S::f64s]) -> Jet<S, D> {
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
    pub fn pressure(&self, cell: &[S::f64s]) -> Lanes<S> {
        let mut sum = self.zero;
        for (&shape, &coefficient) in self.pressure_shapes.iter().zip(&cell[D * self.velocity_shapes.len()..]) {
            sum = sum.plus(self.zero.splat(shape), self.lanes(coefficient));
        }
        sum
    }

    /// The velocity and pressure of the cell's basis function with this number.
    #[inline(always)]
    pub fn basis_function(&self, number: usize) -> (Jet<S, D>, Lanes<S>) {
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
    pub fn test(&self, flux: &Flux<S, D>, results: &mut [S::f64s]) {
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
