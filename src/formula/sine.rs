//! Sines and cosines without branches, so that a loop over them becomes vector instructions. They are right to within two
//! units in the last place, and a force or an exact solution spends most of its time in them.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};

/// The size up to which two doubles hold enough of pi / 2.
pub const LARGEST_ANGLE: f64 = 1e6;
/// pi / 2 less the nearest double.
const REST_OF_RIGHT_ANGLE: f64 = 6.123233995736766e-17;
/// Adding this leaves the nearest whole number in the last bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// The terms from x^first on of the series of exp(i x), over x^first. Up to pi / 4 the next would be below round-off.
#[inline(always)]
fn series(square: f64, first: u64) -> f64 {
    const INVERSE_FACTORIALS: [f64; 18] = {
        let (mut terms, mut n, mut factorial) = ([1.0; 18], 1, 1.0);
        while n < 18 {
            factorial *= n as f64;
            (terms[n], n) = (1.0 / factorial, n + 1);
        }
        terms
    };
    let mut sum: f64 = 0.0;
    for term in (0..8).rev() {
        sum = sum.mul_add(-square, INVERSE_FACTORIALS[first as usize + 2 * term]);
    }
    sum
}

/// The sine of the angle plus so many right angles.
#[inline(always)]
pub fn sine(angle: f64, right_angles: u64) -> f64 {
    let rounded = angle.mul_add(FRAC_2_PI, ROUNDER);
    let (turns, quadrant) = (rounded - ROUNDER, rounded.to_bits().wrapping_add(right_angles));
    let x = turns.mul_add(-REST_OF_RIGHT_ANGLE, turns.mul_add(-FRAC_PI_2, angle));
    let square = x * x;
    let (sine, cosine) = ((x * square).mul_add(-series(square, 3), x), square.mul_add(-series(square, 2), 1.0));
    f64::from_bits(if quadrant & 1 == 0 { sine } else { cosine }.to_bits() ^ (quadrant & 2) << 62)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_agree_with_the_library() {
        let mut rng = fastrand::Rng::with_seed(4);
        let random = (0..20_000).map(|_| (2.0 * rng.f64() - 1.0) * LARGEST_ANGLE.powf(2.0 * rng.f64() - 1.0));
        for angle in random.chain((-40..40).map(|k| f64::from(k) * FRAC_PI_2 / 2.0)) {
            for (ours, theirs) in [(sine(angle, 0), angle.sin()), (sine(angle, 1), angle.cos())] {
                assert!((ours - theirs).abs() <= 2.0 * f64::EPSILON * theirs.abs(), "at {angle}: {ours} for {theirs}");
            }
        }
    }
}
