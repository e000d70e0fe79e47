//! The number formats in which factors are kept. A solve is bound by the speed of memory, so half the bytes make it
//! nearly twice as fast.

use super::dense::PAD;
use super::simd::Simd;

pub trait Stored: Copy + Default {
    /// What `load` leaves out of each value.
    const SCALE: f32;

    fn encode(value: f32) -> Self;

    /// One register from exactly as many entries.
    fn load<S: Simd>(entries: &[Self]) -> S::f32s;
}

impl Stored for f32 {
    const SCALE: f32 = 1.0;

    #[inline(always)]
    fn encode(value: f32) -> Self {
        value
    }

    #[inline(always)]
    fn load<S: Simd>(entries: &[Self]) -> S::f32s {
        S::as_simd_f32s(entries).0[0]
    }
}

/// A sign, five bits of exponent and ten of fraction, for sizes from 2^-21 to 2^11; others are clamped. It has no zero
/// and no subnormal numbers, unlike IEEE's half precision, so that a shift and a mask widen it on any processor.
#[derive(Clone, Copy, Default)]
pub struct Half(i16);

/// The bits of an `f32` that a [`Half`] holds, and those that all of them have set.
const KEPT: u32 = 0x8fff_e000;
const IMPLIED: u32 = 0x3000_0000;

impl Stored for Half {
    const SCALE: f32 = 1024.0;

    #[inline(always)]
    fn encode(value: f32) -> Self {
        let bits = (value / Self::SCALE).to_bits();
        let size = ((bits & 0x7fff_ffff) + 0x1000).clamp(IMPLIED, IMPLIED | 0x0fff_ffff);
        Self(((bits >> 16 & 0x8000) | (size >> 13 & 0x7fff)) as i16)
    }

    #[inline(always)]
    fn load<S: Simd>(entries: &[Self]) -> S::f32s {
        let mut widened = [0.0; PAD];
        for (wide, entry) in widened[..S::F32_LANES].iter_mut().zip(entries) {
            *wide = f32::from_bits((i32::from(entry.0) << 13) as u32 & KEPT | IMPLIED);
        }
        f32::load::<S>(&widened[..S::F32_LANES])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_half_keeps_eleven_bits_within_its_range() {
        let again = |value: f32| Half::SCALE * Half::load::<pulp::Scalar>(&[Half::encode(value)]);
        let mut rng = fastrand::Rng::with_seed(6);
        for _ in 0..10_000 {
            let value = (31.9 * rng.f32() - 21.0).exp2() * if rng.bool() { 1.0 } else { -1.0 };
            assert!((again(value) / value - 1.0).abs() <= 1.0 / 2048.0, "{value}");
        }
        assert!(again(0.0).abs() < 5e-7 && again(-1e9) < -2000.0);
    }
}
