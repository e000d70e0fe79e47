//! What the first rank will send to the others, counted on the real partition of each grid without solving anything.

use std::collections::BTreeMap;
use std::iter::{Sum, empty};
use std::ops::Mul;
use std::sync::Arc;

use super::MeshLevels;
use super::hierarchy::subdivided_partitions;
use crate::error::Result;
use crate::fem::{Family, Pair, Quantity, Space};
use crate::mesh::fine::{Child, LocalMesh, NumberedMesh, Partition};
use crate::parallel::{GlobalId, Halo};
use rustc_hash::{FxHashMap, FxHashSet};

/// A rank's part with more cells than this is counted on a coarser subdivision, and its border scaled up.
const MOST_CELLS: usize = 200_000;
/// More ranks than this are taken to have smaller parts of the same shape.
const MOST_RANKS: usize = 16_384;

#[derive(Clone, Copy, Default)]
pub struct Sent {
    pub messages: f64,
    pub bytes: f64,
}

impl Sent {
    /// So many values to one rank.
    fn values(count: f64) -> Self {
        Self { messages: Halo::parts(count as usize) as f64, bytes: 8.0 * count }
    }
}

impl Mul<f64> for Sent {
    type Output = Self;
    fn mul(self, times: f64) -> Self {
        Self { messages: times * self.messages, bytes: times * self.bytes }
    }
}

impl Sum for Sent {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |a, b| Self { messages: a.messages + b.messages, bytes: a.bytes + b.bytes })
    }
}

#[derive(Clone, Copy)]
pub struct Exchanges {
    pub ranks: usize,
    /// The fine cells of the largest part, over the mean.
    pub imbalance: f64,
    /// To update the ghosts of one fine vector, and in one Krylov iteration.
    pub update: Sent,
    pub iteration: Sent,
}

struct Grid<'a> {
    mesh: &'a Arc<NumberedMesh>,
    subdivide: usize,
    partition: Partition,
}

impl Exchanges {
    pub const ALONE: Self = {
        let nothing = Sent { messages: 0.0, bytes: 0.0 };
        Self { ranks: 1, imbalance: 1.0, update: nothing, iteration: nothing }
    };

    /// In the light mode, only the pressure goes through the coarser grids.
    pub fn new(levels: &MeshLevels, ranks: usize, is_light: bool) -> Result<Self> {
        let mesh = &levels.problem().mesh;
        Partition::check_ranks(LocalMesh::empty(mesh, levels.subdivide).total_cells(), ranks)?;
        if ranks == 1 {
            return Ok(Self::ALONE);
        }
        let (grids, pair) = (grids(levels, ranks.min(MOST_RANKS))?, levels.pair);
        let whole = grids[0].border(&grids[0].partition, pair, false);
        let update = whole[0];
        let mut sent = Vec::new();
        for (index, grid) in grids.iter().enumerate() {
            let finer = index.checked_sub(1).map(|index| &grids[index]);
            let nested = finer.filter(|finer| Arc::ptr_eq(finer.mesh, grid.mesh));
            let [to_working, to_idle, to_owners] = match finer {
                None if !is_light => whole,
                _ => grid.border(nested.map_or(&grid.partition, |finer| &finer.partition), pair, is_light),
            };
            // A rank prolongs onto its ghosts itself from the replicated mesh that its grid subdivides.
            let prolongs = index + 1 < grids.len() || levels.problems.len() > 1;
            // All ranks need the operator's argument, or the coarse result. Only those with cells need the residual, the
            // seams and the prolonged guess.
            sent.extend([to_working * (3.0 + f64::from(prolongs)), to_idle]);
            match finer {
                // The velocity's factors need the residual too, and those of the pressure's mass matrix its own part again.
                None if is_light => {
                    sent.extend([update * 2.0, to_working * f64::from(pair.pressure != Family::Lagrange(1))])
                }
                None => {}
                Some(finer) => sent.extend([
                    to_owners,
                    nested.map_or_else(|| finer.evaluated_by(grid, pair, is_light), |_| Sent::default()),
                ]),
            }
        }
        let border = (MOST_RANKS as f64 / ranks as f64).min(1.0).powf(1.0 - 1.0 / mesh.dim as f64);
        let [update, iteration] =
            [update, sent.into_iter().sum()].map(|sent| Sent { bytes: border * sent.bytes, ..sent });
        Ok(Self { ranks, imbalance: grids[0].partition.imbalance, update, iteration })
    }
}

/// Those that are partitioned, from the fine one down.
fn grids(levels: &MeshLevels, ranks: usize) -> Result<Vec<Grid<'_>>> {
    let (mesh, fine, partitions) = (&levels.problem().mesh, levels.subdivide, levels.partitions(ranks)?);
    let finest = partitions.first().map_or_else(|| mesh.partition(fine, ranks), |first| Ok(first.clone()))?;
    let subdivided = subdivided_partitions(mesh, (&finest, !partitions.is_empty()), levels.pair, fine, ranks);
    let subdivided =
        subdivided.map(|(subdivide, partition)| Grid { mesh, subdivide, partition: partition.into_owned() });
    let mut grids: Vec<Grid> = subdivided.collect();
    let unrefined = levels.problems.iter().zip(partitions);
    grids.extend(unrefined.map(|(problem, partition)| Grid { mesh: &problem.mesh, subdivide: 1, partition }));
    Ok(grids)
}

