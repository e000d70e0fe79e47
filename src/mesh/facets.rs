//! Which cells share a facet, and the vertices, edges and normal of a facet.

use super::buckets::Buckets;
use super::geometry::{add_scaled, cross, dot, norm, sub};
use super::{Barycentric, Facet, Mesh, Point};

/// The vertices of a facet in rising order. In 2D the third entry is `u32::MAX`.
pub(super) type FacetKey = [u32; 3];

pub(super) fn facet_key(vertices: impl IntoIterator<Item = u32>) -> FacetKey {
    let mut key = [u32::MAX; 3];
    key.iter_mut().zip(vertices).for_each(|(slot, vertex)| *slot = vertex);
    rising(key)
}

fn rising([a, b, c]: [u32; 3]) -> [u32; 3] {
    [a.min(b).min(c), c.clamp(a.min(b), a.max(b)), a.max(b).max(c)]
}

/// The key of an edge in [`Mesh::midpoints`].
pub(super) fn edge_key(a: u32, b: u32) -> [u32; 2] {
    [a.min(b), a.max(b)]
}

/// The edges of the simplex with these vertices.
pub(super) fn edges(vertices: &[u32]) -> impl Iterator<Item = [u32; 2]> + Clone {
    (0..vertices.len()).flat_map(move |j| (0..j).map(move |i| edge_key(vertices[i], vertices[j])))
}

/// Every side of every cell, sorted by its vertices, in four bytes each: 4 `cell` + `opposite`, and [`REPEATS`].
pub(super) struct FacetTable {
    /// By least vertex.
    sides: Buckets,
}

/// Marks a side with the same vertices as the one before it.
const REPEATS: u32 = 1 << 31;

fn unpacked(side: u32) -> Facet {
    Facet { cell: (side & !REPEATS) / 4, opposite: (side % 4) as u8 }
}

/// The sides that make up a facet, by rising cell: one on the boundary, two inside.
#[derive(Clone, Copy)]
pub(super) struct Sides<'a>(&'a [u32]);

impl Sides<'_> {
    pub fn count(self) -> usize {
        self.0.len()
    }

    pub fn get(self, index: usize) -> Facet {
        unpacked(self.0[index])
    }
}

fn grouped(sides: &[u32]) -> impl Iterator<Item = Sides<'_>> {
    sides.chunk_by(|_, next| next & REPEATS != 0).map(Sides)
}

impl FacetTable {
    pub fn new(mesh: &Mesh) -> Self {
        let all = (0..mesh.cells.len() as u32).flat_map(|cell| (0..=mesh.dim as u32).map(move |i| 4 * cell + i));
        let mut sides = Buckets::new(mesh.vertices.len(), all.map(|side| (mesh.key_of(unpacked(side))[0], side)));
        let mut keyed = Vec::new();
        for vertex in 0..mesh.vertices.len() as u32 {
            let bucket = sides.get_mut(vertex);
            keyed.clear();
            keyed.extend(bucket.iter().map(|&side| {
                let [_, second, third] = mesh.key_of(unpacked(side));
                (u64::from(second) << 32 | u64::from(third), side)
            }));
            keyed.sort_unstable();
            for (i, &(key, side)) in keyed.iter().enumerate() {
                bucket[i] = if i > 0 && keyed[i - 1].0 == key { side | REPEATS } else { side };
            }
        }
        Self { sides }
    }

    pub fn shared(&self) -> impl Iterator<Item = Sides<'_>> {
        grouped(self.sides.all())
    }

    /// `None` if no cell has such a side.
    pub fn sides_of(&self, mesh: &Mesh, key: FacetKey) -> Option<Sides<'_>> {
        let bucket = self.sides.get(key[0]);
        let first = bucket.partition_point(|&side| mesh.key_of(unpacked(side)) < key);
        grouped(&bucket[first..]).next().filter(|sides| mesh.key_of(sides.get(0)) == key)
    }

    pub fn exterior(&self) -> Vec<Facet> {
        let mut facets: Vec<_> = self.shared().filter(|sides| sides.count() == 1).map(|sides| sides.get(0)).collect();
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

    /// In rising order.
    pub fn facet_vertices(&self, facet: Facet) -> impl Iterator<Item = u32> + use<> {
        self.key_of(facet).into_iter().take(self.dim)
    }

    /// The cells that have each vertex, in rising order.
    pub(super) fn cells_at_vertices(&self) -> Buckets {
        let corners = (0..self.cells.len()).flat_map(|cell| self.cell(cell).iter().map(move |&v| (v, cell as u32)));
        Buckets::new(self.vertices.len(), corners)
    }

    pub(super) fn key_of(&self, facet: Facet) -> FacetKey {
        let cell = &self.cells[facet.cell as usize];
        let vertex =
            |i: usize| if i < self.dim { cell[i + usize::from(i >= usize::from(facet.opposite))] } else { u32::MAX };
        rising([vertex(0), vertex(1), vertex(2)])
    }

    /// The outward normal of the flat facet through the vertices, as long as the facet is large.
    pub fn flat_normal(&self, facet: Facet) -> Point {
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

    /// For each cell, whether it has a curved edge.
    pub(super) fn curved_flags(&self) -> Vec<bool> {
        // Most cells are far from any curve, and their vertices say so without a search.
        let mut is_on_curve = vec![false; self.vertices.len()];
        self.midpoints.keys().flatten().for_each(|&vertex| is_on_curve[vertex as usize] = true);
        let is_curved =
            |edge: [u32; 2]| edge.iter().all(|&v| is_on_curve[v as usize]) && self.midpoints.contains_key(&edge);
        (0..self.cells.len()).map(|cell| edges(self.cell(cell)).any(is_curved)).collect()
    }

    pub(super) fn curved_cells(&self) -> impl Iterator<Item = usize> + use<> {
        self.curved_flags().into_iter().enumerate().filter_map(|(cell, is_curved)| is_curved.then_some(cell))
    }

    /// From the middle of the chord to the mid-side node.
    pub(super) fn bulge(&self, edge: [u32; 2]) -> Point {
        self.midpoints.get(&edge).map_or([0.0; 3], |&node| sub(node, self.chord_middle(edge)))
    }

    pub(super) fn set_bulge(&mut self, edge: [u32; 2], bulge: Point) {
        self.set_midpoint(edge, add_scaled(self.chord_middle(edge), 1.0, bulge));
    }

    /// A node that is in the middle of the chord but for rounding leaves the edge straight.
    pub(super) fn set_midpoint(&mut self, edge: [u32; 2], node: Point) {
        if norm(sub(node, self.chord_middle(edge))) > 1e-9 * norm(self.chord(edge)) {
            self.midpoints.insert(edge, node);
        } else {
            self.midpoints.remove(&edge);
        }
    }
}
