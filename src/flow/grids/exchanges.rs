//! About what the first rank will send to the others, from its border in the real partition of the fine grid.

use rustc_hash::{FxHashMap, FxHashSet};

use super::distribution::MeshLevels;
use crate::error::Result;
use crate::fem::Space;
use crate::mesh::fine::{LocalMesh, Partition};
use crate::parallel::Halo;

/// A rank's part with more cells than this is counted on a coarser subdivision, and its border scaled up.
const MOST_CELLS: usize = 200_000;
/// More ranks than this are taken to have smaller parts of the same shape.
const MOST_RANKS: usize = 16_384;

#[derive(Clone, Copy)]
pub struct Exchanges {
    pub ranks: usize,
    /// The fine cells of the largest part, over the mean.
    pub imbalance: f64,
    /// To update the ghosts of one fine vector.
    pub messages: f64,
    pub bytes: f64,
}

impl Exchanges {
    pub const ALONE: Self = Self { ranks: 1, imbalance: 1.0, messages: 0.0, bytes: 0.0 };

    pub fn new(levels: &MeshLevels, ranks: usize) -> Result<Self> {
        let (mesh, subdivide, counted) = (&levels.problem().mesh, levels.subdivide, ranks.min(MOST_RANKS));
        Partition::check_ranks(LocalMesh::empty(mesh, subdivide).total_cells(), ranks)?;
        if ranks == 1 {
            return Ok(Self::ALONE);
        }
        let (partition, dim) = (mesh.partition(subdivide, counted)?, mesh.dim as f64);
        let affordable = ((MOST_CELLS * counted) as f64 / mesh.cells.len() as f64).powf(1.0 / dim) as usize;
        let n = subdivide.min((affordable / partition.subdivide).max(1) * partition.subdivide);
        let local = LocalMesh::new(mesh, (&partition, 0), n, MOST_CELLS, std::iter::empty());
        let space = Space::outline(mesh, &levels.problem().element(levels.pair), n);

        // A neighbour needs the nodes of all the cells that touch its own.
        let (mut touching, mut sent) = (FxHashMap::<_, Vec<u32>>::default(), FxHashMap::<u32, FxHashSet<_>>::default());
        let vertices = |cell| space.ids(mesh.numberings(), cell).take(mesh.dim + 1);
        local
            .foreign
            .iter()
            .for_each(|&(cell, owner)| vertices(cell).for_each(|id| touching.entry(id).or_default().push(owner)));
        for &cell in &local.cells[..local.owned] {
            for &owner in vertices(cell).filter_map(|id| touching.get(&id)).flatten() {
                sent.entry(owner)
                    .or_default()
                    .extend(space.ids(mesh.numberings(), cell).zip(0..).map(|(id, node)| (id, space.width(node))));
            }
        }
        let scale = (subdivide as f64 / n as f64 * (counted as f64 / ranks as f64).powf(1.0 / dim)).powf(dim - 1.0);
        let values = sent.values().map(|nodes| scale * nodes.iter().map(|&(_, width)| width).sum::<usize>() as f64);
        let messages = values.clone().map(|count| Halo::parts(count as usize) as f64).sum();
        Ok(Self { ranks, imbalance: partition.imbalance, messages, bytes: 8.0 * values.sum::<f64>() })
    }
}
