//! One number for each of several cells, in single or double precision, with the usual operators.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use bytemuck::Pod;

use super::simd::{Simd, WithSimd, dispatch};

/// A precision in which kernels compute.
pub trait Real:
    From<f32>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Pod
    + AddAssign
    + Into<f64>
    + Send
    + Sync
{
    type Lanes<S: Simd>: Lanes<Real = Self>;

    fn round(value: f64) -> Self;

    fn zeros<S: Simd>(simd: S) -> Self::Lanes<S>;

    /// The numbers in one register of this processor.
    fn lanes() -> usize {
        struct Counts;
        impl WithSimd for Counts {
            type Output = [usize; 2];
            fn with_simd<S: Simd>(self, _: S) -> [usize; 2] {
                [S::F32_LANES, S::F64_LANES]
            }
        }
        dispatch(Counts)[usize::from(size_of::<Self>() == 8)]
    }
}

/// A SIMD vector that carries the token of its instruction set, which is why its constructors take `self`.
pub trait Lanes: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> {
    type Real: Real;
    /// The register as it lies in memory.
    type Raw: Pod;
    const COUNT: usize = size_of::<Self::Raw>() / size_of::<Self::Real>();

    fn load(self, raw: Self::Raw) -> Self;

    fn raw(self) -> Self::Raw;

    fn repeat(self, value: Self::Real) -> Self;

    /// self + a b.
    fn add_product(self, a: Self, b: Self) -> Self;

    fn sqrt(self) -> Self;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        self.repeat(Self::Real::round(value))
    }
}

macro_rules! precision {
    ($real:ty, $name:ident, $raw:ident, $splat:ident, $fused:ident, $sqrt:ident, $($trait:ident $method:ident $instruction:ident),*) => {
        #[derive(Clone, Copy)]
        pub struct $name<S: Simd>(S, S::$raw);

        impl Real for $real {
            type Lanes<S: Simd> = $name<S>;

            #[inline(always)]
            fn round(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn zeros<S: Simd>(simd: S) -> $name<S> {
                $name(simd, simd.$splat(0.0))
            }
        }

        impl<S: Simd> Lanes for $name<S> {
            type Real = $real;
            type Raw = S::$raw;

            #[inline(always)]
            fn load(self, raw: S::$raw) -> Self {
                Self(self.0, raw)
            }

            #[inline(always)]
            fn raw(self) -> S::$raw {
                self.1
            }

            #[inline(always)]
            fn repeat(self, value: $real) -> Self {
                Self(self.0, self.0.$splat(value))
            }

            #[inline(always)]
            fn add_product(self, a: Self, b: Self) -> Self {
                Self(self.0, self.0.$fused(a.1, b.1, self.1))
            }

            #[inline(always)]
            fn sqrt(self) -> Self {
                Self(self.0, self.0.$sqrt(self.1))
            }
        }

        $(impl<S: Simd> $trait for $name<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        })*
    };
}
precision!(f32, Singles, f32s, splat_f32s, mul_add_e_f32s, sqrt_f32s,
    Add add add_f32s, Sub sub sub_f32s, Mul mul mul_f32s, Div div div_f32s);
precision!(f64, Doubles, f64s, splat_f64s, mul_add_e_f64s, sqrt_f64s,
    Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);
