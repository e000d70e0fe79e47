//! Incomplete LU factors with no fill, ILU(0), of a matrix of D x D blocks.
//!
//! A is about (P + L) (1 + U), with the pivot blocks P. Small blocks of P^-1 L and of U are dropped, and the others are
//! rounded to a byte for each entry, which loses no more than the dropping. A solve is bound by the speed of memory.
#![allow(clippy::needless_range_loop, reason = "fixed-size index loops are what unrolls into registers")]

use std::ops::Range;

use nalgebra::Matrix3;

use super::prefetch::{AHEAD, prefetch_beyond};
use super::quad::{Quad, Square, largest_entry, plus_products, plus_scaled, plus_times, product, spread, widened};
use super::simd::{Simd, WithSimd, dispatch};

/// A block is dropped if its entries have less than this root sum of squares for each row.
const DROP_BELOW: f32 = 0.02;
/// A pivot that the elimination has cut to less than this share of the diagonal is replaced by that.
const LEAST_PIVOT: f32 = 0.02;

/// Two blocks of a row, which share a register. A row's last may be zero.
#[derive(Clone, Copy)]
struct Rounded<const D: usize> {
    values: [[[i8; 4]; 2]; D],
    columns: [u32; 2],
}

#[derive(Default)]
struct Triangle<const D: usize> {
    blocks: Vec<Rounded<D>>,
    /// Each row's first block, and what a unit of its entries stands for.
    rows: Vec<(u32, f32)>,
}

#[derive(Default)]
pub struct Ilu<const D: usize> {
    inverse_pivots: Vec<Square<D>>,
    lower: Triangle<D>,
    upper: Triangle<D>,
    /// One more than each column's place in the row at hand, or zero.
    places: Vec<u32>,
    /// That row, after a block that takes the fill.
    row: Vec<Square<D>>,
}

#[inline(always)]
fn square_norm<const D: usize>(block: &Square<D>) -> f32 {
    let mut sums = [0.0; 4];
    for column in block {
        for i in 0..4 {
            sums[i] += column[i] * column[i];
        }
    }
    (sums[0] + sums[1]) + sums[2]
}

/// The determinant and the inverse, which is zero if there is none.
fn inverted<const D: usize>(block: &Square<D>) -> (f64, Square<D>) {
    let padded = Matrix3::from_fn(|i, j| if i < D && j < D { f64::from(block[j][i]) } else { f64::from(i == j) });
    let inverse = padded.try_inverse().unwrap_or_default();
    let column = |j| [0, 1, 2, 3].map(|i| if i < D { inverse[(i, j)] as f32 } else { 0.0 });
    (padded.determinant(), std::array::from_fn(column))
}

impl<const D: usize> Triangle<D> {
    #[inline(always)]
    fn range(&self, row: usize) -> Range<usize> {
        self.rows[row].0 as usize..self.rows.get(row + 1).map_or(self.blocks.len(), |next| next.0 as usize)
    }

    #[inline(always)]
    fn push(&mut self, columns: &[u32], blocks: &[Square<D>]) {
        let unit = largest_entry(blocks.as_flattened()).max(f32::MIN_POSITIVE) / f32::from(i8::MAX);
        self.rows.push((self.blocks.len() as u32, unit));
        let is_kept = |(_, block): &(&u32, &Square<D>)| square_norm(block) > D as f32 * DROP_BELOW * DROP_BELOW;
        for (index, (&column, block)) in columns.iter().zip(blocks).filter(is_kept).enumerate() {
            if index % 2 == 0 {
                self.blocks.push(Rounded { values: [[[0; 4]; 2]; D], columns: [column; 2] });
            }
            let last = self.blocks.len() - 1;
            let Rounded { values, columns } = &mut self.blocks[last];
            columns[index % 2] = column;
            for (values, entries) in values.iter_mut().zip(block) {
                for i in 0..4 {
                    // Adding 1.5 * 2^23 leaves the nearest whole number in the last bits.
                    values[index % 2][i] = (entries[i] * unit.recip() + 12_582_912.0).to_bits() as i8;
                }
            }
        }
    }

