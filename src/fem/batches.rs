//! Cells laid out for vector instructions: a batch has one cell in each lane, and a chunk of batches is one thread's task.

use std::ops::Range;
use std::sync::OnceLock;

use aligned_vec::AVec;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::bernstein::{Bernstein, Conversion};
use super::fluctuation::{excess_matrix, fluctuation_matrix, slope_fluctuations};
use super::invariance::Invariance;
use super::sampling::Sampling;
use super::spans::Span;
use super::{Basis, Block, Space, quadrature};
use crate::linalg::Real;
use crate::linalg::prefetch::LINE;
use crate::mesh::geometry;

/// The vector entries that the cells of a chunk use, roughly. Their sums then stay in the first-level cache.
const CHUNK_ENTRIES: usize = 6000;

/// Where a chunk's cells lie in this rank's part of the mesh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Locality {
    /// They use owned entries only.
    Interior,
    /// They add to owned rows, and need ghosts.
    Interface,
    /// They only complete the rows of ghosts.
    Ghost,
}

pub(super) struct Chunk<R> {
    pub locality: Locality,
    /// Straight cells, then curved ones. Each kind fills its last batch with `u32::MAX`.
    pub cells: Vec<u32>,
    pub straight_batches: usize,
    /// By batch, node and lane: the node's first entry in a vector, and its first place in the chunk's sums. A remainder
    /// comes before the transported fields.
    pub gather: Vec<u32>,
    pub scatter: Vec<u16>,
    /// The entry of the result that each sum belongs to, in rising order. What belongs nowhere is summed after these.
    pub targets: Vec<u32>,
    /// One of those in each cache line of a vector.
    pub lines: Vec<u32>,
    /// Its place among the chunks.
    pub index: usize,
    /// Where the sums start among those of all chunks.
    pub offset: usize,
    /// The inverse Jacobian and the volume element, by lane: once for a straight batch, by point for a curved one.
    pub geometry: AVec<R>,
    /// By batch, point, derivative and lane, if the space has a tail.
    pub remainders: AVec<R>,
}

/// A rule, with the basis functions by point and node.
pub(super) struct Tabulation<R> {
    pub rule: quadrature::Rule,
    /// Of the velocity's functions and of the pressure's, once a term needs them.
    pub samplings: OnceLock<[Sampling<R>; 2]>,
    pub weights: Vec<R>,
    pub velocity_shapes: Vec<[R; 4]>,
    pub pressure_shapes: Vec<R>,
}

impl<R: Real> Tabulation<R> {
    fn new(space: &Space, rule: &quadrature::Rule) -> Self {
        let shapes = |basis| rule.iter().flat_map(move |(l, _)| Basis::shapes(basis, l));
        Self {
            rule: rule.clone(),
            samplings: OnceLock::new(),
            weights: rule.iter().map(|&(_, weight)| R::round(weight)).collect(),
            velocity_shapes: shapes(&space.velocity).map(|shape| shape.map(R::round)).collect(),
            pressure_shapes: shapes(&space.pressure).map(|shape| R::round(shape[0])).collect(),
        }
    }
}

/// For integrals in the precision `R`.
pub struct Batches<R> {
    pub(super) dim: usize,
    pub(super) lanes: usize,
    /// The length of the space's vectors.
    pub(super) len: usize,
    /// If the rule is that of a facet, the vertex that faces it.
    pub(super) opposite: Option<usize>,
    pub(super) table: Tabulation<R>,
    /// Just exact for the square of a gradient on a straight cell. A tail's remainders are known at `table`'s points only.
    pub(super) short_table: Option<Tabulation<R>>,
    pub(super) bernstein: Option<Bernstein<R>>,
    pub(super) invariance: Invariance<R>,
    /// The matrix of (u', v') on the reference cell.
    pub(super) fluctuation: Vec<R>,
    /// The coordinates of the derivatives' fluctuations, if there are transported fields.
    pub(super) slope_fluctuations: Vec<R>,
    /// Of the velocity, without a bubble.
    pub(super) degree: f64,
    /// The velocity nodes, pressure nodes and remainders of a cell.
    pub(super) counts: [usize; 3],
    /// The transported fields, and all nodes of a cell with theirs.
    pub(super) fields: usize,
    pub(super) nodes: usize,
    /// From such a field's nodal values to those less their interpolant by the pressure's functions.
    pub(super) excess: Option<Conversion<R>>,
    /// In the order of their locality.
    pub(super) chunks: Vec<Chunk<R>>,
    pub(super) spans: Vec<Span>,
    pub(super) sums_len: usize,
}

impl<R: Real> Batches<R> {
    /// The cells that pass `wanted`, with a rule that integrates the convection term exactly on straight cells.
    pub fn new(space: &Space, wanted: impl Fn(usize) -> bool) -> Self {
        Self::with_rule(space, (0..space.mesh.cells.len()).filter(|&cell| wanted(cell)), None, true)
    }

