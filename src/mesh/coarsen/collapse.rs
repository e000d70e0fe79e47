//! The two edits: collapsing an edge, which moves one end onto the other, and moving a vertex to mend its cells.

use super::complex::{Complex, Face, REMOVED};
use crate::mesh::Point;
use crate::mesh::geometry::{add_scaled, dot};

/// A vertex is moved if it has a cell below this share of its original cells' quality.
const POOR: f64 = 0.6;

/// What a collapse must keep, besides a valid mesh with the same boundary parts.
#[derive(Clone, Copy)]
pub(super) struct Rules {
    /// No cell falls below this share of the original cells' quality, unless one that it replaces was worse.
    quality: f64,
    /// Of the greatest angle by which a boundary facet turns from its original.
    cosine: f64,
    /// Whether creases stay, and every cell keeps a vertex inside the domain. Without one, Taylor-Hood pressures are
    /// unstable, and a narrow passage closes.
    keeps_features: bool,
}

impl Rules {
    pub const STRICT: Self = Self { quality: 0.25, cosine: 0.8, keeps_features: true };
    /// For rough surfaces and fine detail, which would otherwise keep their cells on every level.
    pub const RELAXED: Self = Self { quality: 0.1, cosine: 0.3, keeps_features: false };
}

fn replaced<const N: usize>(vertices: &[u32; N], from: u32, onto: u32) -> [u32; N] {
    vertices.map(|vertex| if vertex == from { onto } else { vertex })
}

impl Complex {
    /// Collapses the edges that are shorter than `scale` times the original spacing. In a boundary layer those all lie
    /// across it, so it loses layers until its cells are no longer thin.
    pub fn collapse_short_edges(&mut self, scale: f64, rules: Rules) {
        let limit = |complex: &Self, vertex: u32| {
            let original = complex.originals[vertex as usize];
            (scale * f64::from(original.spacing))
                .min(scale.powi(complex.dim as i32) * f64::from(original.shortest_edge))
        };
        let (mut neighbours, mut short) = (Vec::new(), Vec::new());
        // The boundary goes first, because its vertices have fewer ways to move, and inner ones would block those.
        for on_boundary in [true, false] {
            for from in 0..self.points.len() as u32 {
                if self.is_on_boundary(from) != on_boundary {
                    continue;
                }
                self.neighbours(from, &mut neighbours);
                short.clear();
                short.extend(neighbours.iter().map(|&onto| (self.distance(from, onto), onto)));
                short.retain(|&(length, onto)| length * length < limit(self, from) * limit(self, onto));
                short.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
                if let Some(edges) = short.iter().find_map(|&(_, onto)| self.with_copies_if_allowed(from, onto, rules))
                {
                    edges.into_iter().for_each(|[from, onto]| self.collapse(from, onto));
                }
            }
        }
    }

    /// The edge and its periodic copies, if all of them may collapse.
    fn with_copies_if_allowed(&self, from: u32, onto: u32, rules: Rules) -> Option<Vec<[u32; 2]>> {
        let allows = |from, onto| self.keeps_boundary(from, onto, rules) && self.keeps_cells(from, onto, rules);
        let edges = allows(from, onto).then(|| self.copies.of_edge(from, onto))??;
        // Each copy is judged as if the others stayed, so they must have no cell in common.
        let touches = |a: u32, edge: &[u32; 2]| self.star(a).any(|cell| edge.iter().any(|b| cell.contains(b)));
        let are_apart = edges.iter().all(|a| edges.iter().all(|b| a == b || !touches(a[0], b)));
        (are_apart && edges[1..].iter().all(|&[from, onto]| allows(from, onto))).then_some(edges)
    }

    fn keeps_cells(&self, from: u32, onto: u32, rules: Rules) -> bool {
        let mut changed = self.star(from).filter(|cell| !cell.contains(&onto));
        let strands = |cell: &[u32; 4]| cell[..=self.dim].iter().all(|&v| v == from || self.is_on_boundary(v));
        if rules.keeps_features
            && !self.is_on_boundary(from)
            && self.is_on_boundary(onto)
            && changed.clone().any(strands)
        {
            return false;
        }
        let (mut least, mut worst_before) = (rules.quality * f64::from(self.originals[from as usize].quality), None);
        changed.all(|cell| {
            let quality = self.quality(&self.corners(&replaced(cell, from, onto)));
            if 0.0 < quality && quality < least {
                least = least.min(*worst_before.get_or_insert_with(|| self.worst_quality(from)));
            }
            quality > 0.0 && quality >= least
        })
    }

