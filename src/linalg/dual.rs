//! Dual numbers: a value that carries its own derivative through the arithmetic.

use std::ops::{Add, Div, Mul};

use super::Lanes;

#[derive(Clone, Copy)]
pub struct Dual<L> {
    pub value: L,
    pub change: L,
}

impl<L: Lanes> Dual<L> {
    #[inline(always)]
    pub fn constant(value: L) -> Self {
        Self { value, change: value.splat(0.0) }
    }

    #[inline(always)]
    pub fn times(self, factor: L) -> Self {
        Self { value: factor * self.value, change: factor * self.change }
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        let value = self.value.sqrt();
        Self { value, change: self.change / (value + value) }
    }
}

impl<L: Lanes> Add for Dual<L> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { value: self.value + other.value, change: self.change + other.change }
    }
}

impl<L: Lanes> Mul for Dual<L> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            value: self.value * other.value,
            change: (self.change * other.value).add_product(self.value, other.change),
        }
    }
}

impl<L: Lanes> Div for Dual<L> {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let inverse = other.value.splat(1.0) / other.value;
        let value = self.value * inverse;
        Self { value, change: (self.change - value * other.change) * inverse }
    }
}
