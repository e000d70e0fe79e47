//! Evaluating and testing fields at one quadrature point, for a whole batch of cells at once.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use super::batches::{Chunk, Tabulation};
use super::integrand::{CellScales, Fields, Integrand, VectorJet};
use crate::linalg::{Dual, Lanes};

/// One quadrature point of one batch.
pub struct Point<'a, L: Lanes, const D: usize> {
    zero: L,
    velocity_shapes: &'a [[L::Real; 4]],
    pressure_shapes: &'a [L::Real],
    /// The remainder's value and reference derivatives; empty if the space has no tail.
    remainder: &'a [L::Raw],
    /// `inverse[r][d]` is the derivative of reference coordinate r along axis d.
    pub inverse: &'a [[L::Raw; D]],
    /// The cell's volume over that of the reference cell.
    pub volume: L,
    pub weight: L,
}

/// From the factors of a test function's gradient in space to that of its derivative by one reference coordinate, whose own
/// gradient is `slopes`.
#[inline(always)]
pub fn pulled_back<L: Lanes, const D: usize>(factors: &[L; D], slopes: &[L::Raw; D]) -> L {
    let mut sum = factors[0] * factors[0].load(slopes[0]);
    for d in 1..D {
        sum = sum.add_product(factors[d], sum.load(slopes[d]));
    }
    sum
}

impl<'a, L: Lanes, const D: usize> Point<'a, L, D> {
    #[inline(always)]
    pub fn new(
        zero: L,
        table: &'a Tabulation<L::Real>,
        counts: [usize; 3],
        chunk: &'a Chunk<L::Real>,
        batch: usize,
        q: usize,
    ) -> Self {
        let ([velocities, pressures, remainders], points) = (counts, table.weights.len());
        let place = match batch.checked_sub(chunk.straight_batches) {
            None => batch,
            Some(curved) => chunk.straight_batches + curved * points + q,
        };
        let geometry: &[L::Raw] = &bytemuck::pod_align_to(&chunk.geometry).1[place * (D * D + 1)..][..D * D + 1];
        let remainder = remainders * (D + 1);
        Self {
            zero,
            velocity_shapes: &table.velocity_shapes[q * velocities..][..velocities],
            pressure_shapes: &table.pressure_shapes[q * pressures..][..pressures],
            remainder: &bytemuck::pod_align_to(&chunk.remainders).1[(batch * points + q) * remainder..][..remainder],
            inverse: &geometry.as_chunks().0[..D],
            volume: zero.load(geometry[D * D]),
            weight: zero.load(geometry[D * D]) * zero.repeat(table.weights[q]),
        }
    }

    #[inline(always)]
    fn lanes(&self, raw: L::Raw) -> L {
        self.zero.load(raw)
    }

    /// `inverse` times `volume`.
    #[inline(always)]
    pub fn cofactors(&self) -> [[L; D]; D] {
        let mut cofactors = [[self.zero; D]; D];
        for (cofactor, &entry) in cofactors.as_flattened_mut().iter_mut().zip(self.inverse.as_flattened()) {
            *cofactor = self.volume * self.lanes(entry);
        }
        cofactors
    }

    /// Turns derivatives by reference coordinates into derivatives in space.
    #[inline(always)]
    fn to_space(&self, reference: &VectorJet<L, D>) -> VectorJet<L, D> {
        let mut jet = *reference;
        for c in 0..D {
            for d in 0..D {
                jet.gradient[c][d] = reference.gradient[c][0] * self.lanes(self.inverse[0][d]);
                for r in 1..D {
                    jet.gradient[c][d] =
                        jet.gradient[c][d].add_product(reference.gradient[c][r], self.lanes(self.inverse[r][d]));
                }
            }
        }
        jet
    }

    /// Adds a basis function, whose value and reference derivatives `shape` gives, times its coefficients.
    #[inline(always)]
    fn add_function(&self, jet: &mut VectorJet<L, D>, shape: [L; 4], coefficients: &[L::Raw]) {
        for c in 0..D {
            let coefficient = self.lanes(coefficients[c]);
            jet.value[c] = jet.value[c].add_product(shape[0], coefficient);
            for r in 0..D {
                jet.gradient[c][r] = jet.gradient[c][r].add_product(shape[r + 1], coefficient);
            }
        }
    }

    /// The transpose of `add_function`.
    #[inline(always)]
    fn test_function(&self, jet: &VectorJet<L, D>, values_only: bool, shape: [L; 4], results: &mut [L::Raw]) {
        for c in 0..D {
            let mut sum = self.lanes(results[c]).add_product(shape[0], jet.value[c]);
            for r in 0..if values_only { 0 } else { D } {
                sum = sum.add_product(shape[r + 1], jet.gradient[c][r]);
            }
            results[c] = sum.raw();
        }
    }

