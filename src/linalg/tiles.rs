//! A sparse matrix of small dense tiles, one for each pair of vertices, and its diagonal incomplete factors (DILU).
#![allow(clippy::needless_range_loop, reason = "fixed-size index loops are what unrolls into registers")]

use std::ops::Range;

use nalgebra::SMatrix;
use rayon::prelude::*;

use super::prefetch::{AHEAD, prefetch_beyond};
use super::simd::{Simd, WithSimd, dispatch};

/// The most unknowns at a vertex.
pub const WIDEST: usize = 7;
/// A thread's run of rows has at least so many, since no factor couples it to the others.
const FEWEST_ROWS: usize = 4000;

/// By columns.
type Tile<const B: usize> = [[f32; B]; B];

/// A symmetric pattern. Each row's columns rise, and include its own.
#[derive(Clone, Default)]
pub struct Pattern {
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
}

impl Pattern {
    /// `neighbours` adds the columns of a row, in any order and with repeats.
    pub fn new(rows: usize, neighbours: impl Fn(u32, &mut Vec<u32>)) -> Self {
        let (mut pattern, mut row) = (Self { starts: vec![0], columns: Vec::new() }, Vec::new());
        let mut seen = vec![u32::MAX; rows];
        for own in 0..rows as u32 {
            row.push(own);
            neighbours(own, &mut row);
            row.retain(|&column| std::mem::replace(&mut seen[column as usize], own) != own);
            row.sort_unstable();
            pattern.columns.append(&mut row);
            pattern.starts.push(pattern.columns.len() as u32);
        }
        pattern.columns.shrink_to_fit();
        pattern
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The places of a row's entries.
    #[inline(always)]
    pub fn row(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    #[inline(always)]
    pub fn place(&self, row: usize, column: u32) -> usize {
        let places = self.row(row);
        places.start + self.columns[places].iter().filter(|&&other| other < column).count()
    }

    /// Each entry's row, column and place.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        (0..self.rows()).flat_map(move |row| self.row(row).map(move |place| (row, self.columns[place] as usize, place)))
    }
}

/// The rows of ghosts follow the `owned` ones, and are whole only in the owned columns.
pub struct TileMatrix {
    pub pattern: Pattern,
    pub owned: usize,
    pub width: usize,
    pub values: Vec<f32>,
    /// The place of each row's own tile.
    pub diagonals: Vec<u32>,
    inverse_pivots: Vec<f32>,
    /// The rows of each thread.
    run: usize,
}

macro_rules! for_width {
    ($width:expr, $kernel:ident $fields:tt) => {
        match $width {
            4 => dispatch($kernel::<4> $fields),
            5 => dispatch($kernel::<5> $fields),
            6 => dispatch($kernel::<6> $fields),
            _ => dispatch($kernel::<WIDEST> $fields),
        }
    };
}

impl TileMatrix {
    pub fn new(pattern: Pattern, owned: usize, width: usize) -> Self {
        assert!((4..=WIDEST).contains(&width), "no kernel has this width");
        Self {
            values: vec![0.0; pattern.columns.len() * width * width],
            diagonals: (0..pattern.rows()).map(|row| pattern.place(row, row as u32) as u32).collect(),
            inverse_pivots: vec![0.0; owned * width * width],
            run: owned.div_ceil(rayon::current_num_threads()).max(FEWEST_ROWS),
            pattern,
            owned,
            width,
        }
    }

    /// By columns.
    #[inline(always)]
    pub fn tile(&mut self, place: usize) -> &mut [f32] {
        &mut self.values[place * self.width * self.width..][..self.width * self.width]
    }

    /// The entry of a tile in this row and column.
    #[inline(always)]
    pub fn entry(&self, place: usize, [row, column]: [usize; 2]) -> f32 {
        self.values[(place * self.width + column) * self.width + row]
    }

    /// Changes the entry of one component between two vertices, and keeps the sum of its row.
    #[inline(always)]
    pub fn shift(&mut self, (row, place): (usize, usize), component: usize, change: f32) {
        let (own, entry) = (self.diagonals[row] as usize, component * (self.width + 1));
        self.tile(place)[entry] += change;
        self.tile(own)[entry] -= change;
    }

    pub fn factor(&mut self) {
        let mut pivots = std::mem::take(&mut self.inverse_pivots);
        pivots
            .par_chunks_mut(self.run * self.width * self.width)
            .enumerate()
            .for_each(|(run, pivots)| for_width!(self.width, Factor { matrix: self, first: run * self.run, pivots }));
        self.inverse_pivots = pivots;
    }

