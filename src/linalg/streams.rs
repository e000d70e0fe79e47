//! Sums and products of long vectors. They go through several vectors side by side, because one short run at a time
//! would leave the memory idle.
#![allow(clippy::needless_range_loop, reason = "fixed-size index loops are what unrolls into registers")]

use arrayvec::ArrayVec;

use super::simd::Simd;
use super::{Lanes, Real};

/// The vectors that are read together.
const STREAMS: usize = 4;

/// y = keep y + the sum of a x over the terms. With `keep` zero, y is not read.
#[inline(always)]
pub fn combine<'a, R: Real>(y: &mut [f64], mut keep: f64, mut terms: impl Iterator<Item = (f64, &'a [R])>) {
    loop {
        let group: ArrayVec<_, STREAMS> = terms.by_ref().take(STREAMS).collect();
        match group[..] {
            [] if keep == 1.0 => {}
            [] => combine_some::<R, 0>(y, keep, []),
            [a] => combine_some(y, keep, [a]),
            [a, b] => combine_some(y, keep, [a, b]),
            [a, b, c] => combine_some(y, keep, [a, b, c]),
            [a, b, c, d, ..] => combine_some(y, keep, [a, b, c, d]),
        }
        if !group.is_full() {
            return;
        }
        keep = 1.0;
    }
}

#[inline(always)]
fn combine_some<R: Real, const N: usize>(y: &mut [f64], keep: f64, mut terms: [(f64, &[R]); N]) {
    for n in 0..N {
        terms[n].1 = &terms[n].1[..y.len()];
    }
    for i in 0..y.len() {
        let mut sum = if keep == 0.0 { 0.0 } else { keep * y[i] };
        for n in 0..N {
            sum += terms[n].0 * terms[n].1[i].into();
        }
        y[i] = sum;
    }
}

/// Adds to `sums` the products of `x` with as many entries of each of the others.
#[inline(always)]
pub fn add_products<'a, S: Simd, R: Real>(
    simd: S,
    x: &[R],
    mut others: impl Iterator<Item = &'a [R]>,
    sums: &mut [f64],
) {
    for sums in sums.chunks_mut(STREAMS) {
        let group: ArrayVec<_, STREAMS> = others.by_ref().take(sums.len()).collect();
        match group[..] {
            [] => return,
            [a] => add_some_products(R::zeros(simd), x, [a], sums),
            [a, b] => add_some_products(R::zeros(simd), x, [a, b], sums),
            [a, b, c] => add_some_products(R::zeros(simd), x, [a, b, c], sums),
            [a, b, c, d, ..] => add_some_products(R::zeros(simd), x, [a, b, c, d], sums),
        }
    }
}

#[inline(always)]
fn add_some_products<L: Lanes, const N: usize>(zero: L, x: &[L::Real], others: [&[L::Real]; N], sums: &mut [f64]) {
    let whole = x.len() / L::COUNT * L::COUNT;
    let registers: &[L::Raw] = bytemuck::cast_slice(&x[..whole]);
    let (mut other_registers, mut partial) = ([registers; N], [zero; N]);
    for n in 0..N {
        other_registers[n] = &bytemuck::cast_slice(&others[n][..whole])[..registers.len()];
    }
    for i in 0..registers.len() {
        for n in 0..N {
            partial[n] = partial[n].add_product(zero.load(registers[i]), zero.load(other_registers[n][i]));
        }
    }
    for n in 0..N {
        for &lane in bytemuck::cast_slice::<_, L::Real>(&[partial[n].raw()]) {
            sums[n] += lane.into();
        }
        for i in whole..x.len() {
            sums[n] += x[i].into() * others[n][i].into();
        }
    }
}
