//! Elementary functions without branches, so that a loop over them becomes vector instructions. They are right to within two
//! units in the last place, and a formula spends most of its time in them.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_PI_2, LN_2, LOG2_E};

/// The size up to which two doubles hold enough of pi / 2.
pub const LARGEST_ANGLE: f64 = 1e6;
/// pi / 2 less the nearest double.
const REST_OF_RIGHT_ANGLE: f64 = 6.123233995736766e-17;
/// Adding this leaves the nearest whole number in the last bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
/// The exponentials between minus this and this are normal numbers.
pub const LARGEST_EXPONENT: f64 = 708.0;
/// ln 2 less the nearest double.
const REST_OF_LN_2: f64 = 2.3190468138462996e-17;

const INVERSE_FACTORIALS: [f64; 18] = {
    let (mut terms, mut n, mut factorial) = ([1.0; 18], 1, 1.0);
    while n < 18 {
        factorial *= n as f64;
        (terms[n], n) = (1.0 / factorial, n + 1);
    }
    terms
};

/// The terms from x^first on of the series of exp(i x), over x^first. Up to pi / 4 the next would be below round-off.
#[inline(always)]
fn series(square: f64, first: u64) -> f64 {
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

/// For any x up to `LARGEST_EXPONENT`. What would be a subnormal number is zero.
#[inline(always)]
pub fn exponential(x: f64) -> f64 {
    let rounded = x.mul_add(LOG2_E, ROUNDER);
    let rest = (rounded - ROUNDER).mul_add(-REST_OF_LN_2, (rounded - ROUNDER).mul_add(-LN_2, x));
    let mut sum: f64 = 0.0;
    for term in (0..14).rev() {
        sum = sum.mul_add(rest, INVERSE_FACTORIALS[term]);
    }
    if x < -LARGEST_EXPONENT { 0.0 } else { f64::from_bits(sum.to_bits().wrapping_add(rounded.to_bits() << 52)) }
}

/// For a positive normal number.
#[inline(always)]
pub fn logarithm(x: f64) -> f64 {
    // x is a power of two times a number between the roots of one half and of two.
    let biased = x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits()) >> 52;
    let near_one = f64::from_bits(x.to_bits().wrapping_sub(biased << 52).wrapping_add(1f64.to_bits()));
    let power = f64::from_bits(ROUNDER.to_bits() | biased) - (ROUNDER + 1023.0);
    let (ratio, mut sum) = ((near_one - 1.0) / (near_one + 1.0), 0.0_f64);
    for term in (1..11).rev() {
        sum = sum.mul_add(ratio * ratio, 2.0 / f64::from(2 * term + 1));
    }
    power.mul_add(LN_2, (ratio * ratio * ratio).mul_add(sum, 2.0 * ratio))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exponentials_and_logarithms_agree_with_the_library() {
        let mut rng = fastrand::Rng::with_seed(5);
        for x in (0..20_000).map(|_| (2.0 * rng.f64() - 1.0) * LARGEST_EXPONENT.powf(3.0 * rng.f64() - 2.0)) {
            for (ours, theirs) in [(exponential(x), x.exp()), (logarithm(x.exp()), x.exp().ln())] {
                assert!((ours - theirs).abs() <= 2.0 * f64::EPSILON * theirs.abs(), "at {x}: {ours} for {theirs}");
            }
        }
        assert_eq!(
            [exponential(-1e9), exponential(f64::NEG_INFINITY), exponential(0.0), logarithm(1.0)],
            [0.0, 0.0, 1.0, 0.0]
        );
    }

    #[test]
    fn sines_agree_with_the_library() {
        let mut rng = fastrand::Rng::with_seed(4);
        let random = (0..20_000).map(|_| (2.0 * rng.f64() - 1.0) * LARGEST_ANGLE.powf(2.0 * rng.f64() - 1.0));
        for angle in random.chain((-40..40).map(|k| f64::from(k) * FRAC_PI_2 / 2.0)) {
            for (ours, theirs) in [(sine(angle, 0), angle.sin()), (sine(angle, 1), angle.cos())] {
                assert!((ours - theirs).abs() <= 2.0 * f64::EPSILON * theirs.abs(), "at {angle}: {ours} for {theirs}");
            }
        }
    }
}