    /// `from` less these blocks of a row times `x`.
    ///
    /// # Safety
    /// `x` must have an entry for each column.
    #[inline(always)]
    unsafe fn less<'a, S: Simd>(
        from: Quad,
        (blocks, ahead): (impl Iterator<Item = &'a Rounded<D>>, isize),
        unit: f32,
        x: &[Quad],
    ) -> Quad {
        let mut sums = [[[0.0; 4]; 2]; D];
        for Rounded { values, columns } in blocks {
            prefetch_beyond(values, ahead);
            // SAFETY: the caller's promise.
            let x = unsafe { [*x.get_unchecked(columns[0] as usize), *x.get_unchecked(columns[1] as usize)] };
            for c in 0..D {
                sums[c] = plus_products::<S>(sums[c], spread::<S>(x, c), widened::<S>(&values[c]));
            }
        }
        for c in 1..D {
            sums[0] = plus_products::<S>(sums[0], sums[c], [[1.0; 4]; 2]);
        }
        plus_scaled::<S>(from, -unit, plus_scaled::<S>(sums[0][0], 1.0, sums[0][1]))
    }
}

impl<const D: usize> Ilu<D> {
    /// Starts again, for a matrix of so many rows.
    pub fn clear(&mut self, rows: usize) {
        for triangle in [&mut self.lower, &mut self.upper] {
            triangle.blocks.clear();
            triangle.rows.clear();
        }
        self.inverse_pivots.clear();
        self.places.resize(rows, 0);
    }

    /// Eliminates the next row, whose columns rise and include its own. A zero diagonal gives an unknown that stays zero.
    pub fn push(&mut self, columns: &[u32], blocks: &[Square<D>]) {
        dispatch(Elimination { ilu: self, columns, blocks });
    }

    /// Replaces the right-hand side by the solution.
    pub fn solve(&self, x: &mut [Quad]) {
        dispatch(Substitution { ilu: self, x });
    }

    /// The bytes that a solve reads.
    pub fn bytes(&self) -> usize {
        let of = |triangle: &Triangle<D>| size_of_val(&triangle.blocks[..]) + size_of_val(&triangle.rows[..]);
        of(&self.lower) + of(&self.upper) + size_of_val(&self.inverse_pivots[..])
    }
}

struct Elimination<'a, const D: usize> {
    ilu: &'a mut Ilu<D>,
    columns: &'a [u32],
    blocks: &'a [Square<D>],
}

impl<const D: usize> WithSimd for Elimination<'_, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { ilu: Ilu { inverse_pivots, lower, upper, places, row }, columns, blocks } = self;
        let own = columns.partition_point(|&column| (column as usize) < inverse_pivots.len());
        row.clear();
        row.push([[0.0; 4]; D]);
        row.extend_from_slice(blocks);
        columns.iter().zip(1..).for_each(|(&column, place)| places[column as usize] = place);
        // With the row over its diagonal, the sizes mean the same in any units.
        let (determinant, first_inverse) = inverted(&blocks[own]);
        for block in &mut row[1..] {
            *block = product::<S, D>(&first_inverse, block);
        }
        for (place, &earlier) in columns[..own].iter().enumerate() {
            let (mut factor, unit) = (row[place + 1], upper.rows[earlier as usize].1);
            if square_norm(&factor) < 0.1 * DROP_BELOW * DROP_BELOW {
                continue;
            }
            factor.as_flattened_mut().iter_mut().for_each(|entry| *entry *= -unit);
            for Rounded { values, columns } in &upper.blocks[upper.range(earlier as usize)] {
                let mut changes = [[[0.0; 4]; 2]; D];
                for c in 0..D {
                    for k in 0..D {
                        let entries = spread::<S>(widened::<S>(&values[c]), k);
                        changes[c] = plus_products::<S>(changes[c], [factor[k]; 2], entries);
                    }
                }
                for half in 0..2 {
                    let target = &mut row[places[columns[half] as usize] as usize];
                    for c in 0..D {
                        target[c] = plus_scaled::<S>(target[c], 1.0, changes[c][half]);
                    }
                }
            }
        }
        columns.iter().for_each(|&column| places[column as usize] = 0);

        let (share, inverse) = inverted(&row[own + 1]);
        if determinant != 0.0 && share > f64::from(LEAST_PIVOT).powi(D as i32) {
            for block in &mut row[1..] {
                *block = product::<S, D>(&inverse, block);
            }
            inverse_pivots.push(product::<S, D>(&inverse, &first_inverse));
        } else {
            inverse_pivots.push(first_inverse);
        }
        lower.push(&columns[..own], &row[1..=own]);
        upper.push(&columns[own + 1..], &row[own + 2..]);
    }
}