    /// All cells as if they were straight, unless they are. That is several times quicker, and will do for a preconditioner.
    pub fn straightened(space: &Space) -> Option<Self> {
        let is_curved = space.mesh.cells.iter().any(|cell| space.mesh.coarse.is_curved(cell.parent as usize));
        is_curved.then(|| Self::with_rule(space, 0..space.mesh.cells.len(), None, false))
    }

    /// For terms on these facets, each a cell and the vertex that faces it. Those that face the same vertex go together.
    pub fn on_facets(space: &Space, facets: &[(usize, usize)]) -> Vec<Self> {
        let cells = |side: usize| facets.iter().filter(move |&&(_, opposite)| opposite == side).map(|&(cell, _)| cell);
        let sides = (0..=space.dim).filter(|&side| cells(side).next().is_some());
        sides.map(|side| Self::with_rule(space, cells(side), Some(side), true)).collect()
    }

    fn with_rule(space: &Space, cells: impl Iterator<Item = usize>, opposite: Option<usize>, curves: bool) -> Self {
        let (degree, fields) = (3 * space.velocity.degree(), space.groups.len());
        let rule = opposite.map_or_else(
            || quadrature::simplex(space.dim, degree - 1),
            |side| quadrature::facet(space.dim, degree, side),
        );
        let locality = |cell: usize| {
            let owned = space.cell_dofs(cell).iter().filter(|&&dof| (dof as usize) < space.owned()).count();
            match owned {
                0 if cell >= space.mesh.owned || space.tail == 0 => Locality::Ghost,
                _ if owned == space.nodes_per_cell() => Locality::Interior,
                _ => Locality::Interface,
            }
        };
        let mut cells: Vec<(Locality, u32)> = cells.map(|cell| (locality(cell), cell as u32)).collect();
        cells.sort_unstable();
        let lanes = R::lanes();
        let size = (CHUNK_ENTRIES / (space.dim * space.nodes_per_cell())).next_multiple_of(f32::lanes());
        let runs: Vec<_> = cells.chunk_by(|a, b| a.0 == b.0).flat_map(|run| run.chunks(size)).collect();
        let mut chunks: Vec<Chunk<R>> =
            runs.par_iter().map(|run| Chunk::new(space, &rule, lanes, run, curves)).collect();

        let mut sums_len = 0;
        for (index, chunk) in chunks.iter_mut().enumerate() {
            (chunk.index, chunk.offset) = (index, sums_len);
            sums_len += chunk.sums_len();
        }
        Self {
            dim: space.dim,
            lanes,
            len: space.len(),
            table: Tabulation::new(space, &rule),
            short_table: (space.tail == 0 && opposite.is_none())
                .then(|| Tabulation::new(space, &quadrature::simplex(space.dim, 2 * space.velocity.degree() - 2))),
            opposite,
            fields,
            bernstein: opposite.map_or_else(|| Bernstein::new(&space.velocity, &space.pressure), |_| None),
            invariance: Invariance::new(&space.velocity, &space.pressure, &rule),
            fluctuation: fluctuation_matrix(&space.velocity).into_iter().map(R::round).collect(),
            slope_fluctuations: (0..fields.min(1))
                .flat_map(|_| slope_fluctuations(&space.velocity))
                .map(R::round)
                .collect(),
            degree: space.velocity.lattice_order() as f64,
            counts: [space.velocity.len(), space.pressure.len(), usize::from(space.tail > 0)],
            nodes: space.nodes_per_cell() + usize::from(space.tail > 0),
            excess: (fields > 0).then(|| Conversion::new(&excess_matrix(&space.velocity, &space.pressure), 0)),
            spans: Span::all(space.len(), chunks.iter().map(|chunk| &chunk.targets[..])),
            chunks,
            sums_len,
        }
    }

    /// The values of the flow on one cell: velocity components, pressures and the remainder's components.
    pub fn cell_size(&self) -> usize {
        self.dim * (self.counts[0] + self.counts[2]) + self.counts[1]
    }

    /// Where a block's values stand among all those of a cell.
    pub fn places(&self, block: Block) -> Range<usize> {
        match block {
            Block::Flow => 0..self.cell_size(),
            Block::Transported(field) => {
                self.cell_size() + field * self.counts[0]..self.cell_size() + (field + 1) * self.counts[0]
            }
        }
    }

    /// All values of a cell.
    pub fn whole_size(&self) -> usize {
        self.places(Block::Transported(self.fields)).start
    }

    pub(super) fn chunks_of(&self, locality: Locality) -> &[Chunk<R>] {
        let from = self.chunks.partition_point(|chunk| chunk.locality < locality);
        &self.chunks[from..self.chunks.partition_point(|chunk| chunk.locality <= locality)]
    }

    /// The bytes of indices, geometry and sums that one sweep moves.
    pub fn bytes(&self) -> usize {
        let of = |chunk: &Chunk<R>| {
            6 * chunk.gather.len() + size_of::<R>() * (chunk.geometry.len() + 2 * chunk.targets.len())
        };
        let chunks = self.chunks.iter().filter(|chunk| chunk.locality != Locality::Ghost).map(of);
        chunks.chain(self.spans.iter().map(Span::bytes)).sum()
    }
}

