//! The stabilisation of a transported field, which damps its highest degree.
//!
//! A cell with an edge along the flow carries any profile across it exactly, and damping that would make a front overshoot by a
//! sixth. So there only the derivative along the flow is damped. In other cells that alone would let a layer send waves upstream.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use super::cells::Cells;
use super::integrand::{Integrand, Transport};
use super::point::pulled_back;
use crate::linalg::{Dual, Lanes};

/// The two kinds have equal shares at this `obliqueness`, which is about 6 degrees.
const OBLIQUE: f64 = 1e-3;
/// Keeps fluid at rest from dividing by zero, in single precision too.
const TINY: f64 = 1e-30;

/// For the shares that the barycentric coordinates have in the square of their rates: zero if at most two have any.
#[inline(always)]
fn obliqueness<L: Lanes>([a, b, c, d]: [Dual<L>; 4]) -> Dual<L> {
    a * b * (c + d) + (a + b) * c * d
}

impl<I: Integrand, L: Lanes> Cells<'_, I, L> {
    /// Adds it for a `field`, which is `given` in w. In a derivative, the weights also follow the `changed` velocity.
    #[inline(always)]
    pub fn add_damping<const D: usize>(
        &self,
        batch: usize,
        terms: &Transport,
        (field, changed): (&[L::Raw], Option<&[L::Raw]>),
        (given, w): (&[L::Raw], &[L::Raw]),
        rows: &mut [L::Raw],
    ) {
        let (zero, nodes, point) = (self.zero, self.counts[0], self.point::<D>(batch, 0));
        let (mut mean, mut change, share) = ([zero; D], [zero; D], zero.splat(1.0 / nodes as f64));
        for entry in 0..D * nodes {
            mean[entry % D] = mean[entry % D].add_product(share, zero.load(w[entry]));
            if let Some(u) = changed {
                change[entry % D] = change[entry % D].add_product(share, zero.load(u[entry]));
            }
        }
        // The last is that of the first barycentric coordinate, but for its sign.
        let (mut rates, mut square) = ([Dual::constant(zero); 4], Dual::constant(zero.splat(TINY)));
        for r in 0..D {
            rates[r] =
                Dual { value: pulled_back(&mean, &point.inverse[r]), change: pulled_back(&change, &point.inverse[r]) };
            rates[3] = rates[3] + rates[r];
        }
        for rate in rates {
            square = square + rate * rate;
        }
        let (size, mut shares) = (square.sqrt(), rates);
        for r in 0..4 {
            rates[r] = rates[r] / size;
            shares[r] = rates[r] * rates[r];
        }
        let (oblique, half) = (obliqueness(shares), Dual::constant(zero.splat(OBLIQUE)));
        let weight = I::damping(terms, &point.scales(w, changed, self.batches.degree, None)).times(point.volume)
            / (oblique + half);
        // On a unit interval the highest degree k has a derivative whose square is 4 (4 k^2 - 1) times its own.
        let along = (weight * half).times(zero.splat(0.5 / (4.0 * self.batches.degree.powi(2) - 1.0)));
        let (across, slopes) = (weight * oblique, &self.batches.slope_fluctuations);
        self.add_matrix_times::<1>(&self.batches.fluctuation, across.value, field, rows);
        if changed.is_some() {
            self.add_matrix_times::<1>(&self.batches.fluctuation, across.change, given, rows);
        }
        for first in (0..slopes.len() / D).step_by(nodes) {
            // One coordinate of the fluctuation of the derivative along the flow.
            let mut coordinate = Dual::constant(zero);
            for r in 0..D {
                let (row, mut sums) = (&slopes[r * slopes.len() / D + first..][..nodes], [zero; 2]);
                for node in 0..nodes {
                    sums[0] = sums[0].add_product(zero.repeat(row[node]), zero.load(field[node]));
                    if changed.is_some() {
                        sums[1] = sums[1].add_product(zero.repeat(row[node]), zero.load(given[node]));
                    }
                }
                coordinate = coordinate + rates[r] * Dual { value: sums[1], change: sums[0] };
            }
            for r in 0..D {
                let factor = (coordinate * along * rates[r]).change;
                for (row, &entry) in rows.iter_mut().zip(&slopes[r * slopes.len() / D + first..][..nodes]) {
                    *row = zero.load(*row).add_product(zero.repeat(entry), factor).raw();
                }
            }
        }
    }
}