struct Substitution<'a, const D: usize> {
    ilu: &'a Ilu<D>,
    x: &'a mut [Quad],
}

impl<const D: usize> WithSimd for Substitution<'_, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { ilu: Ilu { inverse_pivots, lower, upper, places, .. }, x } = self;
        assert!(x.len() >= places.len(), "the vector is shorter than the matrix");
        // In both sweeps the newest value is needed last.
        for (row, inverse) in inverse_pivots.iter().enumerate() {
            let (value, blocks) = (plus_times::<S, D>([0.0; 4], inverse, &x[row]), &lower.blocks[lower.range(row)]);
            // SAFETY: each column had a place when its row was eliminated.
            x[row] = unsafe { Triangle::less::<S>(value, (blocks.iter(), AHEAD), lower.rows[row].1, x) };
        }
        for row in (0..inverse_pivots.len()).rev() {
            let blocks = &upper.blocks[upper.range(row)];
            // SAFETY: as above.
            x[row] = unsafe { Triangle::less::<S>(x[row], (blocks.iter().rev(), -AHEAD), upper.rows[row].1, x) };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::simd::with_each_instruction_set;
    use crate::testing::largest;

    /// The worst error of a solve with a random band matrix, whose factors have no fill. Its rows have very different
    /// sizes, and the unknown `fixed` has a zero column.
    fn error<const D: usize>(fixed: usize) -> f64 {
        let (len, mut rng, mut ilu) = (40, fastrand::Rng::with_seed(5), Ilu::<D>::default());
        let mut random = |size: f32| std::array::from_fn(|i| if i < D { size * (rng.f32() - 0.5) } else { 0.0 });
        let x: Vec<Quad> = (0..len).map(|row| random(f32::from(row != fixed))).collect();
        let mut rhs = vec![[0.0; 4]; len];
        ilu.clear(len);
        for (row, rhs) in rhs.iter_mut().enumerate() {
            let (size, columns) = (10f32.powi(row as i32 % 21 - 10), row.saturating_sub(3)..len.min(row + 4));
            let block = |column: usize| -> Square<D> {
                std::array::from_fn(|c| {
                    let mut entries: Quad = random(size * f32::from(column != fixed));
                    entries[c] += if column == row && row != fixed { 1.5 * size } else { 0.0 };
                    entries
                })
            };
            let blocks: Vec<_> = columns.clone().map(block).collect();
            for (block, x) in blocks.iter().zip(&x[columns.clone()]) {
                *rhs = plus_times::<pulp::Scalar, D>(*rhs, block, x);
            }
            ilu.push(&columns.map(|column| column as u32).collect::<Vec<_>>(), &blocks);
        }
        ilu.solve(&mut rhs);
        assert_eq!(rhs[fixed], [0.0; 4]);
        largest(rhs.as_flattened().iter().zip(x.as_flattened()).map(|(a, b)| f64::from(a - b)))
    }

    #[test]
    fn with_no_fill_a_solve_errs_only_by_the_rounding_and_the_dropping() {
        with_each_instruction_set(|| {
            assert!(error::<3>(7) < 0.02 && error::<1>(0) < 0.02, "{} and {}", error::<3>(7), error::<1>(0));
        });
    }

    #[test]
    fn a_pivot_that_vanishes_is_replaced() {
        let (mut ilu, mut x) = (Ilu::<1>::default(), [[1.0, 0.0, 0.0, 0.0]; 2]);
        ilu.clear(2);
        (0..2).for_each(|_| ilu.push(&[0, 1], &[[[2.0, 0.0, 0.0, 0.0]]; 2]));
        ilu.solve(&mut x);
        assert!((x[0][0] - 0.5).abs() < 1e-6 && x[1][0].abs() < 1e-6, "{x:?}");
    }
}
