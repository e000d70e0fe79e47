//! One rank's part of a subdivided mesh: its own cells in compact clusters, then a layer of its neighbours' cells.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::lattice::{self, Child, Site};
use super::{NumberedMesh, Partition};
use crate::mesh::geometry::{self, CellMap, Matrix};
use crate::mesh::{Barycentric, Point};
use crate::parallel::GlobalId;

#[derive(Clone)]
pub struct LocalMesh {
    pub coarse: Arc<NumberedMesh>,
    pub dim: usize,
    pub subdivide: usize,
    pub cells: Vec<Child>,
    /// The number of cells, at the front, that this rank owns.
    pub owned: usize,
    /// Runs of owned cells that lie close together.
    pub clusters: Vec<Range<usize>>,
    /// Other ranks' cells with their owners: the ghosts, and one more layer that settles who owns the ghosts' nodes.
    pub foreign: Vec<(Child, u32)>,
}

/// The map from the reference simplex onto a child.
pub struct ChildMap {
    parent: CellMap,
    corners: [Site; 4],
    dim: usize,
    subdivide: usize,
}

impl LocalMesh {
    /// With no cell, which is enough to count and number them all.
    pub fn empty(coarse: &Arc<NumberedMesh>, subdivide: usize) -> Self {
        let (cells, clusters, foreign) = (Vec::new(), Vec::new(), Vec::new());
        Self { coarse: coarse.clone(), dim: coarse.dim, subdivide, cells, owned: 0, clusters, foreign }
    }

    /// Clusters get about `cluster_cells` cells. The cells that are `needed`, and those around them, become ghosts unless
    /// they are owned.
    pub fn new(
        coarse: &Arc<NumberedMesh>,
        (partition, rank): (&Partition, usize),
        subdivide: usize,
        cluster_cells: usize,
        needed: impl Iterator<Item = Child>,
    ) -> Self {
        let own = partition.cells(subdivide, partition.groups().filter(|&(_, owner)| owner as usize == rank));
        let needed =
            needed.map(|cell| (cell, partition.owner(subdivide, cell))).filter(|&(_, owner)| owner as usize != rank);
        let [ghosts, beyond] = surroundings(coarse, partition, subdivide, (rank, &own), needed.collect());
        let mut mesh =
            Self { owned: own.len(), foreign: [&ghosts[..], &beyond].concat(), ..Self::empty(coarse, subdivide) };
        let dim = coarse.dim;
        let centre = |cell: Child| mesh.map(cell).point(&lattice::centroid(dim));
        let mut placed: Vec<(Point, Child)> = own.into_iter().map(|(cell, _)| (centre(cell), cell)).collect();
        let count = placed.len().div_ceil(cluster_cells);
        bisect(&mut placed, 0, count, &mut mesh.clusters);
        mesh.cells = placed.into_iter().map(|(_, cell)| cell).collect();
        mesh.cells.extend(ghosts.iter().map(|&(cell, _)| cell));
        mesh
    }

    /// For each owned cell, that of another subdivision which holds its centre.
    pub fn centres_in(&self, subdivide: usize) -> impl Iterator<Item = Child> {
        let at_centre = move |cell: &Child| lattice::at_centre(self.dim, (self.subdivide, cell.index), subdivide);
        self.cells[..self.owned].iter().map(move |cell| Child { index: at_centre(cell), ..*cell })
    }

    pub fn corners(&self, cell: Child) -> [Site; 4] {
        lattice::corners(self.dim, self.subdivide, cell.index)
    }

    #[inline]
    pub fn map(&self, cell: Child) -> ChildMap {
        let parent = self.coarse.cell_map(cell.parent as usize);
        ChildMap { parent, corners: self.corners(cell), dim: self.dim, subdivide: self.subdivide }
    }

    pub fn cell_id(&self, cell: Child) -> GlobalId {
        GlobalId(self.coarse.numbering.cell_id(cell.parent) * self.children() + u64::from(cell.index))
    }

    /// The number of cells on all ranks.
    pub fn total_cells(&self) -> u64 {
        self.coarse.numbering.cells() * self.children()
    }

    fn children(&self) -> u64 {
        (self.subdivide as u64).pow(self.dim as u32)
    }
}

impl ChildMap {
    pub fn is_curved(&self) -> bool {
        self.parent.is_curved()
    }

    pub fn in_parent(&self, l: &Barycentric) -> Barycentric {
        lattice::to_parent(self.subdivide, &self.corners, l)
    }

    pub fn point(&self, l: &Barycentric) -> Point {
        self.parent.point(&self.in_parent(l))
    }

    /// The rate at which the parent's barycentric coordinates change along a reference axis.
    pub fn axis(&self, axis: usize) -> Barycentric {
        let change = |i: usize| f64::from(self.corners[axis + 1][i]) - f64::from(self.corners[0][i]);
        [0, 1, 2, 3].map(|i| change(i) / self.subdivide as f64)
    }

