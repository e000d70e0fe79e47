//! Arithmetic on the components of two nodes side by side. Left to itself the compiler takes twice the instructions.
#![allow(clippy::needless_range_loop, reason = "fixed-size index loops are what unrolls into registers")]

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

use bytemuck::cast;

use super::simd::Simd;

/// Up to three components, and zeros.
pub type Quad = [f32; 4];

/// A small matrix, by columns.
pub type Square<const D: usize> = [Quad; D];

/// sum + a b, entry by entry.
#[inline(always)]
pub fn plus_products<S: Simd>(sum: [Quad; 2], a: [Quad; 2], b: [Quad; 2]) -> [Quad; 2] {
    #[cfg(target_arch = "x86_64")]
    if S::F32_LANES >= 8 {
        // SAFETY: a kernel has such registers only if the processor has AVX2 and FMA.
        return cast(unsafe { _mm256_fmadd_ps(cast(a), cast(b), cast(sum)) });
    }
    let [sum, a, b]: [[f32; 8]; 3] = cast([sum, a, b]);
    cast(std::array::from_fn::<_, 8, _>(|i| sum[i] + a[i] * b[i]))
}

/// sum + factor x, for one node.
#[inline(always)]
pub fn plus_scaled<S: Simd>(sum: Quad, factor: f32, x: Quad) -> Quad {
    #[cfg(target_arch = "x86_64")]
    if S::F32_LANES >= 8 {
        // SAFETY: as above.
        return cast(unsafe { _mm_fmadd_ps(_mm_set1_ps(factor), cast(x), cast(sum)) });
    }
    std::array::from_fn(|i| sum[i] + factor * x[i])
}

/// sum + matrix x.
#[inline(always)]
pub fn plus_times<S: Simd, const D: usize>(mut sum: Quad, matrix: &Square<D>, x: &Quad) -> Quad {
    for c in 0..D {
        sum = plus_scaled::<S>(sum, x[c], matrix[c]);
    }
    sum
}

#[inline(always)]
pub fn product<S: Simd, const D: usize>(left: &Square<D>, right: &Square<D>) -> Square<D> {
    let mut result = *right;
    for c in 0..D {
        result[c] = plus_times::<S, D>([0.0; 4], left, &right[c]);
    }
    result
}

/// In magnitude.
#[inline(always)]
pub fn largest_entry(quads: &[Quad]) -> f32 {
    let mut largest = [0.0; 4];
    for quad in quads {
        for i in 0..4 {
            largest[i] = if quad[i].abs() > largest[i] { quad[i].abs() } else { largest[i] };
        }
    }
    largest[0].max(largest[1]).max(largest[2])
}

/// Each node's component `c` in all of its entries.
#[inline(always)]
pub fn spread<S: Simd>(x: [Quad; 2], c: usize) -> [Quad; 2] {
    #[cfg(target_arch = "x86_64")]
    if S::F32_LANES >= 8 {
        // SAFETY: as above.
        return cast(unsafe { _mm256_permutevar_ps(cast(x), _mm256_set1_epi32(c as i32)) });
    }
    x.map(|x| [x[c]; 4])
}

#[inline(always)]
pub fn widened<S: Simd>(bytes: &[[i8; 4]; 2]) -> [Quad; 2] {
    #[cfg(target_arch = "x86_64")]
    if S::F32_LANES >= 8 {
        // SAFETY: as above.
        return cast(unsafe { _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_cvtsi64_si128(cast(*bytes)))) });
    }
    bytes.map(|bytes| bytes.map(f32::from))
}
