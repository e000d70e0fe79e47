//! The number formats in which factors are kept. A solve is bound by the speed of memory, so half the bytes make it
//! nearly twice as fast.

use super::simd::{MAX_LANES, Simd};

/// The precision in which factors are kept. They are always computed, and applied, in single precision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// Three digits. Factors with large entries keep single precision all the same.
    Half,
    Single,
}

pub trait Stored: Copy + Default {
    /// The factor by which loaded values must be multiplied. A product applies it once, to its sum.
    fn scale<S: Simd>() -> f32;

    fn encode(value: f32) -> Self;

    /// One register from exactly as many entries.
    fn load<S: Simd>(entries: &[Self]) -> S::f32s;
}

impl Stored for f32 {
    #[inline(always)]
    fn scale<S: Simd>() -> f32 {
        1.0
    }

    #[inline(always)]
    fn encode(value: f32) -> Self {
        value
    }

    #[inline(always)]
    fn load<S: Simd>(entries: &[Self]) -> S::f32s {
        S::as_simd_f32s(entries).0[0]
    }
}

/// IEEE's half precision of 64 times the value, for sizes from 2^-20 to 2^10; others are clamped. AVX2 widens it in one
/// instruction. Other processors use a shift and a mask, which read zero as a number below 2^-20.
#[derive(Clone, Copy, Default)]
pub struct Half(i16);

/// The bits of an `f32` that a [`Half`] holds, and those that all of them have set.
const KEPT: u32 = 0x8fff_e000;
const IMPLIED: u32 = 0x3000_0000;

/// Eight `f32` lanes imply AVX2 and sixteen AVX-512, because a kernel runs only with registers that the processor has.
#[inline(always)]
fn has_avx2<S: Simd>() -> bool {
    cfg!(target_arch = "x86_64") && S::F32_LANES >= 8
}

impl Stored for Half {
    #[inline(always)]
    fn scale<S: Simd>() -> f32 {
        if has_avx2::<S>() { 1.0 / 64.0 } else { 1024.0 }
    }

    #[inline(always)]
    fn encode(value: f32) -> Self {
        let bits = (value / 1024.0).to_bits();
        let size = ((bits & 0x7fff_ffff) + 0x1000).clamp(IMPLIED, IMPLIED | 0x0f7f_ffff);
        Self(((bits >> 16 & 0x8000) | (size >> 13 & 0x7fff)) as i16)
    }

    #[inline(always)]
    fn load<S: Simd>(entries: &[Self]) -> S::f32s {
        #[cfg(target_arch = "x86_64")]
        if has_avx2::<S>() {
            use std::arch::x86_64::{_mm_loadu_si128, _mm256_cvtph_ps, _mm256_loadu_si256, _mm512_cvtph_ps};
            let entries = entries[..S::F32_LANES].as_ptr();
            // SAFETY: the processor has these instructions, and they read just those entries.
            return unsafe {
                match S::F32_LANES {
                    8 => bytemuck::cast(_mm256_cvtph_ps(_mm_loadu_si128(entries.cast()))),
                    _ => bytemuck::cast(_mm512_cvtph_ps(_mm256_loadu_si256(entries.cast()))),
                }
            };
        }
        let mut widened = [0.0; MAX_LANES];
        for (wide, entry) in widened[..S::F32_LANES].iter_mut().zip(entries) {
            *wide = f32::from_bits((i32::from(entry.0) << 13) as u32 & KEPT | IMPLIED);
        }
        f32::load::<S>(&widened[..S::F32_LANES])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::linalg::simd::{WithSimd, dispatch, with_each_instruction_set};

    struct Again(f32);

    impl WithSimd for Again {
        type Output = f32;

        fn with_simd<S: Simd>(self, _: S) -> f32 {
            let loaded = [Half::load::<S>(&[Half::encode(self.0); MAX_LANES][..S::F32_LANES])];
            Half::scale::<S>() * bytemuck::cast_slice::<_, f32>(&loaded)[0]
        }
    }

    #[test]
    fn a_half_keeps_eleven_bits_within_its_range() {
        with_each_instruction_set(|| {
            let (again, mut rng) = (|value: f32| dispatch(Again(value)), fastrand::Rng::with_seed(6));
            for _ in 0..10_000 {
                let value = (29.9 * rng.f32() - 20.0).exp2() * if rng.bool() { 1.0 } else { -1.0 };
                assert!((again(value) / value - 1.0).abs() <= 1.0 / 2048.0, "{value}");
            }
            assert!(again(0.0).abs() < 5e-7 && (again(6e-7) - 6e-7).abs() < 1e-6);
            assert!((-1024.0..-1000.0).contains(&again(-1e9)));
        });
    }
}
