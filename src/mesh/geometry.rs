//! The map from the reference simplex onto a cell, and the small tensors that go with it.

use arrayvec::ArrayVec;

pub use super::point::{add_scaled, cross, dot, norm, sub};
use super::polar::Patch;
use super::{Barycentric, Mesh, Point};

/// A 3 x 3 matrix by rows. A 2D Jacobian has a one in the last corner, so that one formula serves both dimensions.
pub type Matrix = [[f64; 3]; 3];

/// x = sum of l_i x_i over the vertices, plus 4 l_i l_j d_ij over the curved edges, where d_ij is the distance of
/// the mid-side node from the middle of the chord. The reference coordinates are l_1 to l_dim.
#[derive(Clone, Debug)]
pub struct CellMap {
    dim: usize,
    vertices: [Point; 4],
    bulges: ArrayVec<(usize, usize, Point), 6>,
    /// Where it lies on a true shape, which adds to all that.
    patches: Vec<Patch>,
}

/// The least and the greatest of those that are finite.
pub fn range(values: impl Iterator<Item = f64>) -> Option<[f64; 2]> {
    values.filter(|value| value.is_finite()).map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

impl Mesh {
    /// As if no edge were curved.
    #[inline]
    pub fn straight_map(&self, cell: usize) -> CellMap {
        let mut map = CellMap { dim: self.dim, vertices: [[0.0; 3]; 4], bulges: ArrayVec::new(), patches: Vec::new() };
        map.vertices.iter_mut().zip(self.cell(cell)).for_each(|(vertex, &id)| *vertex = self.vertices[id as usize]);
        map
    }

    /// As if no wall had a true shape.
    pub(super) fn quadratic_map(&self, cell: usize) -> CellMap {
        let (ids, mut map) = (self.cell(cell), self.straight_map(cell));
        for (j, &b) in ids.iter().enumerate() {
            for (i, &a) in ids[..j].iter().enumerate() {
                if let Some(mid) = self.midpoints.get(&[a.min(b), a.max(b)]) {
                    let bulge = [0, 1, 2].map(|c| mid[c] - 0.5 * (map.vertices[i][c] + map.vertices[j][c]));
                    map.bulges.push((i, j, bulge));
                }
            }
        }
        map
    }

    pub fn cell_map(&self, cell: usize) -> CellMap {
        let (ids, mut map) = (self.cell(cell), self.quadratic_map(cell));
        if map.is_curved() && !self.true_shapes.is_empty() {
            let shape_of =
                |i: usize, j: usize| self.true_shapes.get(&[ids[i].min(ids[j]), ids[i].max(ids[j])]).copied();
            map.patches = Patch::all(self.dim, &map.vertices, shape_of, &|l| map.quadratic(l));
        }
        map
    }
}

impl CellMap {
    pub fn is_curved(&self) -> bool {
        !self.bulges.is_empty()
    }

    #[inline]
    pub fn point(&self, l: &Barycentric) -> Point {
        self.patches.iter().fold(self.quadratic(l), |x, patch| add_scaled(x, 1.0, patch.offset(l, &[0.0; 4])[0]))
    }

    fn quadratic(&self, l: &Barycentric) -> Point {
        let mut x = [0.0; 3];
        for (vertex, &weight) in self.vertices.iter().zip(l) {
            x = add_scaled(x, weight, *vertex);
        }
        for &(i, j, bulge) in &self.bulges {
            x = add_scaled(x, 4.0 * l[i] * l[j], bulge);
        }
        x
    }

    /// The derivative of the position along a barycentric direction, whose entries sum to zero.
    #[inline]
    pub fn tangent(&self, l: &Barycentric, direction: &Barycentric) -> Point {
        let mut t = [0.0; 3];
        // Differences first, so that a mesh far from the origin keeps its digits.
        for (vertex, &weight) in self.vertices.iter().zip(direction).take(self.dim + 1).skip(1) {
            t = add_scaled(t, weight, sub(*vertex, self.vertices[0]));
        }
        for &(i, j, bulge) in &self.bulges {
            t = add_scaled(t, 4.0 * (l[i] * direction[j] + direction[i] * l[j]), bulge);
        }
        self.patches.iter().fold(t, |t, patch| add_scaled(t, 1.0, patch.offset(l, direction)[1]))
    }

    /// Entry `[a][b]` is the derivative of x_a by reference coordinate b.
    pub fn jacobian(&self, l: &Barycentric) -> Matrix {
        from_columns(self.dim, |b| {
            let mut direction = [-1.0, 0.0, 0.0, 0.0];
            direction[b + 1] = 1.0;
            self.tangent(l, &direction)
        })
    }
}

/// The matrix with `dim` given columns, completed by the identity.
pub fn from_columns(dim: usize, column: impl Fn(usize) -> Point) -> Matrix {
    let columns = [0, 1, 2].map(|b| if b < dim { column(b) } else { [0.0, 0.0, 1.0] });
    [0, 1, 2].map(|a| columns.map(|c| c[a]))
}

pub fn determinant(m: &Matrix) -> f64 {
    dot(m[0], cross(m[1], m[2]))
}

pub fn inverse(m: &Matrix) -> Matrix {
    let columns = [cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1])];
    let scale = 1.0 / dot(m[0], columns[0]);
    [0, 1, 2].map(|a| columns.map(|c| c[a] * scale))
}
