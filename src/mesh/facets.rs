//! Which cells share a facet, and the vertices, edges and normal of a facet.

use super::geometry::{add_scaled, cross, dot, sub};
use super::{Barycentric, Facet, Mesh, Point};

/// The vertices of a facet in rising order. In 2D the third entry is `u32::MAX`.
pub(super) type FacetKey = [u32; 3];

pub(super) fn facet_key(vertices: impl IntoIterator<Item = u32>) -> FacetKey {
    let mut key = [u32::MAX; 3];
    key.iter_mut().zip(vertices).for_each(|(slot, vertex)| *slot = vertex);
    key.sort_unstable();
    key
}

/// The key of an edge in [`Mesh::midpoints`].
pub(super) fn edge_key(a: u32, b: u32) -> [u32; 2] {
    [a.min(b), a.max(b)]
}

/// The edges of the simplex with these vertices.
pub(super) fn edges(vertices: &[u32]) -> impl Iterator<Item = [u32; 2]> {
    (0..vertices.len()).flat_map(move |j| (0..j).map(move |i| edge_key(vertices[i], vertices[j])))
}

/// Every side of every cell, sorted so that sides with the same vertices are adjacent.
pub(super) struct FacetTable(Vec<(FacetKey, Facet)>);

impl FacetTable {
    pub fn new(mesh: &Mesh) -> Self {
        let mut sides = Vec::with_capacity(mesh.cells.len() * (mesh.dim + 1));
        for cell in 0..mesh.cells.len() as u32 {
            let facets = (0..=mesh.dim as u8).map(|opposite| Facet { cell, opposite });
            sides.extend(facets.map(|facet| (mesh.key_of(facet), facet)));
        }
        sides.sort_unstable();
        Self(sides)
    }

    /// The sides that make up each facet: one on the boundary, two inside.
    pub fn shared(&self) -> impl Iterator<Item = &[(FacetKey, Facet)]> {
        self.0.chunk_by(|a, b| a.0 == b.0)
    }

    pub fn sides_of(&self, key: FacetKey) -> &[(FacetKey, Facet)] {
        &self.0[self.0.partition_point(|side| side.0 < key)..self.0.partition_point(|side| side.0 <= key)]
    }

    pub fn exterior(&self) -> Vec<Facet> {
        let mut facets: Vec<_> = self.shared().filter(|sides| sides.len() == 1).map(|sides| sides[0].1).collect();
        facets.sort_unstable();
        facets
    }
}

impl Mesh {
    /// The facets that belong to one cell only, in rising order.
    pub fn exterior_facets(&self) -> Vec<Facet> {
        FacetTable::new(self).exterior()
    }

    /// The middle of a facet, on the curved surface if it has one.
    pub fn facet_center(&self, facet: Facet) -> Point {
        self.cell_map(facet.cell as usize).point(&self.middle_of(facet))
    }

    pub(super) fn middle_of(&self, facet: Facet) -> Barycentric {
        [0, 1, 2, 3].map(|i| if i > self.dim || i == usize::from(facet.opposite) { 0.0 } else { 1.0 / self.dim as f64 })
    }

    /// The local numbers of a facet's vertices.
    pub(super) fn corners_of(&self, facet: Facet) -> impl Iterator<Item = usize> + use<> {
        (0..=self.dim).filter(move |&i| i != usize::from(facet.opposite))
    }

    pub(super) fn key_of(&self, facet: Facet) -> FacetKey {
        facet_key(self.corners_of(facet).map(|i| self.cells[facet.cell as usize][i]))
    }

    /// The outward normal of the flat facet through the vertices, as long as the facet is large.
    pub(super) fn flat_normal(&self, facet: Facet) -> Point {
        let key = self.key_of(facet);
        let from_first = |vertex: u32| sub(self.vertices[vertex as usize], self.vertices[key[0] as usize]);
        let (second, size) = if self.dim == 2 { ([0.0, 0.0, 1.0], 1.0) } else { (from_first(key[2]), 0.5) };
        let normal = cross(from_first(key[1]), second);
        let inward = from_first(self.cells[facet.cell as usize][usize::from(facet.opposite)]);
        add_scaled([0.0; 3], -size * dot(normal, inward).signum(), normal)
    }

    /// The vector from the first vertex of an edge to the second.
    pub(super) fn chord(&self, [a, b]: [u32; 2]) -> Point {
        sub(self.vertices[b as usize], self.vertices[a as usize])
    }

    pub(super) fn chord_middle(&self, edge: [u32; 2]) -> Point {
        add_scaled(self.vertices[edge[0] as usize], 0.5, self.chord(edge))
    }

    /// From the middle of the chord to the mid-side node.
    pub(super) fn bulge(&self, edge: [u32; 2]) -> Point {
        self.midpoints.get(&edge).map_or([0.0; 3], |&node| sub(node, self.chord_middle(edge)))
    }
}
