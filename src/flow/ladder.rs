//! The grids from the replicated coarse one up to the fine one, and the communication between them.

use std::sync::Arc;

use super::{Discrete, Problem};
use crate::error::Result;
use crate::fem::{Basis, Pair, Space, Transfer};
use crate::mesh::fine::{LocalMesh, Numbering, Partition};
use crate::parallel::Comm;

/// The ratio of neighbouring grids that costs least: at 2 the extra levels outweigh the iterations that they save.
const RATIO: usize = 4;

/// The subdivisions of the partitioned grids, rising to `subdivide`. All are multiples of `groups`.
pub fn subdivisions(subdivide: usize, groups: usize) -> Vec<usize> {
    let mut levels = vec![subdivide];
    // Iterations grow with the ratio of two neighbouring grids, so a large one is bridged.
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

/// The cells in the core of a Schwarz block. Larger blocks save iterations, and cost memory and time in each.
fn cluster_cells(dim: usize, pair: Pair) -> usize {
    let degree = Basis::new(pair.velocity, dim).lattice_order().max(2);
    [600, 800][dim - 2] / degree
}

/// A grid, with its transfer from the one below.
#[derive(Clone)]
pub struct Rung {
    pub discrete: Arc<Discrete>,
    pub transfer: Arc<Transfer>,
}

pub struct Ladder {
    pub coarse: Arc<Discrete>,
    /// The partitioned grids, of which the last is the fine one.
    pub rungs: Vec<Rung>,
    /// The largest rank's cells over the mean.
    pub imbalance: f64,
}

impl Ladder {
    /// Collective.
    pub fn new(comm: Comm, problem: &Problem, pair: Pair, subdivide: usize) -> Result<Self> {
        let mesh = Arc::new(problem.mesh.clone());
        let numbering = Arc::new(Numbering::new(&mesh, &problem.periodicity));
        let partition = Partition::shared(comm, &mesh, &numbering, subdivide)?;
        let grid = |comm: Comm, partition: &Partition, n: usize| {
            // Intermediate grids are small, so they can afford larger blocks with fewer seams.
            let cells = cluster_cells(mesh.dim, pair) * if n < subdivide { 4 } else { 1 };
            let local = LocalMesh::new((&mesh, &numbering), partition, comm.rank(), n, cells);
            Arc::new(Discrete::new(Space::new(comm, local, pair), problem))
        };
        let coarse = grid(Comm::SOLO, &Partition::whole(&mesh), 1);
        let mut rungs: Vec<Rung> = Vec::new();
        for subdivide in subdivisions(subdivide, partition.subdivide) {
            let (below, discrete) =
                (rungs.last().map_or(&coarse, |rung| &rung.discrete), grid(comm, &partition, subdivide));
            rungs.push(Rung { transfer: Arc::new(Transfer::new(&below.space, &discrete.space)), discrete });
        }
        Ok(Self { coarse, rungs, imbalance: partition.imbalance(comm.size()) })
    }

    /// The fine grid, with its transfer straight from the coarse one.
    pub fn top(&self) -> Rung {
        match &self.rungs[..] {
            [only] => only.clone(),
            rungs => {
                let discrete = rungs[rungs.len() - 1].discrete.clone();
                Rung { transfer: Arc::new(Transfer::new(&self.coarse.space, &discrete.space)), discrete }
            }
        }
    }
}

impl Rung {
    /// Collective. Completes this rank's share of a restriction or an injection onto `lower`.
    pub fn sum_shares(&self, lower: &Space, shares: &mut [f64]) {
        if lower.comm().size() == 1 {
            self.discrete.space.comm().sum(shares)
        } else {
            lower.ownership.halo.accumulate(shares)
        }
    }
}
