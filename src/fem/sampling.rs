//! Takes one component from a batch's nodes to all its quadrature points, and back, by small dense products.
//!
//! A gradient is a polynomial of lower degree, so it goes through the few nodes of that degree. On a straight cell the geometry
//! is applied there too.
#![allow(clippy::needless_range_loop, reason = "fixed-size index loops are what unrolls into registers")]

use nalgebra::DMatrix;

use super::{Basis, Family, quadrature};
use crate::linalg::{Lanes, Real};
use crate::mesh::Barycentric;
use crate::mesh::fine::lattice;

/// The rows whose sums a product holds in registers.
const ROWS: usize = 4;

/// A matrix by groups of rows, and in each by columns.
pub(super) struct Dense<R> {
    entries: Vec<[R; ROWS]>,
    pub rows: usize,
    pub columns: usize,
}

impl<R: Real> Dense<R> {
    /// The matrix, and its transpose.
    fn pair(matrix: DMatrix<f64>) -> [Self; 2] {
        [matrix.clone(), matrix.transpose()].map(|matrix| {
            let (rows, columns) = matrix.shape();
            let entry = |row: usize, column: usize| R::round(matrix.get((row, column)).copied().unwrap_or(0.0));
            let places = (0..rows).step_by(ROWS).flat_map(|first| (0..columns).map(move |column| (first, column)));
            let entries = places.map(|(first, column)| std::array::from_fn(|i| entry(first + i, column)));
            Self { entries: entries.collect(), rows, columns }
        })
    }

    /// Sets `y` to the product with `x`, or `ADDS` that, for `W` vectors that follow each other.
    #[inline(always)]
    pub fn multiply<L: Lanes<Real = R>, const W: usize, const ADDS: bool>(
        &self,
        zero: L,
        x: &[L::Raw],
        y: &mut [L::Raw],
    ) {
        let (rows, columns) = (self.rows, self.columns);
        let x: [&[L::Raw]; W] = std::array::from_fn(|c| &x[c * columns..][..columns]);
        for (entries, first) in self.entries.chunks_exact(columns).zip((0..).step_by(ROWS)) {
            let mut sums = [[zero; ROWS]; W];
            for column in 0..columns {
                for c in 0..W {
                    for i in 0..ROWS {
                        sums[c][i] = sums[c][i].add_product(zero.repeat(entries[column][i]), zero.load(x[c][column]));
                    }
                }
            }
            for c in 0..W {
                let y = &mut y[c * rows..][first..rows];
                for i in 0..ROWS {
                    if let Some(y) = y.get_mut(i) {
                        *y = if ADDS { zero.load(*y) + sums[c][i] } else { sums[c][i] }.raw();
                    }
                }
            }
        }
    }
}

/// The matrices of one basis, each with its transpose.
pub(super) struct Sampling<R> {
    /// From the nodes to the points.
    pub values: [Dense<R>; 2],
    /// From the nodes to the derivatives by each reference coordinate, at the nodes of the lower degree.
    pub slopes: [Dense<R>; 2],
    /// From those nodes to the points.
    pub spread: [Dense<R>; 2],
}

impl<R: Real> Sampling<R> {
    pub fn new(basis: &Basis, rule: &quadrature::Rule) -> Self {
        let lower = Basis::new(
            if basis.degree() > 1 { Family::Lagrange(basis.degree() - 1) } else { Family::Constant },
            basis.dim,
        );
        let table = |basis: &Basis, places: Vec<(Barycentric, usize)>| {
            let entries =
                places.iter().flat_map(|&(ref l, derivative)| basis.shapes(l).map(move |shape| shape[derivative]));
            Dense::pair(DMatrix::from_row_iterator(places.len(), basis.len(), entries))
        };
        let points = || rule.iter().map(|&(l, _)| (l, 0)).collect();
        let nodes =
            (1..=basis.dim).flat_map(|axis| lower.sites.iter().map(move |site| (lattice::barycentric(site), axis)));
        Self { values: table(basis, points()), slopes: table(basis, nodes.collect()), spread: table(&lower, points()) }
    }
}