    pub fn jacobian(&self, l: &Barycentric) -> Matrix {
        if self.subdivide == 1 {
            return self.parent.jacobian(l);
        }
        let at = self.in_parent(l);
        geometry::from_columns(self.dim, |axis| self.parent.tangent(&at, &self.axis(axis)))
    }

    /// That of the straight cell with the same corners.
    pub fn straight_jacobian(&self) -> Matrix {
        let corner = |i: usize| self.point(&std::array::from_fn(|j| f64::from(i == j)));
        geometry::from_columns(self.dim, |axis| geometry::sub(corner(axis + 1), corner(0)))
    }
}

/// The other ranks' cells around a rank's own and those that it needs, with their owners: the ghosts, and one more layer.
fn surroundings(
    coarse: &NumberedMesh,
    partition: &Partition,
    subdivide: usize,
    (rank, own): (usize, &[(Child, u32)]),
    needed: BTreeSet<(Child, u32)>,
) -> [Vec<(Child, u32)>; 2] {
    let (dim, g) = (coarse.dim, partition.subdivide);
    let vertices = |n: usize, child: Child| {
        let corners = lattice::corners(dim, n, child.index);
        (0..=dim).map(move |i| coarse.numbering.id(child.parent, &corners[i]))
    };

    let is_foreign = |&(_, owner): &(Child, u32)| owner as usize != rank;
    let groups: Vec<_> = if subdivide < g {
        partition.groups().collect()
    } else {
        let reached: FxHashSet<Child> = needed.iter().map(|&(cell, _)| partition.group(subdivide, cell)).collect();
        let (inner, outer): (Vec<_>, Vec<_>) =
            partition.groups().partition(|group| !is_foreign(group) || reached.contains(&group.0));
        // Unless they nest, the two layers of cells stick out of their groups. In 3D the diagonal of an octahedron
        // crosses two layers of the lattice.
        let rings = ((2 + usize::from(!subdivide.is_multiple_of(g))) * (dim - 1) * g).div_ceil(subdivide);
        [layers(&inner, outer, rings, |group| vertices(g, group)).concat(), inner].concat()
    };
    let mut candidates = partition.cells(subdivide, groups.into_iter().filter(is_foreign));
    candidates.retain(|cell| !needed.contains(cell));
    let core: Vec<_> = own.iter().chain(&needed).copied().collect();
    let mut around = layers(&core, candidates, 2, |cell| vertices(subdivide, cell));
    let beyond = around.pop().unwrap_or_default();
    [[&core[own.len()..], &around.concat()].concat(), beyond]
}

/// The candidates that touch `core`, those that touch these, and so on.
fn layers<I: Iterator<Item = GlobalId>>(
    core: &[(Child, u32)],
    mut candidates: Vec<(Child, u32)>,
    count: usize,
    vertices: impl Fn(Child) -> I,
) -> Vec<Vec<(Child, u32)>> {
    let mut layers: Vec<Vec<(Child, u32)>> = Vec::new();
    for _ in 0..count {
        let inner = if candidates.is_empty() { &[] } else { layers.last().map_or(core, Vec::as_slice) };
        let reached: FxHashSet<GlobalId> = inner.iter().flat_map(|&(cell, _)| vertices(cell)).collect();
        let layer = candidates.extract_if(.., |&mut (cell, _)| vertices(cell).any(|id| reached.contains(&id)));
        layers.push(layer.collect());
    }
    layers
}

/// Cuts the cells into `count` equal clusters across their longest extent, and goes on inside each cluster so that
/// neighbours in space stay neighbours in memory.
fn bisect(cells: &mut [(Point, Child)], offset: usize, count: usize, clusters: &mut Vec<Range<usize>>) {
    if count == 1 {
        clusters.push(offset..offset + cells.len());
    }
    if count <= 1 && cells.len() <= 8 {
        return;
    }
    let spread = |axis: usize| {
        let mean = cells.iter().map(|(x, _)| x[axis]).sum::<f64>() / cells.len() as f64;
        cells.iter().map(|(x, _)| (x[axis] - mean).powi(2)).sum::<f64>()
    };
    let (_, axis) = (0..3).map(|axis| (spread(axis), axis)).fold((-1.0, 0), |a, b| if b.0 > a.0 { b } else { a });
    let (left, right) = if count > 1 { (count / 2, count - count / 2) } else { (0, 0) };
    let middle = if count > 1 { cells.len() * left / count } else { cells.len() / 2 };
    cells.select_nth_unstable_by(middle, |(a, p), (b, q)| a[axis].total_cmp(&b[axis]).then(p.cmp(q)));
    let (low, high) = cells.split_at_mut(middle);
    bisect(low, offset, left, clusters);
    bisect(high, offset + middle, right, clusters);
}
