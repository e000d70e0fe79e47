//! Single-precision kernels for the small dense blocks of a sparse factor.
//!
//! Matrices are stored by columns. To spare the tails that would dominate at these sizes, the kernels read, and
//! `multiply_add` writes, up to [`PAD`] rows and columns past the end; callers leave that room.
#![allow(clippy::needless_range_loop, reason = "fixed-size index loops are what unrolls into registers")]

use super::prefetch::{AHEAD, prefetch};
use super::simd::{MAX_LANES, Simd};
use super::stored::Stored;

/// The most pivots that are eliminated together.
pub const PANEL: usize = 32;
/// The room that the kernels need past the end of a matrix.
pub const PAD: usize = MAX_LANES;

const COUNTING: [f32; PAD] = [0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.];

pub type Square = [[f32; PANEL]; PANEL];

/// The rows of a packed matrix that are stored, and multiplied, together.
#[inline(always)]
fn tile_rows<S: Simd>() -> usize {
    4 * S::F32_LANES
}

#[inline(always)]
fn registers<S: Simd, const N: usize>(values: &[f32], start: usize) -> [S::f32s; N] {
    let loaded = S::as_simd_f32s(&values[start..start + N * S::F32_LANES]).0;
    std::array::from_fn(|n| loaded[n])
}

#[inline(always)]
fn store<S: Simd, const N: usize>(values: &mut [f32], start: usize, registers: &[S::f32s; N]) {
    S::as_mut_simd_f32s(&mut values[start..start + N * S::F32_LANES]).0.copy_from_slice(registers);
}

/// Gauss-Jordan elimination of the leading `size` unknowns, largest diagonal entry first, until none exceeds
/// `threshold`. Returns a bit for each one eliminated; their rows and columns then hold the inverse of their block.
#[inline(always)]
pub fn invert(a: &mut Square, size: usize, threshold: f32) -> u32 {
    if size <= PANEL / 2 {
        invert_rows::<{ PANEL / 2 }>(a, size, threshold)
    } else {
        invert_rows::<PANEL>(a, size, threshold)
    }
}

#[inline(always)]
fn invert_rows<const ROWS: usize>(a: &mut Square, size: usize, threshold: f32) -> u32 {
    let mut done = 0u32;
    loop {
        let (mut p, mut largest) = (PANEL, threshold);
        for i in 0..size {
            let entry = if done >> i & 1 == 0 { a[i][i].abs() } else { 0.0 };
            (p, largest) = std::hint::select_unpredictable(entry > largest, (i, entry), (p, largest));
        }
        if p == PANEL {
            return done;
        }
        done |= 1 << p;
        let reciprocal = 1.0 / a[p][p];
        let (mut multipliers, mut kept) = ([0.0; ROWS], [0.0; ROWS]);
        for i in 0..ROWS {
            kept[i] = if i as u32 == p as u32 { 0.0 } else { 1.0 };
            multipliers[i] = if i as u32 == p as u32 { 1.0 } else { -a[p][i] } * reciprocal;
        }
        for column in &mut a[..size] {
            let factor = column[p];
            for i in 0..ROWS {
                column[i] = kept[i] * column[i] + multipliers[i] * factor;
            }
        }
        a[p][..ROWS].copy_from_slice(&multipliers);
    }
}

/// A matrix with the distance between its columns.
pub type Strided<'a> = (&'a [f32], usize);

/// C += A B, for C of `rows` by `columns` and A of `depth` columns.
#[inline(always)]
pub fn multiply_add<S: Simd>(
    simd: S,
    (c, stride): (&mut [f32], usize),
    a: Strided,
    b: Strided,
    [rows, columns, depth]: [usize; 3],
) {
    let lanes = S::F32_LANES;
    for column in (0..columns).step_by(4) {
        let b = [0, 1, 2, 3].map(|j| &b.0[(column + j) * b.1..][..depth]);
        for row in (0..rows).step_by(3 * lanes) {
            let (c, a) = ((&mut c[column * stride + row..], stride), (&a.0[row..], a.1));
            match (rows - row).div_ceil(lanes) {
                1 => multiply_tile::<S, 1>(simd, c, a, b),
                2 => multiply_tile::<S, 2>(simd, c, a, b),
                _ => multiply_tile::<S, 3>(simd, c, a, b),
            }
        }
    }
}

