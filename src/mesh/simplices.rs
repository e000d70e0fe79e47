//! The coarse mesh: triangles or tetrahedra, straight or quadratic, with named boundaries.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// A position or a vector. In 2D the third entry is zero.
pub type Point = [f64; 3];

/// Barycentric coordinates in a cell. In 2D the fourth entry is zero.
pub type Barycentric = [f64; 4];

/// The side of `cell` that faces its local vertex `opposite`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Facet {
    pub cell: u32,
    pub opposite: u8,
}

/// A physical group of exterior facets. Groups may overlap, and need not cover the boundary.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Boundary {
    pub name: Option<String>,
    pub number: Option<i64>,
    pub facets: Vec<Facet>,
}

/// A conforming mesh of simplices in which every vertex is used.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mesh {
    /// 2 or 3.
    pub dim: usize,
    pub vertices: Vec<Point>,
    /// The first `dim + 1` entries are the vertices. Cells may have either orientation.
    pub cells: Vec<[u32; 4]>,
    /// The mid-side node of each curved edge, by its vertices in rising order. Straight edges are absent.
    pub midpoints: BTreeMap<[u32; 2], Point>,
    pub boundaries: Vec<Boundary>,
}

impl Mesh {
    /// The `dim + 1` vertices of a cell.
    pub fn cell(&self, cell: usize) -> &[u32] {
        &self.cells[cell][..=self.dim]
    }

    /// The vertices and the mid-side nodes.
    pub(super) fn points_mut(&mut self) -> impl Iterator<Item = &mut Point> {
        self.vertices.iter_mut().chain(self.midpoints.values_mut())
    }
}