    fn keeps_boundary(&self, from: u32, onto: u32, rules: Rules) -> bool {
        if !self.is_on_boundary(from) {
            return true;
        }
        let piece = |face: &Face| if rules.keeps_features { face.patch } else { face.label };
        let vanishes = |face: &&Face| face.vertices.contains(&from) && face.vertices.contains(&onto);
        let (vanishing, faces) = (self.faces_of(from).filter(vanishes), self.faces_of(from).chain(self.faces_of(onto)));
        // The edge lies on every piece that its first end does, and each of those keeps a facet here.
        let keeps_pieces = self.faces_of(from).all(|face| {
            vanishing.clone().any(|other| piece(other) == piece(face))
                && faces.clone().any(|other| piece(other) == piece(face) && !vanishes(&other))
        });
        let keeps_normal =
            |face: &Face| dot(self.normal(&replaced(&face.vertices, from, onto)), face.normal) > rules.cosine;
        keeps_pieces
            && vanishing.count() + 1 == self.dim
            && self.faces_of(from).filter(|face| !vanishes(face)).all(keeps_normal)
            && self.keeps_topology(from, onto)
    }

    /// The link condition: whatever vertex or edge is joined to both ends by cells, or by boundary facets, is so
    /// joined to the edge itself. Otherwise the collapse would glue together things that are apart.
    fn keeps_topology(&self, from: u32, onto: u32) -> bool {
        fn holds<'a, I: Iterator<Item = &'a [u32]> + Clone>([from, onto]: [u32; 2], around: impl Fn(u32) -> I) -> bool {
            let has = |vertex: u32, set: &[u32]| around(vertex).any(|simplex| set.iter().all(|v| simplex.contains(v)));
            around(from).filter(|simplex| !simplex.contains(&onto)).all(|simplex| {
                let others = || simplex.iter().copied().filter(|&vertex| vertex != from);
                let mut pairs = others().flat_map(|a| others().filter(move |&b| a <= b).map(move |b| [a, b]));
                pairs.all(|[a, b]| !has(onto, &[a, b]) || has(onto, &[a, b, from]))
            })
        }
        holds([from, onto], |vertex| self.faces_of(vertex).map(|face| &face.vertices[..self.dim]))
            && holds([from, onto], |vertex| self.star(vertex).map(|cell| &cell[..=self.dim]))
    }

    fn collapse(&mut self, from: u32, onto: u32) {
        for index in std::mem::take(&mut self.cells_at[from as usize]) {
            let cell = &mut self.cells[index as usize];
            self.removed_cells +=
                usize::from(move_vertex(&mut cell[..=self.dim], index, [from, onto], &mut self.cells_at));
        }
        for index in std::mem::take(&mut self.faces_at[from as usize]) {
            let face = &mut self.faces[index as usize].vertices;
            move_vertex(&mut face[..self.dim], index, [from, onto], &mut self.faces_at);
        }
    }

    fn worst_quality(&self, vertex: u32) -> f64 {
        self.star(vertex).map(|cell| self.quality(&self.corners(cell))).fold(f64::INFINITY, f64::min)
    }

    /// Moves each inner vertex that has a poor cell towards the mean of its neighbours, if that improves the worst one.
    pub fn smooth(&mut self) {
        let mut neighbours = Vec::new();
        for vertex in 0..self.points.len() as u32 {
            let before = if self.is_on_boundary(vertex) { f64::INFINITY } else { self.worst_quality(vertex) };
            if before >= POOR * f64::from(self.originals[vertex as usize].quality) {
                continue;
            }
            self.neighbours(vertex, &mut neighbours);
            let (start, share) = (self.points[vertex as usize], 1.0 / neighbours.len() as f64);
            let mean =
                neighbours.iter().fold([0.0; 3], |sum, &other| add_scaled(sum, share, self.points[other as usize]));
            let mut best: (f64, Point) = (before, start);
            for way in [1.0, 0.5] {
                self.points[vertex as usize] = add_scaled(start.map(|x| (1.0 - way) * x), way, mean);
                let quality = self.worst_quality(vertex);
                if quality > best.0 {
                    best = (quality, self.points[vertex as usize]);
                }
            }
            self.points[vertex as usize] = best.1;
        }
    }
}

/// Replaces `from` by `onto` in the cell or face with this index, and keeps the lists by vertex in step. One that has both
/// ends is removed, and then the result is true.
fn move_vertex(simplex: &mut [u32], index: u32, [from, onto]: [u32; 2], lists: &mut [Vec<u32>]) -> bool {
    let vanishes = simplex.contains(&onto);
    if vanishes {
        simplex.iter().for_each(|&vertex| lists[vertex as usize].retain(|&other| other != index));
        simplex[0] = REMOVED;
    } else {
        simplex.iter_mut().filter(|vertex| **vertex == from).for_each(|vertex| *vertex = onto);
        lists[onto as usize].push(index);
    }
    vanishes
}