impl<R: Real> Chunk<R> {
    fn new(space: &Space, rule: &quadrature::Rule, lanes: usize, run: &[(Locality, u32)], curves: bool) -> Self {
        let map = |cell: u32| space.mesh.map(space.mesh.cells[cell as usize]);
        let is_curved = |cell: u32| space.mesh.coarse.is_curved(space.mesh.cells[cell as usize].parent as usize);
        let (mut curved, mut cells): (Vec<u32>, Vec<u32>) =
            run.iter().map(|&(_, cell)| cell).partition(|&cell| curves && is_curved(cell));
        for kind in [&mut cells, &mut curved] {
            kind.resize(kind.len().next_multiple_of(lanes), u32::MAX);
        }
        let straight_batches = cells.len() / lanes;
        cells.append(&mut curved);

        // Each node of a cell as its first entry, its width, and whether the result wants it from this cell.
        let nodes = |cell: u32| {
            let cell = cell as usize;
            let node = |(local, &dof): (usize, &u32)| (dof, space.width(local) as u32, (dof as usize) < space.owned());
            let flow = space.cell_dofs(cell)[..space.flow_nodes()].iter().enumerate().map(node);
            let remainder = space.remainder_dof(cell).map(|dof| (dof, space.dim as u32, cell < space.mesh.owned));
            flow.chain(remainder).chain(space.cell_dofs(cell).iter().enumerate().skip(space.flow_nodes()).map(node))
        };
        // Sorting each node once costs far less than sorting it once for each of its cells.
        let wanted = run.iter().flat_map(|&(_, cell)| nodes(cell)).filter(|&(.., wanted)| wanted);
        let mut places: FxHashMap<u32, u32> = wanted.map(|(dof, width, _)| (dof, width)).collect();
        let (mut sorted, mut targets) = (Vec::from_iter(places.iter_mut()), Vec::new());
        sorted.sort_unstable_by_key(|&(&dof, _)| dof);
        for (&dof, place) in sorted {
            let width = std::mem::replace(place, targets.len() as u32);
            targets.extend(dof..dof + width);
        }
        targets.shrink_to_fit();
        let line = |entry: &u32| *entry as usize * size_of::<f64>() / LINE;
        let lines = targets.chunk_by(|a, b| line(a) == line(b)).map(|entries| entries[0]).collect();

        let (dim, stride) = (space.dim, space.nodes_per_cell() + usize::from(space.tail > 0));
        let (mut gather, mut scatter) = (vec![0; cells.len() * stride], vec![0; cells.len() * stride]);
        let curved_batches = cells.len() / lanes - straight_batches;
        let zeros = |len: usize| AVec::from_iter(0, std::iter::repeat_n(R::round(0.0), len));
        let mut geometry = zeros((straight_batches + curved_batches * rule.len()) * (dim * dim + 1) * lanes);
        let mut remainders = zeros(if space.tail > 0 { cells.len() * rule.len() * (dim + 1) } else { 0 });
        let mut first_point = 0;
        for (batch, members) in cells.chunks_exact(lanes).enumerate() {
            let points = if batch < straight_batches { &rule[..1] } else { &rule[..] };
            for (lane, &member) in members.iter().enumerate() {
                // An empty lane repeats the first cell, and its results belong nowhere.
                let cell = if member == u32::MAX { members[0] } else { member };
                for (node, (dof, _, wanted)) in nodes(cell).enumerate() {
                    let place = places.get(&dof).map(|&place| place as usize).filter(|_| wanted && member != u32::MAX);
                    gather[(batch * stride + node) * lanes + lane] = dof;
                    scatter[(batch * stride + node) * lanes + lane] = place.unwrap_or(targets.len()) as u16;
                }
                let map = map(cell);
                for (point, (l, _)) in (first_point..).zip(points) {
                    let jacobian = if curves || !is_curved(cell) { map.jacobian(l) } else { map.straight_jacobian() };
                    let inverse = geometry::inverse(&jacobian);
                    let entries = inverse[..dim].iter().flat_map(|row| &row[..dim]).copied();
                    for (k, entry) in entries.chain([geometry::determinant(&jacobian).abs()]).enumerate() {
                        geometry[(point * (dim * dim + 1) + k) * lanes + lane] = R::round(entry);
                    }
                }
                if space.tail > 0 {
                    let shapes = space.remainder(cell as usize, rule.iter().map(|&(l, _)| l));
                    for (point, shape) in (batch * rule.len()..).zip(shapes) {
                        (0..=dim).for_each(|k| remainders[(point * (dim + 1) + k) * lanes + lane] = R::round(shape[k]));
                    }
                }
            }
            first_point += points.len();
        }
        Self {
            locality: run[0].0,
            cells,
            straight_batches,
            gather,
            scatter,
            targets,
            lines,
            index: 0,
            offset: 0,
            geometry,
            remainders,
        }
    }

    pub fn sums_len(&self) -> usize {
        self.targets.len() + 4
    }
}
