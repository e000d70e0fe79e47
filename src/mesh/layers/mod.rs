//! Bends the edges behind a curved wall, so that cells thinner than its bulge follow it instead of folding.

mod strain;
mod twins;

use std::collections::BinaryHeap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Mesh;
use super::buckets::Buckets;
use super::facets::edges;
use super::geometry::{add_scaled, dot, norm};
use super::measure::unit;
use super::surface::{PARALLEL, Surface};
use strain::{Freedom, Strain};
pub(super) use twins::Twins;

/// Cells whose Jacobian falls below this share of its mean are given help.
const GOOD_JACOBIAN: f64 = 0.3;

/// Below this share, a cell is too nearly folded to be left so.
pub(super) const LEAST_JACOBIAN: f64 = 0.1;

/// How far from such a cell edges may bend, in units of its largest bulge, at each attempt.
const REACHES: [f64; 3] = [6.0, 18.0, 54.0];

/// A node slides only between faces that turn by less than this, and so stays off creases.
const SLIDING_TURN: f64 = 10_f64.to_radians();

pub(super) struct Layers<'a> {
    surface: &'a Surface,
    twins: &'a Twins,
    cells_at: Buckets,
    /// The edges of the boundary that may not bend even within their plane.
    pinned: FxHashSet<[u32; 2]>,
    /// Whether the other mid-side nodes of a curved wall may slide along it, which changes its shape a little.
    pub slides: bool,
}

impl<'a> Layers<'a> {
    /// The edges of `wall` keep their bulges. So do those between two boundaries.
    pub fn new<'w>(
        mesh: &Mesh,
        surface: &'a Surface,
        twins: &'a Twins,
        wall: impl Iterator<Item = &'w [u32; 2]>,
    ) -> Self {
        let mut pinned: FxHashSet<_> = wall.copied().collect();
        for boundary in mesh.boundaries.iter().filter(|_| mesh.dim == 3) {
            let mut rim = FxHashSet::default();
            for &facet in &boundary.facets {
                for edge in edges(&mesh.key_of(facet)) {
                    if !rim.remove(&edge) {
                        rim.insert(edge);
                    }
                }
            }
            pinned.extend(rim);
        }
        Self { surface, twins, cells_at: mesh.cells_at_vertices(), pinned, slides: false }
    }

    pub fn cells_with(&self, mesh: &Mesh, [a, b]: [u32; 2]) -> impl Iterator<Item = usize> {
        self.cells_at.get(a).iter().map(|&cell| cell as usize).filter(move |&cell| mesh.cell(cell).contains(&b))
    }

    /// Returns the cells whose Jacobian still falls below [`LEAST_JACOBIAN`].
    pub fn bend(&self, mesh: &mut Mesh) -> Vec<usize> {
        let mut poor: Vec<_> = mesh.curved_cells().filter(|&cell| mesh.is_distorted(cell, GOOD_JACOBIAN)).collect();
        for reach in REACHES {
            let region = self.region(mesh, &poor, reach);
            poor = self.relax(mesh, &region);
            poor.retain(|&cell| mesh.is_distorted(cell, GOOD_JACOBIAN));
            if !poor.iter().any(|&cell| mesh.is_distorted(cell, LEAST_JACOBIAN)) {
                return Vec::new();
            }
        }
        poor.retain(|&cell| mesh.is_distorted(cell, LEAST_JACOBIAN));
        poor
    }

    /// The vertices of `cells`, those that paths of edges lead to within `reach` bulges, and the twins of them all.
    fn region(&self, mesh: &Mesh, cells: &[usize], reach: f64) -> FxHashSet<u32> {
        // Dijkstra's search, on the distance that is left. Positive reals are ordered as their bits are.
        let mut front = BinaryHeap::new();
        for &cell in cells {
            let bulge = edges(mesh.cell(cell)).map(|edge| norm(mesh.bulge(edge))).fold(0.0, f64::max);
            front.extend(mesh.cell(cell).iter().map(|&vertex| ((reach * bulge).to_bits(), vertex)));
        }
        let (mut region, mut neighbours) = (FxHashSet::default(), Vec::<u32>::new());
        while let Some((left, vertex)) = front.pop() {
            if !region.insert(vertex) {
                continue;
            }
            front.extend(self.twins.of_vertex(vertex).iter().map(|&twin| (left, twin)));
            neighbours.clear();
            neighbours.extend(self.cells_at.get(vertex).iter().flat_map(|&cell| mesh.cell(cell as usize)));
            neighbours.sort_unstable();
            neighbours.dedup();
            for &next in neighbours.iter().filter(|next| !region.contains(next)) {
                let left = f64::from_bits(left) - norm(mesh.chord([vertex, next]));
                front.extend((left > 0.0).then_some((left.to_bits(), next)));
            }
        }
        region
    }

    /// Bends the edges at the vertices of `region`. Returns the cells at those vertices.
    fn relax(&self, mesh: &mut Mesh, region: &FxHashSet<u32>) -> Vec<usize> {
        let mut cells: Vec<_> = region.iter().flat_map(|&v| self.cells_at.get(v)).map(|&cell| cell as usize).collect();
        cells.sort_unstable();
        cells.dedup();
        cells.shrink_to_fit();
        let (mut strain, mut unknown_of) = (Strain::default(), FxHashMap::<[u32; 2], u32>::default());
        for &cell in &cells {
            let mut unknowns = [0; 6];
            for (unknown, edge) in unknowns.iter_mut().zip(edges(mesh.cell(cell))) {
                *unknown = unknown_of.get(&edge).copied().unwrap_or_else(|| {
                    let (twins, new) = (self.twins.of_edge(edge), strain.bulges.len() as u32);
                    let is_free = edge.iter().any(|vertex| region.contains(vertex))
                        && twins.iter().all(|&twin| self.freedom(mesh, twin) != Freedom::Fixed);
                    strain.bulges.push(mesh.bulge(edge));
                    strain.freedoms.push(if is_free { self.freedom(mesh, edge) } else { Freedom::Fixed });
                    unknown_of.extend(twins.into_iter().map(|twin| (twin, new)));
                    new
                });
            }
            strain.add_cell(mesh, cell, unknowns);
        }
        strain.minimise();
        for (edge, unknown) in unknown_of {
            if strain.freedoms[unknown as usize] != Freedom::Fixed {
                mesh.set_bulge(edge, strain.bulges[unknown as usize]);
            }
        }
        cells
    }

    /// An edge of the boundary may bend within a plane part of it, which changes no shape.
    fn freedom(&self, mesh: &Mesh, edge: [u32; 2]) -> Freedom {
        let mut faces = self.surface.faces_with(&edge);
        let (first, second) = match (faces.next(), faces.next(), faces.next()) {
            (None, ..) => return Freedom::Normal([0.0; 3]),
            (Some(first), Some(second), None) if !self.pinned.contains(&edge) => (first, second),
            _ => return Freedom::Fixed,
        };
        let normal = unit(add_scaled(self.surface.normals[first], 1.0, self.surface.normals[second]));
        let stays_in_plane = |edge| dot(mesh.bulge(edge), normal).abs() <= PARALLEL * norm(mesh.bulge(edge));
        let is_plane = self.surface.turn(first, second) < PARALLEL
            && [first, second].into_iter().flat_map(|face| edges(self.surface.vertices(face))).all(stays_in_plane);
        let slides =
            self.slides && mesh.midpoints.contains_key(&edge) && self.surface.turn(first, second) < SLIDING_TURN;
        if is_plane || slides { Freedom::Normal(normal) } else { Freedom::Fixed }
    }
}