    #[inline(always)]
    fn splat_shape(&self, shape: &[L::Real; 4]) -> [L; 4] {
        [self.zero.repeat(shape[0]), self.zero.repeat(shape[1]), self.zero.repeat(shape[2]), self.zero.repeat(shape[3])]
    }

    #[inline(always)]
    fn remainder_shape(&self) -> [L; 4] {
        let shape = self.remainder;
        [self.lanes(shape[0]), self.lanes(shape[1]), self.lanes(shape[2]), self.lanes(shape[D])]
    }

    #[inline(always)]
    pub fn velocity(&self, cell: &[L::Raw]) -> VectorJet<L, D> {
        let mut jet = VectorJet::zero(self.zero);
        for (shape, coefficients) in self.velocity_shapes.iter().zip(cell.as_chunks::<D>().0) {
            self.add_function(&mut jet, self.splat_shape(shape), coefficients);
        }
        if !self.remainder.is_empty() {
            self.add_function(&mut jet, self.remainder_shape(), &cell[cell.len() - D..]);
        }
        self.to_space(&jet)
    }

    #[inline(always)]
    pub fn pressure(&self, cell: &[L::Raw]) -> L {
        let mut sum = self.zero;
        for (&shape, &coefficient) in self.pressure_shapes.iter().zip(&cell[D * self.velocity_shapes.len()..]) {
            sum = sum.add_product(self.zero.repeat(shape), self.lanes(coefficient));
        }
        sum
    }

    /// For the cell's nodal values of w and perhaps of u, and the velocity's degree.
    #[inline(always)]
    pub fn scales(
        &self,
        w: &[L::Raw],
        u: Option<&[L::Raw]>,
        degree: f64,
        square_fluctuation: Option<Dual<L>>,
    ) -> CellScales<L> {
        let mut slopes = self.zero;
        for d in 0..D {
            let mut axis = [self.zero; D];
            axis[d] = self.zero.splat(1.0);
            slopes = slopes + self.metric(&axis, &axis);
        }
        let (degree_squared, own) = (self.zero.splat(degree * degree), self.mean_products(w, w));
        let changes = if let Some(u) = u { self.mean_products(w, u) } else { [self.zero; 3] };
        let mut duals = [Dual::constant(self.zero); 3];
        for i in 0..3 {
            duals[i] = Dual { value: own[i], change: changes[i] + changes[i] };
        }
        CellScales {
            square_rate: (duals[0] + duals[1]).times(degree_squared),
            square_eddy_rate: duals[1].times(degree_squared),
            square_speed: duals[2],
            square_fluctuation,
            degree,
            inverse_square_spacing: degree_squared * slopes,
        }
    }

    /// Over the velocity's nodes: the `metric` of the means, the mean of that of the deviations, and the mean of a.b.
    #[inline(always)]
    fn mean_products(&self, a: &[L::Raw], b: &[L::Raw]) -> [L; 3] {
        let (nodes, mut metric, mut plain) = (self.velocity_shapes.len(), self.zero, self.zero);
        let (share, nodes) =
            (self.zero.splat(1.0 / nodes as f64), a.as_chunks::<D>().0[..nodes].iter().zip(b.as_chunks::<D>().0));
        let (mut mean_a, mut mean_b) = ([self.zero; D], [self.zero; D]);
        for (a, b) in nodes.clone() {
            for d in 0..D {
                mean_a[d] = mean_a[d].add_product(share, self.lanes(a[d]));
                mean_b[d] = mean_b[d].add_product(share, self.lanes(b[d]));
                plain = plain.add_product(self.lanes(a[d]), self.lanes(b[d]));
            }
        }
        for (a, b) in nodes {
            let (mut off_a, mut off_b) = (mean_a, mean_b);
            for d in 0..D {
                (off_a[d], off_b[d]) = (self.lanes(a[d]) - mean_a[d], self.lanes(b[d]) - mean_b[d]);
            }
            metric = metric + self.metric(&off_a, &off_b);
        }
        [self.metric(&mean_a, &mean_b), metric * share, plain * share]
    }

