//! A mesh that can be edited: its cells and boundary facets, each found from its vertices.

use rustc_hash::FxHashMap;

use super::periodic::Copies;
use crate::mesh::facets::{edges, facet_key};
use crate::mesh::geometry::{Matrix, cross, dot, norm, sub};
use crate::mesh::measure::{signed_size, unit};
use crate::mesh::surface::{Surface, angle};
use crate::mesh::{Facet, Mesh, Periodicity, Point};

/// Facets that meet at a greater angle, in radians, lie on two sides of a crease.
const CREASE: f64 = 0.7;

/// The first vertex of a cell that is gone.
pub(super) const REMOVED: u32 = u32::MAX;

/// A coarser mesh, with its boundary.
pub struct Coarsened {
    /// Its `boundaries` are empty.
    pub mesh: Mesh,
    /// The facets of each part.
    pub parts: Vec<Vec<Facet>>,
    pub periodicity: Vec<Periodicity>,
    /// For each vertex, its number in the original mesh.
    pub origins: Vec<u32>,
}

/// A boundary facet.
pub(super) struct Face {
    /// In the order that makes `Complex::normal` point out. In 2D the third is `REMOVED`.
    pub vertices: [u32; 3],
    /// Its part; after the parts come the two sides of each periodic pair.
    pub label: u32,
    /// A piece of that with no crease in it.
    pub patch: u32,
    /// Its outward unit normal in the original mesh.
    pub normal: Point,
}

/// The original cells around a vertex, as geometric means.
#[derive(Clone, Copy, Default)]
pub(super) struct Original {
    /// The edge of a regular cell of the same volume.
    pub spacing: f32,
    pub shortest_edge: f32,
    pub quality: f32,
}

pub(super) struct Complex {
    pub dim: usize,
    pub points: Vec<Point>,
    /// Positively oriented. In 2D the fourth vertex is `REMOVED`.
    pub cells: Vec<[u32; 4]>,
    /// A cell that grows keeps its own.
    zones: Vec<u32>,
    pub faces: Vec<Face>,
    /// By vertex. A vertex with no cell is gone, and one with no face is inside.
    pub cells_at: Vec<Vec<u32>>,
    pub faces_at: Vec<Vec<u32>>,
    pub originals: Vec<Original>,
    pub copies: Copies,
    pub removed_cells: usize,
    parts: usize,
    /// Of each periodic pair.
    turns: Vec<Option<Matrix>>,
}

impl Complex {
    pub fn new(mesh: &Mesh, parts: &[&[Facet]], periodicity: &[Periodicity]) -> Self {
        let (dim, at_vertices) = (mesh.dim, mesh.cells_at_vertices());
        let mut complex = Self {
            dim,
            points: mesh.vertices.clone(),
            cells: mesh.cells.clone(),
            zones: mesh.zones.clone(),
            faces: Vec::new(),
            cells_at: (0..mesh.vertices.len() as u32).map(|vertex| at_vertices.get(vertex).to_vec()).collect(),
            faces_at: vec![Vec::new(); mesh.vertices.len()],
            originals: Vec::new(),
            copies: Copies::new(periodicity),
            removed_cells: 0,
            parts: parts.len(),
            turns: periodicity.iter().map(|pair| pair.turn).collect(),
        };
        for (index, cell) in complex.cells.iter_mut().enumerate() {
            cell[dim + 1..].fill(REMOVED);
            if signed_size(dim, &mesh.corner_points(index)) < 0.0 {
                cell.swap(0, 1);
            }
        }
        complex.measure_originals();
        complex.add_faces(mesh, parts, periodicity);
        complex
    }

    fn measure_originals(&mut self) {
        let regular = if self.dim == 2 { 3f64.sqrt() / 4.0 } else { 2f64.sqrt() / 12.0 };
        let mut sums = vec![[0.0; 3]; self.points.len()];
        for cell in &self.cells {
            let (vertices, corners) = (&cell[..=self.dim], self.corners(cell));
            let lengths = edges(vertices).map(|[a, b]| self.distance(a, b));
            let volume = (signed_size(self.dim, &corners) / regular).max(f64::MIN_POSITIVE);
            let quality = self.quality(&corners).max(f64::MIN_POSITIVE);
            let logs = [volume.ln() / self.dim as f64, lengths.fold(f64::INFINITY, f64::min).ln(), quality.ln()];
            vertices.iter().for_each(|&vertex| (0..3).for_each(|i| sums[vertex as usize][i] += logs[i]));
        }
        let mean = |(sums, cells): (&[f64; 3], &Vec<u32>)| {
            let [spacing, shortest_edge, quality] = sums.map(|sum| (sum / cells.len() as f64).exp() as f32);
            Original { spacing, shortest_edge, quality }
        };
        self.originals = sums.iter().zip(&self.cells_at).map(mean).collect();
    }

    fn add_faces(&mut self, mesh: &Mesh, parts: &[&[Facet]], periodicity: &[Periodicity]) {
        let (surface, mut labels) = (Surface::new(mesh, mesh.exterior_facets()), FxHashMap::default());
        for (facets, label) in parts.iter().zip(0..) {
            labels.extend(facets.iter().map(|&facet| (mesh.key_of(facet), label)));
        }
        for (pair, label) in periodicity.iter().zip((parts.len() as u32..).step_by(2)) {
            for &facet in &pair.facets {
                labels.insert(mesh.key_of(facet), label);
                labels.insert(facet_key(mesh.facet_vertices(facet).map(|vertex| pair.image[&vertex])), label + 1);
            }
        }
        for (face, &facet) in surface.facets.iter().enumerate() {
            let (mut vertices, normal) = (mesh.key_of(facet), surface.normals[face]);
            let label = labels.get(&vertices).copied().unwrap_or(REMOVED);
            if dot(self.normal(&vertices), normal) < 0.0 {
                vertices.swap(0, 1);
            }
            vertices[..self.dim].iter().for_each(|&vertex| self.faces_at[vertex as usize].push(face as u32));
            self.faces.push(Face { vertices, label, patch: REMOVED, normal });
        }
        for first in 0..self.faces.len() {
            self.flood_patch(first);
        }
    }