impl Grid<'_> {
    /// The ranks that have cells of this grid.
    fn working(&self) -> FxHashSet<u32> {
        self.partition.groups().map(|(_, rank)| rank).collect()
    }

    /// The values at this grid's nodes that the first rank works out for ranks with no part of a `coarser` mesh: all that
    /// lie in its cells of that, ghosts included.
    fn evaluated_by(&self, coarser: &Grid, pair: Pair, is_pressure: bool) -> Sent {
        let [here, there] = [self, coarser].map(|grid| grid.working().len() as f64);
        let held = LocalMesh::new(coarser.mesh, (&coarser.partition, 0), 1, MOST_CELLS, empty()).cells.len();
        let (space, numbering) = (Space::outline(self.mesh, pair, self.subdivide), &self.mesh.numbering);
        let each = if is_pressure { space.pressure_count(numbering) } else { space.id_count(numbering) } as f64 / here;
        Sent::values(each) * ((here - there).max(0.0) * held as f64 / coarser.mesh.cells.len() as f64)
    }

    /// What the first rank sends to the ghosts of its unknowns, on ranks with cells of this grid and on those without, and to
    /// the owners of its own ghosts. A cell is needed by its owner here and in the `finer` partition, as are those around it.
    fn border(&self, finer: &Partition, pair: Pair, is_pressure: bool) -> [Sent; 3] {
        let (dim, groups, numbering) = (self.mesh.dim, self.partition.subdivide, &self.mesh.numbering);
        let working = self.working();
        let own_parents = self.mesh.cells.len() as f64 / working.len() as f64;
        let affordable = (MOST_CELLS as f64 / own_parents).powf(1.0 / dim as f64) as usize;
        let n = self.subdivide.min((affordable / groups).max(1) * groups);
        let (local, space) = (
            LocalMesh::new(self.mesh, (&self.partition, 0), n, MOST_CELLS, empty()),
            Space::outline(self.mesh, pair, n),
        );
        let own = local.cells[..local.owned].iter().map(|&cell| (cell, 0));
        let cells: Vec<(Child, u32)> = own.chain(local.foreign.iter().copied()).collect();
        let vertices =
            |cell: Child| local.corners(cell).into_iter().take(dim + 1).map(move |at| numbering.id(cell.parent, &at));
        let add = |ranks: &mut Vec<u32>, rank: u32| ranks.extend((rank > 0 && !ranks.contains(&rank)).then_some(rank));

        let mut needed_at = FxHashMap::<GlobalId, Vec<u32>>::default();
        for &(cell, owner) in &cells {
            for rank in [owner, finer.owner(n, cell)].into_iter().filter(|&rank| rank > 0) {
                vertices(cell).for_each(|vertex| add(needed_at.entry(vertex).or_default(), rank));
            }
        }
        let mut nodes = FxHashMap::<GlobalId, Copies>::default();
        let sites = if is_pressure { space.locals(Quantity::Pressure) } else { 0..space.nodes_per_cell() };
        for (place, &(cell, owner)) in cells.iter().enumerate() {
            let holders: Vec<u32> =
                vertices(cell).filter_map(|vertex| needed_at.get(&vertex)).flatten().copied().collect();
            for (site, id) in
                space.ids(numbering, cell).enumerate().filter(|(site, _)| sites.contains(site) && !holders.is_empty())
            {
                let node = nodes.entry(id).or_insert(Copies { width: space.width(site), owner, ..Copies::default() });
                node.owner = node.owner.min(owner);
                node.is_here |= place < local.cells.len();
                holders.iter().for_each(|&rank| add(&mut node.holders, rank));
            }
        }
        let mut values = <[BTreeMap<u32, usize>; 3]>::default();
        for node in nodes.values().filter(|node| node.is_here) {
            let mut send = |kind: usize, rank: u32| *values[kind].entry(rank).or_default() += node.width;
            match node.owner {
                0 => node.holders.iter().for_each(|&rank| send(usize::from(!working.contains(&rank)), rank)),
                owner => send(2, owner),
            }
        }
        let scale = (self.subdivide as f64 / n as f64).powi(dim as i32 - 1);
        values.map(|to_each| to_each.into_values().map(|count| Sent::values(scale * count as f64)).sum())
    }
}

/// Who has a node near the first rank's border.
#[derive(Default)]
struct Copies {
    width: usize,
    owner: u32,
    /// Whether the first rank has it, and which others do.
    is_here: bool,
    holders: Vec<u32>,
}