    /// Sets `change` to the factors' inverse times r - A z, on the owned rows. `z` needs its ghosts.
    pub fn smooth(&self, r: &[f32], z: &[f32], change: &mut [f32]) {
        change[..self.owned * self.width].par_chunks_mut(self.run * self.width).enumerate().for_each(
            |(run, change)| for_width!(self.width, Smooth { matrix: self, first: run * self.run, r, z, change }),
        );
    }

    fn tiles<const B: usize>(&self) -> &[Tile<B>] {
        self.values.as_chunks::<B>().0.as_chunks().0
    }
}

/// sum += tile x, with a sum for each column so that the additions need not wait for each other.
#[inline(always)]
fn add_product<const B: usize>(sums: &mut Tile<B>, tile: &Tile<B>, x: &[f32; B]) {
    for j in 0..B {
        for i in 0..B {
            sums[j][i] += tile[j][i] * x[j];
        }
    }
}

#[inline(always)]
fn total<const B: usize>(sums: &Tile<B>) -> [f32; B] {
    let mut total = sums[0];
    for j in 1..B {
        for i in 0..B {
            total[i] += sums[j][i];
        }
    }
    total
}

#[inline(always)]
fn times<const B: usize>(tile: &Tile<B>, x: &[f32; B]) -> [f32; B] {
    let mut sums = [[0.0; B]; B];
    add_product(&mut sums, tile, x);
    total(&sums)
}

#[inline(always)]
fn combined<const B: usize>(mut a: [f32; B], factor: f32, b: &[f32; B]) -> [f32; B] {
    for i in 0..B {
        a[i] += factor * b[i];
    }
    a
}

struct Factor<'a, const B: usize> {
    matrix: &'a TileMatrix,
    first: usize,
    pivots: &'a mut [f32],
}

impl<const B: usize> WithSimd for Factor<'_, B> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { matrix, first, pivots } = self;
        let (pivots, tiles, pattern) =
            (pivots.as_chunks_mut::<B>().0.as_chunks_mut::<B>().0, matrix.tiles::<B>(), &matrix.pattern);
        for row in first..first + pivots.len() {
            let own = matrix.diagonals[row] as usize;
            let mut pivot = tiles[own];
            for place in pattern.row(row).start..own {
                let earlier = pattern.columns[place] as usize;
                let Some(inverse) = earlier.checked_sub(first).map(|earlier| &pivots[earlier]) else { continue };
                let back = &tiles[pattern.place(earlier, row as u32)];
                for j in 0..B {
                    pivot[j] = combined(pivot[j], -1.0, &times(&tiles[place], &times(inverse, &back[j])));
                }
            }
            let wide = SMatrix::<f32, B, B>::from(pivot).cast::<f64>();
            pivots[row - first] = wide.try_inverse().map_or([[0.0; B]; B], |inverse| inverse.cast::<f32>().into());
        }
    }
}

struct Smooth<'a, const B: usize> {
    matrix: &'a TileMatrix,
    first: usize,
    r: &'a [f32],
    z: &'a [f32],
    change: &'a mut [f32],
}

impl<const B: usize> WithSimd for Smooth<'_, B> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { matrix, first, r, z, change } = self;
        let (r, z, change) = (r.as_chunks::<B>().0, z.as_chunks::<B>().0, change.as_chunks_mut::<B>().0);
        let (tiles, pattern) = (matrix.tiles::<B>(), &matrix.pattern);
        let pivots = &matrix.inverse_pivots.as_chunks::<B>().0.as_chunks::<B>().0[first..];
        for index in 0..change.len() {
            let (places, own, mut sums) =
                (pattern.row(first + index), matrix.diagonals[first + index] as usize, [[0.0; B]; B]);
            for (tile, &column) in tiles[places.start..own].iter().zip(&pattern.columns[places.start..own]) {
                prefetch_beyond(tile, AHEAD);
                let known = change.get((column as usize).wrapping_sub(first)).unwrap_or(&[0.0; B]);
                add_product(&mut sums, tile, &combined(z[column as usize], 1.0, known));
            }
            for (tile, &column) in tiles[own..places.end].iter().zip(&pattern.columns[own..places.end]) {
                prefetch_beyond(tile, AHEAD);
                add_product(&mut sums, tile, &z[column as usize]);
            }
            change[index] = times(&pivots[index], &combined(r[first + index], -1.0, &total(&sums)));
        }
        for index in (0..change.len()).rev() {
            let (places, mut sums) =
                (matrix.diagonals[first + index] as usize + 1..pattern.row(first + index).end, [[0.0; B]; B]);
            for (tile, &column) in tiles[places.clone()].iter().zip(&pattern.columns[places]) {
                prefetch_beyond(tile, -AHEAD);
                add_product(&mut sums, tile, change.get(column as usize - first).unwrap_or(&[0.0; B]));
            }
            change[index] = combined(change[index], -1.0, &times(&pivots[index], &total(&sums)));
        }
    }
}