    /// Gives the number `first` to all faces of its patch, unless they have one.
    fn flood_patch(&mut self, first: usize) {
        let mut pending = vec![first];
        while let Some(face) = pending.pop() {
            if self.faces[face].patch != REMOVED {
                continue;
            }
            self.faces[face].patch = first as u32;
            let own = &self.faces[face];
            let continues = |other: &Face| {
                let shared = own.vertices[..self.dim].iter().filter(|vertex| other.vertices.contains(vertex)).count();
                shared + 1 == self.dim && other.label == own.label && angle(own.normal, other.normal) < CREASE
            };
            let near = own.vertices[..self.dim].iter().flat_map(|&vertex| &self.faces_at[vertex as usize]);
            pending.extend(near.map(|&other| other as usize).filter(|&other| continues(&self.faces[other])));
        }
    }

    pub fn cell_count(&self) -> usize {
        self.cells.len() - self.removed_cells
    }

    pub fn is_on_boundary(&self, vertex: u32) -> bool {
        !self.faces_at[vertex as usize].is_empty()
    }

    pub fn star(&self, vertex: u32) -> impl Iterator<Item = &[u32; 4]> + Clone {
        self.cells_at[vertex as usize].iter().map(|&cell| &self.cells[cell as usize])
    }

    pub fn faces_of(&self, vertex: u32) -> impl Iterator<Item = &Face> + Clone {
        self.faces_at[vertex as usize].iter().map(|&face| &self.faces[face as usize])
    }

    /// The other ends of a vertex's edges, each once.
    pub fn neighbours(&self, vertex: u32, found: &mut Vec<u32>) {
        found.clear();
        for &other in self.star(vertex).flat_map(|cell| &cell[..=self.dim]) {
            if other != vertex && !found.contains(&other) {
                found.push(other);
            }
        }
    }

    pub fn distance(&self, a: u32, b: u32) -> f64 {
        norm(sub(self.points[a as usize], self.points[b as usize]))
    }

    pub fn corners(&self, cell: &[u32; 4]) -> [Point; 4] {
        [0, 1, 2, self.dim].map(|i| self.points[cell[i] as usize])
    }

    /// The unit normal of a face on these vertices.
    pub fn normal(&self, vertices: &[u32; 3]) -> Point {
        let side = |i: usize| sub(self.points[vertices[i] as usize], self.points[vertices[0] as usize]);
        unit(cross(side(1), if self.dim == 2 { [0.0, 0.0, 1.0] } else { side(2) }))
    }

    /// The volume over that of a regular cell with the same mean square edge: one at best, and negative if inverted.
    pub fn quality(&self, [a, b, c, d]: &[Point; 4]) -> f64 {
        let (ab, ac, ad, square) = (sub(*b, *a), sub(*c, *a), sub(*d, *a), |x: Point| dot(x, x));
        let base = square(ab) + square(ac) + square(sub(ac, ab));
        if self.dim == 2 {
            return 12f64.sqrt() * cross(ab, ac)[2] / base;
        }
        let mean = (base + square(ad) + square(sub(ad, ab)) + square(sub(ad, ac))) / 6.0;
        2f64.sqrt() * dot(cross(ab, ac), ad) / (mean * mean.sqrt())
    }

    /// The present mesh. `None` if its boundary is not the one that has been tracked, which a mesh that touches itself
    /// in an edge or a vertex can bring about.
    pub fn extract(&self) -> Option<Coarsened> {
        let origins: Vec<u32> =
            (0..self.points.len() as u32).filter(|&v| !self.cells_at[v as usize].is_empty()).collect();
        let renumbered = |vertex: u32| origins.binary_search(&vertex).map_or(REMOVED, |index| index as u32);
        let mesh = Mesh {
            dim: self.dim,
            vertices: origins.iter().map(|&vertex| self.points[vertex as usize]).collect(),
            cells: self.cells.iter().filter(|cell| cell[0] != REMOVED).map(|cell| cell.map(renumbered)).collect(),
            zones: self
                .zones
                .iter()
                .zip(&self.cells)
                .filter(|(_, cell)| cell[0] != REMOVED)
                .map(|(&zone, _)| zone)
                .collect(),
            ..Mesh::default()
        };
        let faces = self.faces.iter().filter(|face| face.vertices[0] != REMOVED);
        let mut labels: FxHashMap<_, _> =
            faces.map(|face| (facet_key(face.vertices.map(renumbered)), face.label)).collect();
        let mut groups = vec![Vec::new(); self.parts + 2 * self.copies.pairs()];
        for facet in mesh.exterior_facets() {
            groups.get_mut(labels.remove(&mesh.key_of(facet))? as usize)?.push(facet);
        }
        let pair = |(index, facets): (usize, Vec<Facet>)| {
            let vertices = facets.iter().flat_map(|&facet| mesh.facet_vertices(facet));
            let images = vertices.map(|v| Some((v, renumbered(self.copies.image(index, origins[v as usize])?))));
            Some(Periodicity { image: images.collect::<Option<_>>()?, facets, turn: self.turns[index] })
        };
        let periodicity =
            groups.split_off(self.parts).into_iter().step_by(2).enumerate().map(pair).collect::<Option<_>>()?;
        labels.is_empty().then_some(Coarsened { mesh, parts: groups, periodicity, origins })
    }
}
