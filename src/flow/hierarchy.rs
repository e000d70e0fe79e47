//! The grids from the replicated coarse one up to the fine one.

use std::sync::Arc;

use super::{Discretization, Problem};
use crate::error::Result;
use crate::fem::{Basis, Pair, Space, Transfer};
use crate::mesh::fine::{LocalMesh, Numbering, Partition};
use crate::parallel::Comm;

/// The ratio of neighbouring grids that costs least: at 2 the extra levels outweigh the iterations that they save.
const RATIO: usize = 4;

/// The subdivisions of the partitioned grids, rising to `subdivide`. All are multiples of `groups`.
pub fn subdivisions(subdivide: usize, groups: usize) -> Vec<usize> {
    let mut levels = vec![subdivide];
    // Iterations grow with the ratio of two neighbouring grids, so a large one gets a grid in between.
    while let Some(&upper) = levels.last().filter(|&&upper| upper > RATIO + 1) {
        let lower = upper.div_ceil(RATIO).max(upper.isqrt().min(RATIO)).next_multiple_of(groups);
        if 2 * lower > upper + 1 {
            break;
        }
        levels.push(lower);
    }
    levels.reverse();
    levels
}

/// The cells in the core of a subdomain. Larger ones save iterations, and cost memory and time in each.
fn cluster_cells(dim: usize, pair: Pair) -> usize {
    let degree = Basis::new(pair.velocity, dim).lattice_order().max(2);
    [600, 800][dim - 2] / degree
}

/// Each grid leads to the next through `Discretization::coarser`, from `fine` down to `coarse`.
pub struct Hierarchy {
    /// Whole on every rank.
    pub coarse: Arc<Discretization>,
    pub fine: Arc<Discretization>,
    /// Straight from the coarse grid to the fine one.
    pub transfer: Arc<Transfer>,
    /// The largest rank's cells over the mean.
    pub imbalance: f64,
}

impl Hierarchy {
    /// Collective.
    pub fn new(comm: Comm, problem: &Problem, pair: Pair, subdivide: usize) -> Result<Self> {
        let mesh = &problem.mesh;
        let numbering = Arc::new(Numbering::new(mesh, &problem.periodicity));
        let partition = Partition::shared(comm, mesh, &numbering, subdivide)?;
        let grid = |comm: Comm, partition: &Partition, n: usize, coarser| {
            // Intermediate grids are small, so they can afford larger subdomains.
            let cells = cluster_cells(mesh.dim, pair) * if n < subdivide { 4 } else { 1 };
            let local = LocalMesh::new((mesh, &numbering), partition, comm.rank(), n, cells);
            Arc::new(Discretization::new(Space::new(comm, local, pair), problem, coarser))
        };
        let coarse = grid(Comm::SOLO, &Partition::whole(mesh), 1, None);
        let levels = subdivisions(subdivide, partition.subdivide).into_iter();
        let fine = levels.fold(coarse.clone(), |coarser, n| grid(comm, &partition, n, Some(coarser)));
        let transfer = match &fine.coarser {
            Some((next, transfer)) if Arc::ptr_eq(next, &coarse) => transfer.clone(),
            _ => Arc::new(Transfer::new(&coarse.space, &fine.space)),
        };
        Ok(Self { coarse, fine, transfer, imbalance: partition.imbalance(comm.size()) })
    }
}
