//! The exterior facets as a surface: their normals, and which of them meet.

use arrayvec::ArrayVec;

use super::buckets::Buckets;
use super::facets::FacetKey;
use super::geometry::{cross, dot, norm};
use super::measure::unit;
use super::{Facet, Mesh, Point};

/// Directions that differ by less than this angle are the same, but for the six digits that some files have.
pub(super) const PARALLEL: f64 = 2e-3;

/// The angle between two vectors, from 0 to pi.
pub(super) fn angle(a: Point, b: Point) -> f64 {
    norm(cross(a, b)).atan2(dot(a, b))
}

/// Its faces are the exterior facets, numbered in rising order. Two faces meet in a ridge: an edge, or in 2D a vertex.
pub(super) struct Surface {
    pub dim: usize,
    pub facets: Vec<Facet>,
    /// The outward unit normal of each face, taken as flat.
    pub normals: Vec<Point>,
    keys: Vec<FacetKey>,
    at_vertex: Buckets,
}

impl Surface {
    /// `facets` are the exterior ones, in rising order.
    pub fn new(mesh: &Mesh, facets: Vec<Facet>) -> Self {
        let keys: Vec<_> = facets.iter().map(|&facet| mesh.key_of(facet)).collect();
        let corners = keys.iter().zip(0..).flat_map(|(key, face)| key[..mesh.dim].iter().map(move |&v| (v, face)));
        Self {
            dim: mesh.dim,
            normals: facets.iter().map(|&facet| unit(mesh.flat_normal(facet))).collect(),
            at_vertex: Buckets::new(mesh.vertices.len(), corners),
            facets,
            keys,
        }
    }

    pub fn faces(&self) -> std::ops::Range<usize> {
        0..self.facets.len()
    }

    pub fn face_of(&self, facet: Facet) -> Option<usize> {
        self.facets.binary_search(&facet).ok()
    }

    /// In rising order.
    pub fn vertices(&self, face: usize) -> &[u32] {
        &self.keys[face][..self.dim]
    }

    pub fn faces_at(&self, vertex: u32) -> impl Iterator<Item = usize> + Clone {
        self.at_vertex.get(vertex).iter().map(|&face| face as usize)
    }

    /// The faces that have all of these vertices.
    pub fn faces_with(&self, vertices: &[u32]) -> impl Iterator<Item = usize> + Clone {
        let fewest = vertices.iter().copied().min_by_key(|&vertex| self.at_vertex.get(vertex).len());
        let candidates = fewest.into_iter().flat_map(|vertex| self.faces_at(vertex));
        candidates.filter(|&face| vertices.iter().all(|vertex| self.vertices(face).contains(vertex)))
    }

    /// The vertices of a face's ridge opposite its `apex`.
    pub fn ridge(&self, face: usize, apex: u32) -> ArrayVec<u32, 3> {
        self.vertices(face).iter().copied().filter(|&vertex| vertex != apex).collect()
    }

    /// The face on the other side of that ridge, and its apex. `None` where more than two faces meet.
    pub fn across(&self, face: usize, apex: u32) -> Option<(usize, u32)> {
        let ridge = self.ridge(face, apex);
        let mut others = self.faces_with(&ridge).filter(|&other| other != face);
        let other = others.next().filter(|_| others.next().is_none())?;
        Some((other, *self.vertices(other).iter().find(|vertex| !ridge.contains(vertex))?))
    }

    /// The angle by which the surface turns from one face to another.
    pub fn turn(&self, first: usize, second: usize) -> f64 {
        angle(self.normals[first], self.normals[second])
    }
}