    /// The sum of (a.grad l) (b.grad l) over the barycentric coordinates l, of which the first is one less the others.
    #[inline(always)]
    fn metric(&self, a: &[L; D], b: &[L; D]) -> L {
        let (mut sum, mut first_a, mut first_b) = (self.zero, self.zero, self.zero);
        for r in 0..D {
            let (mut along_a, mut along_b) = (self.zero, self.zero);
            for d in 0..D {
                along_a = along_a.add_product(self.lanes(self.inverse[r][d]), a[d]);
                along_b = along_b.add_product(self.lanes(self.inverse[r][d]), b[d]);
            }
            (sum, first_a, first_b) = (sum.add_product(along_a, along_b), first_a - along_a, first_b - along_b);
        }
        sum.add_product(first_a, first_b)
    }

    /// The velocity and pressure of the cell's basis function with this number.
    #[inline(always)]
    pub fn basis_function(&self, number: usize) -> (VectorJet<L, D>, L) {
        let mut jet = VectorJet::zero(self.zero);
        let Some(shape) = self.velocity_shapes.get(number / D) else {
            return (jet, self.zero.repeat(self.pressure_shapes[number - D * self.velocity_shapes.len()]));
        };
        let mut unit = [self.zero.raw(); D];
        for c in 0..D {
            unit[c] = self.zero.splat(f64::from(c == number % D)).raw();
        }
        self.add_function(&mut jet, self.splat_shape(shape), &unit);
        (self.to_space(&jet), self.zero)
    }

    /// Adds this point's share of the integral against each of the cell's basis functions.
    #[inline(always)]
    pub fn test<I: Integrand>(&self, integrand: &I, at: &Fields<L, D>, results: &mut [L::Raw]) {
        let (flux, mut jet) = (integrand.flux(at), VectorJet::zero(self.zero));
        for c in 0..D {
            for d in 0..D {
                jet.value[c] = jet.value[c].add_product(flux.of_u[c][d], at.u.value[d]);
                if let Some(w) = at.w {
                    jet.value[c] = jet.value[c].add_product(flux.of_w[c][d], w.value[d]);
                }
            }
            jet.value[c] = jet.value[c] * self.weight;
            for r in 0..D {
                jet.gradient[c][r] = pulled_back(&flux.gradient[c], &self.inverse[r]) * self.weight;
            }
        }
        let (divergence, pressures) = (flux.pressure * self.weight, &mut results[D * self.velocity_shapes.len()..]);
        for (&shape, result) in self.pressure_shapes.iter().zip(pressures).filter(|_| !I::VALUES_ONLY) {
            *result = self.lanes(*result).add_product(self.zero.repeat(shape), divergence).raw();
        }
        self.test_velocity(&jet, I::VALUES_ONLY, results);
    }

    /// Tests with the velocity's functions alone, from the weighted factors of their values and reference derivatives.
    #[inline(always)]
    pub fn test_velocity(&self, jet: &VectorJet<L, D>, values_only: bool, results: &mut [L::Raw]) {
        let (velocities, rest) = results.split_at_mut(D * self.velocity_shapes.len());
        for (shape, results) in self.velocity_shapes.iter().zip(velocities.as_chunks_mut::<D>().0) {
            self.test_function(jet, values_only, self.splat_shape(shape), results);
        }
        if !self.remainder.is_empty() {
            self.test_function(jet, values_only, self.remainder_shape(), &mut rest[self.pressure_shapes.len()..]);
        }
    }

    /// The value and the gradient of a field that has the velocity's functions.
    #[inline(always)]
    pub fn field(&self, nodal: &[L::Raw]) -> (L, [L; D]) {
        let (mut sums, mut gradient) = ([self.zero; 4], [self.zero; D]);
        for (shape, &value) in self.velocity_shapes.iter().zip(nodal) {
            for i in 0..=D {
                sums[i] = sums[i].add_product(self.zero.repeat(shape[i]), self.lanes(value));
            }
        }
        for r in 0..D {
            for d in 0..D {
                gradient[d] = gradient[d].add_product(sums[r + 1], self.lanes(self.inverse[r][d]));
            }
        }
        (sums[0], gradient)
    }

    /// Adds this point's share of the integral of `value` s + `flux` . grad s, for each of those functions s.
    #[inline(always)]
    pub fn test_field(&self, value: L, flux: &[L; D], results: &mut [L::Raw]) {
        let mut factors = [value * self.weight; 4];
        for r in 0..D {
            factors[r + 1] = pulled_back(flux, &self.inverse[r]) * self.weight;
        }
        for (shape, result) in self.velocity_shapes.iter().zip(results) {
            let mut sum = self.lanes(*result);
            for i in 0..=D {
                sum = sum.add_product(self.zero.repeat(shape[i]), factors[i]);
            }
            *result = sum.raw();
        }
    }
}
