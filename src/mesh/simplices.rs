//! The coarse mesh: triangles or tetrahedra, straight or quadratic, with named boundaries.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::point::Point;
use super::polar::Polar;
use super::role::Role;

/// The side of `cell` that faces its local vertex `opposite`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Facet {
    pub cell: u32,
    pub opposite: u8,
}

/// A physical group of exterior facets. Groups may overlap, and need not cover the boundary.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Boundary {
    pub name: Option<String>,
    pub number: Option<i64>,
    /// What the file says it is for.
    pub role: Option<Role>,
    pub facets: Vec<Facet>,
}

/// A group of cells. Regions may overlap, so the cells that lie in just the same regions make a zone.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Region {
    pub name: Option<String>,
    pub number: Option<i64>,
    pub zones: Vec<u32>,
}

/// A conforming mesh of simplices in which every vertex is used.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Mesh {
    /// 2 or 3.
    pub dim: usize,
    pub vertices: Vec<Point>,
    /// The first `dim + 1` entries are the vertices. Cells may have either orientation.
    pub cells: Vec<[u32; 4]>,
    /// The mid-side node of each curved edge, by its vertices in rising order. Straight edges are absent.
    pub midpoints: BTreeMap<[u32; 2], Point>,
    /// The shape that the case gives to each edge on a round wall.
    pub true_shapes: BTreeMap<[u32; 2], Polar>,
    pub boundaries: Vec<Boundary>,
    /// The groups of inner facets, each by one of its sides.
    pub sections: Vec<Boundary>,
    /// The smooth curve or surface of the geometry on which each facet lies, by its vertices, as far as the file tells.
    pub entities: BTreeMap<[u32; 3], i64>,
    pub regions: Vec<Region>,
    /// By cell; empty if there are no regions.
    pub zones: Vec<u32>,
    /// How many cells of the file were no simplices.
    pub split_cells: usize,
}

impl Mesh {
    /// Whether it has so many hexahedra, prisms or the like that it was probably made for one unknown in each.
    pub fn suits_equal_order(&self) -> bool {
        self.split_cells > [5_000, 20_000][self.dim - 2] && self.midpoints.is_empty()
    }

    /// Adds a cell that has been cut from another.
    pub(super) fn push_piece(&mut self, of: usize, vertices: [u32; 4]) {
        self.cells.push(vertices);
        self.zones.extend(self.zones.get(of).copied());
    }

    /// Adds a region of the cells that are `inside`, which may divide zones. It hides any other of its name.
    pub fn add_region(&mut self, name: &str, inside: &[bool]) {
        self.zones.resize(self.cells.len(), 0);
        let (first, mut parts) = (self.zones.iter().max().map_or(0, |last| last + 1), BTreeMap::new());
        for (zone, _) in self.zones.iter_mut().zip(inside).filter(|&(_, &inside)| inside) {
            let next = first + parts.len() as u32;
            *zone = *parts.entry(*zone).or_insert(next);
        }
        self.regions.retain(|region| region.name.as_deref() != Some(name));
        for Region { zones, .. } in &mut self.regions {
            zones.extend(zones.clone().iter().filter_map(|zone| parts.get(zone)));
        }
        self.regions.push(Region { name: Some(name.into()), number: None, zones: parts.into_values().collect() });
    }

    /// The `dim + 1` vertices of a cell.
    pub fn cell(&self, cell: usize) -> &[u32] {
        &self.cells[cell][..=self.dim]
    }

    /// The vertices and the mid-side nodes.
    pub(super) fn points_mut(&mut self) -> impl Iterator<Item = &mut Point> {
        self.vertices.iter_mut().chain(self.midpoints.values_mut())
    }
}
