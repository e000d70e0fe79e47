//! Nodal basis functions on the reference simplex.

use super::Family;
use crate::mesh::Barycentric;
use crate::mesh::fine::{Site, lattice};

/// The nodes of the largest element, the quintic tetrahedron.
pub const MAX_NODES: usize = 56;

/// A function's value, then its derivatives by the reference coordinates.
pub type Shape = [f64; 4];

#[derive(Clone, Debug)]
pub struct Basis {
    pub family: Family,
    pub dim: usize,
    /// The nodes. The vertices come first, and a bubble's or a constant's node, the centroid, comes last.
    pub sites: Vec<Site>,
}

impl Basis {
    pub fn new(family: Family, dim: usize) -> Self {
        let centroid = [0, 1, 2, 3].map(|i| u32::from(i <= dim));
        let sites = match family {
            Family::Lagrange(degree) => lattice::sites(dim, degree),
            Family::Bubble => [lattice::sites(dim, 1), vec![centroid]].concat(),
            Family::Constant => vec![centroid],
        };
        Self { family, dim, sites }
    }

    pub fn len(&self) -> usize {
        self.sites.len()
    }

    /// The highest degree among the functions.
    pub fn degree(&self) -> usize {
        match self.family {
            Family::Lagrange(degree) => degree,
            Family::Bubble => self.dim + 1,
            Family::Constant => 0,
        }
    }

    /// The order of the lattice that holds the nodes shared between cells, or zero if there are none.
    pub fn lattice_order(&self) -> usize {
        if self.family == Family::Bubble { 1 } else { self.degree() }
    }

    /// Whether the node is the centroid that belongs to its cell alone.
    pub fn is_centroid(&self, node: usize) -> bool {
        !matches!(self.family, Family::Lagrange(_)) && node + 1 == self.len()
    }

    pub fn shapes(&self, l: &Barycentric) -> impl Iterator<Item = Shape> {
        let l = *l;
        self.sites.iter().enumerate().map(move |(node, site)| match self.family {
            Family::Constant => [1.0, 0.0, 0.0, 0.0],
            Family::Lagrange(degree) => lagrange(degree, site, &l),
            Family::Bubble if node > self.dim => bubble(self.dim, &l),
            Family::Bubble => {
                let (linear, bubble) = (lagrange(1, site, &l), bubble(self.dim, &l));
                [0, 1, 2, 3].map(|i| linear[i] - bubble[i] / (self.dim + 1) as f64)
            }
        })
    }
}

/// The product of the barycentric coordinates, scaled to one at the centroid.
pub fn bubble(dim: usize, l: &Barycentric) -> Shape {
    lagrange(dim + 1, &[0, 1, 2, 3].map(|i| u32::from(i <= dim)), l)
}

/// The product over i, and over j < site_i, of (degree l_i - j) / (j + 1).
fn lagrange(degree: usize, site: &Site, l: &Barycentric) -> Shape {
    let (mut value, mut partials) = (1.0, [0.0; 4]);
    for (i, j) in (0..4).flat_map(|i| (0..site[i]).map(move |j| (i, f64::from(j)))) {
        let factor = (degree as f64 * l[i] - j) / (j + 1.0);
        partials = partials.map(|partial| partial * factor);
        partials[i] += value * degree as f64 / (j + 1.0);
        value *= factor;
    }
    [value, partials[1] - partials[0], partials[2] - partials[0], partials[3] - partials[0]]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn all() -> impl Iterator<Item = Basis> {
        let families = (1..=5).map(Family::Lagrange).chain([Family::Bubble, Family::Constant]);
        families.flat_map(|family| [2, 3].map(|dim| Basis::new(family, dim)))
    }

    #[test]
    fn each_function_is_one_at_its_node_and_zero_at_the_others() {
        for basis in all() {
            for (j, site) in basis.sites.iter().enumerate() {
                for (i, shape) in basis.shapes(&lattice::barycentric(site)).enumerate() {
                    assert!((shape[0] - f64::from(i == j)).abs() < 1e-13, "{basis:?}");
                }
            }
        }
    }

    #[test]
    fn functions_sum_to_one_and_derivatives_match_differences() {
        for basis in all() {
            let l = lattice::barycentric(&[3, 5, 11, if basis.dim == 3 { 7 } else { 0 }]);
            assert!((basis.shapes(&l).map(|shape| shape[0]).sum::<f64>() - 1.0).abs() < 1e-13);
            for axis in 1..=basis.dim {
                let moved = |by: f64| [0, 1, 2, 3].map(|i| l[i] + by * (f64::from(i == axis) - f64::from(i == 0)));
                for ((here, ahead), behind) in
                    basis.shapes(&l).zip(basis.shapes(&moved(1e-6))).zip(basis.shapes(&moved(-1e-6)))
                {
                    assert!((here[axis] - (ahead[0] - behind[0]) / 2e-6).abs() < 1e-7);
                }
            }
        }
    }
}