#[inline(always)]
fn multiply_tile<S: Simd, const N: usize>(simd: S, (c, stride): (&mut [f32], usize), a: Strided, b: [&[f32]; 4]) {
    let mut sums = [[simd.splat_f32s(0.0); N]; 4];
    for j in 0..4 {
        sums[j] = registers::<S, N>(c, j * stride);
    }
    for k in 0..b[0].len() {
        let a = registers::<S, N>(a.0, k * a.1);
        for j in 0..4 {
            let factor = simd.splat_f32s(b[j][k]);
            for n in 0..N {
                sums[j][n] = simd.mul_add_e_f32s(a[n], factor, sums[j][n]);
            }
        }
    }
    for j in 0..4 {
        store::<S, N>(c, j * stride, &sums[j]);
    }
}

/// Appends a matrix in the order in which `product` reads it: tiles of rows, each by columns, with no gaps.
#[inline(always)]
pub fn pack<S: Simd>(simd: S, packed: &mut Vec<f32>, (a, stride): Strided, rows: usize, columns: usize) {
    let (lanes, zero, tiny) = (S::F32_LANES, simd.splat_f32s(0.0), simd.splat_f32s(1e-30));
    let (mut end, total) = (packed.len(), packed.len() + rows * columns);
    packed.resize(total + PAD, 0.0);
    for row in (0..rows).step_by(tile_rows::<S>()) {
        let height = tile_rows::<S>().min(rows - row);
        for column in 0..columns {
            for i in (0..height).step_by(lanes) {
                // Entries decay with distance, and subnormal ones would slow some processors a hundredfold. What lies
                // past the column's end is overwritten by the next, or cut off.
                let [entries] = registers::<S, 1>(a, column * stride + row + i);
                let kept = simd.select_f32s(simd.less_than_f32s(simd.mul_f32s(entries, entries), tiny), zero, entries);
                store::<S, 1>(packed, end + i, &[kept]);
            }
            end += height;
        }
    }
    packed.truncate(total);
}

/// y += x on the first `len` entries. The rest of the last register is read, and written back unchanged.
#[inline(always)]
pub fn add<S: Simd>(simd: S, y: &mut [f32], x: &[f32], len: usize) {
    let [lane_numbers] = registers::<S, 1>(&COUNTING, 0);
    for start in (0..len).step_by(S::F32_LANES) {
        let ([old], [change]) = (registers::<S, 1>(y, start), registers::<S, 1>(x, start));
        let inside = simd.less_than_f32s(lane_numbers, simd.splat_f32s((len - start) as f32));
        store::<S, 1>(y, start, &[simd.select_f32s(inside, simd.add_f32s(old, change), old)]);
    }
}

/// y = A x, for a packed A of `rows` by `columns` and the entries of x given by `x`.
#[inline(always)]
pub fn product<S: Simd, T: Stored>(
    simd: S,
    y: &mut [f32],
    packed: &[T],
    [rows, columns]: [usize; 2],
    x: impl Fn(usize) -> f32,
) {
    let mut row = 0;
    while row < rows {
        let height = tile_rows::<S>().min(rows - row);
        let (y, tile) = (&mut y[row..], (&packed[row * columns..], height));
        match height.div_ceil(S::F32_LANES) {
            1 => product_tile::<S, T, 1>(simd, y, tile, columns, &x),
            2 => product_tile::<S, T, 2>(simd, y, tile, columns, &x),
            3 => product_tile::<S, T, 3>(simd, y, tile, columns, &x),
            _ => product_tile::<S, T, 4>(simd, y, tile, columns, &x),
        }
        row += height;
    }
}

#[inline(always)]
fn product_tile<S: Simd, T: Stored, const N: usize>(
    simd: S,
    y: &mut [f32],
    (a, height): (&[T], usize),
    columns: usize,
    x: &impl Fn(usize) -> f32,
) {
    let lanes = S::F32_LANES;
    // Two sets of sums take turns, which hides the latency of an addition.
    let (mut sums, mut others) = ([simd.splat_f32s(0.0); N], [simd.splat_f32s(0.0); N]);
    assert!(a.len() + height >= columns * height + N * lanes, "a packed matrix lacks its padding");
    for column in 0..columns {
        for line in 0..(N * lanes * size_of::<T>()).div_ceil(64) {
            prefetch(a, column * height + (64 * line + AHEAD as usize) / size_of::<T>());
        }
        // SAFETY: the last column, which ends furthest, was checked above.
        let a = unsafe { a.get_unchecked(column * height..column * height + N * lanes) };
        let factor = simd.splat_f32s(x(column));
        for n in 0..N {
            (sums[n], others[n]) =
                (others[n], simd.mul_add_e_f32s(T::load::<S>(&a[n * lanes..][..lanes]), factor, sums[n]));
        }
    }
    for n in 0..N {
        sums[n] = simd.mul_f32s(simd.add_f32s(sums[n], others[n]), simd.splat_f32s(T::scale::<S>()));
    }
    store::<S, N>(y, 0, &sums);
}
