//! Sizes of cells and facets, and whether a curved cell folds over itself.
//!
//! The Jacobian of a quadratic cell is linear, so its determinant is a polynomial of degree `dim`. The mean of that
//! polynomial's Bernstein coefficients is its mean over the cell, and the least of them bounds it from below.

use arrayvec::ArrayVec;

use super::fine::lattice::centroid;
use super::geometry::{CellMap, Matrix, cross, determinant, from_columns, norm, sub};
use super::{Barycentric, Facet, Mesh, Point};

/// The barycentric coordinates of a cell's vertices.
pub(super) const CORNERS: [Barycentric; 4] =
    [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]];

/// A cell counts as tangled where its determinant falls below this share of its mean.
const LEAST_DETERMINANT: f64 = 1e-6;

/// Bisections after which a determinant that was positive at every sample is taken to be positive.
const BISECTIONS: u32 = 12;

/// Points and weights of the four-point Gauss rule on [0, 1].
const GAUSS: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
];

/// Not finite for the zero vector.
pub fn unit(x: Point) -> Point {
    let length = norm(x);
    x.map(|entry| entry / length)
}

/// The point a share `t` of the way from `a` to `b`.
pub(super) fn between(a: &Barycentric, b: &Barycentric, t: f64) -> Barycentric {
    [0, 1, 2, 3].map(|i| (1.0 - t) * a[i] + t * b[i])
}

impl Mesh {
    /// The area or volume, exact for quadratic cells too.
    pub fn measure(&self) -> f64 {
        self.curved_flags().into_iter().enumerate().map(|(cell, curved)| self.signed_measure(cell, curved).abs()).sum()
    }

    /// The area or volume with every edge taken as straight.
    pub(super) fn straight_measure(&self) -> f64 {
        (0..self.cells.len()).map(|cell| self.signed_measure(cell, false).abs()).sum()
    }

    /// Negative for a clockwise or left-handed cell. Unless it `is_curved`, its edges are taken as straight.
    pub(super) fn signed_measure(&self, cell: usize, is_curved: bool) -> f64 {
        if !is_curved {
            return signed_size(self.dim, &self.corner_points(cell));
        }
        mean_determinant(self.dim, &self.quadratic_map(cell)) * reference_size(self.dim)
    }

    /// The positions of a cell's vertices. In 2D the fourth repeats the third.
    pub(super) fn corner_points(&self, cell: usize) -> [Point; 4] {
        [0, 1, 2, self.dim].map(|i| self.vertices[self.cells[cell][i] as usize])
    }

    pub(super) fn cell_center(&self, cell: usize) -> Point {
        self.cell_map(cell).point(&centroid(self.dim))
    }

    /// Whether the determinant of a curved cell vanishes or changes sign.
    pub(super) fn is_tangled(&self, cell: usize) -> bool {
        let map = self.quadratic_map(cell);
        map.is_curved() && !stays_above(self.dim, &map, LEAST_DETERMINANT)
    }

    /// Whether the determinant of a curved cell falls below a share of its mean, or the curves turn the cell over.
    pub(super) fn is_distorted(&self, cell: usize, share: f64) -> bool {
        let map = self.quadratic_map(cell);
        let keeps_side = || mean_determinant(self.dim, &map) * self.signed_measure(cell, false) > 0.0;
        map.is_curved() && !(keeps_side() && stays_above(self.dim, &map, share))
    }

    /// The length or area of a facet, by quadrature.
    pub fn facet_measure(&self, facet: Facet) -> f64 {
        let map = self.cell_map(facet.cell as usize);
        let corners: Vec<_> = self.corners_of(facet).map(|i| CORNERS[i]).collect();
        let tangent = |l: &Barycentric, k: usize| map.tangent(l, &[0, 1, 2, 3].map(|i| corners[k][i] - corners[0][i]));
        let mut sum = 0.0;
        for (s, weight) in GAUSS {
            let on_edge = between(&corners[0], &corners[1], s);
            if self.dim == 2 {
                sum += weight * norm(tangent(&on_edge, 1));
                continue;
            }
            for (t, inner_weight) in GAUSS {
                let l = between(&on_edge, &corners[2], t);
                sum += weight * inner_weight * (1.0 - t) * norm(cross(tangent(&l, 1), tangent(&l, 2)));
            }
        }
        sum
    }
}

/// The signed area or volume of the straight simplex on the first `dim + 1` points.
pub(super) fn signed_size(dim: usize, points: &[Point]) -> f64 {
    determinant(&straight_jacobian(dim, points)) * reference_size(dim)
}

pub(super) fn straight_jacobian(dim: usize, points: &[Point]) -> Matrix {
    from_columns(dim, |b| sub(points[b + 1], points[0]))
}

fn reference_size(dim: usize) -> f64 {
    if dim == 2 { 0.5 } else { 1.0 / 6.0 }
}

fn mean_determinant(dim: usize, map: &CellMap) -> f64 {
    if !map.is_curved() {
        return determinant(&map.jacobian(&CORNERS[0]));
    }
    let coefficients = bernstein_coefficients(dim, &CORNERS.map(|l| map.jacobian(&l)));
    coefficients.iter().sum::<f64>() / coefficients.len() as f64
}

/// The coefficients of the determinant over a simplex, from the Jacobians at its corners.
fn bernstein_coefficients(dim: usize, jacobians: &[Matrix; 4]) -> ArrayVec<f64, 20> {
    // The determinant is linear in each row, so a coefficient is the mean over the ways to take rows from corners.
    let mixed = |i: usize, j: usize, k: usize| determinant(&[jacobians[i][0], jacobians[j][1], jacobians[k][2]]);
    let mut coefficients = ArrayVec::new();
    for i in 0..=dim {
        for j in 0..=i {
            let both = |i, j, k| mixed(i, j, k) + mixed(j, i, k);
            if dim == 2 {
                coefficients.push(both(i, j, 0) / 2.0);
            } else {
                coefficients.extend((0..=j).map(|k| (both(i, j, k) + both(j, k, i) + both(k, i, j)) / 6.0));
            }
        }
    }
    coefficients
}

/// Whether the determinant is above a share of its mean throughout the cell.
fn stays_above(dim: usize, map: &CellMap, share: f64) -> bool {
    let mean = mean_determinant(dim, map);
    holds_between(dim, map, &|value| value * mean > share * mean * mean, CORNERS, BISECTIONS)
}

/// Whether the determinant is safe throughout the part of the cell between `corners`.
fn holds_between(
    dim: usize,
    map: &CellMap,
    is_safe: &impl Fn(f64) -> bool,
    corners: [Barycentric; 4],
    bisections: u32,
) -> bool {
    let jacobians = corners.map(|l| map.jacobian(&l));
    if !jacobians[..=dim].iter().map(determinant).all(is_safe) {
        return false;
    }
    if bisections == 0 || bernstein_coefficients(dim, &jacobians).into_iter().all(is_safe) {
        return true;
    }
    let length = |&(i, j): &(usize, usize)| (0..4).map(|c| (corners[i][c] - corners[j][c]).powi(2)).sum::<f64>();
    let pairs = (0..=dim).flat_map(|j| (0..j).map(move |i| (i, j)));
    let (i, j) = pairs.max_by(|a, b| length(a).total_cmp(&length(b))).unwrap_or((0, 1));
    [i, j].into_iter().all(|replaced| {
        let mut half = corners;
        half[replaced] = between(&corners[i], &corners[j], 0.5);
        holds_between(dim, map, is_safe, half, bisections - 1)
    })
}
