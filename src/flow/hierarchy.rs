//! The grids from the replicated coarse one up to the fine one.

use std::sync::Arc;

use super::{Discretization, Problem};
use crate::error::Result;
use crate::fem::{Basis, Pair, Space, Transfer};
use crate::mesh::fine::{LocalMesh, Partition};
use crate::parallel::Comm;
use crate::parallel::clock::announce;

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

/// The two grids of a scheme. Each leads through `Discretization::coarser` down to one that every rank holds whole.
pub struct Hierarchy {
    /// On `mesh.coarse`, or else on the mesh that the fine grid subdivides. A large mesh that is not subdivided is the
    /// fine grid as well.
    pub coarse: Arc<Discretization>,
    pub fine: Arc<Discretization>,
}

impl Hierarchy {
    /// Collective. Takes what `distribute` has made of the mesh, and of `mesh.coarse` if there is one.
    pub fn new(
        comm: Comm,
        meshes: Vec<Problem>,
        coarse_meshes: Vec<Problem>,
        pair: Pair,
        subdivide: usize,
    ) -> Result<Self> {
        announce("building the grids");
        let base = unrefined(comm, meshes, pair).expect("a case has a mesh");
        let (partition, levels) = match Partition::of_part(&base.problem.mesh) {
            Some(partition) => (partition, if subdivide > 1 { subdivisions(subdivide, 1) } else { Vec::new() }),
            None => {
                let partition = Partition::shared(comm, &base.problem.mesh, subdivide)?;
                let levels = subdivisions(subdivide, partition.subdivide);
                (partition, levels)
            }
        };
        let fine = levels.into_iter().fold(base.clone(), |coarser, n| {
            // Intermediate grids are small, so they can afford larger subdomains.
            let cells = cluster_cells(base.space.dim, pair) * if n < subdivide { 4 } else { 1 };
            let local = LocalMesh::new(&base.problem.mesh, &partition, comm.rank(), n, cells);
            Arc::new(Discretization::new(Space::new(comm, local, pair), &base.problem, Some(coarser)))
        });
        Ok(Self { coarse: unrefined(comm, coarse_meshes, pair).unwrap_or(base), fine })
    }

    pub fn is_one_grid(&self) -> bool {
        Arc::ptr_eq(&self.coarse, &self.fine)
    }

    /// Collective. Straight from the coarse grid to the fine one.
    pub fn transfer(&self) -> Arc<Transfer> {
        match &self.fine.coarser {
            Some((next, transfer)) if Arc::ptr_eq(next, &self.coarse) => transfer.clone(),
            _ => Arc::new(Transfer::new(&self.coarse.space, &self.fine.space)),
        }
    }
}

/// Collective. The grid on the first of the meshes, above those on all the others.
fn unrefined(comm: Comm, meshes: Vec<Problem>, pair: Pair) -> Option<Arc<Discretization>> {
    meshes.into_iter().rev().fold(None, |coarser, problem| {
        let (mesh, whole) = (&problem.mesh, || (Comm::SOLO, Partition::whole(&problem.mesh)));
        let (comm, partition) = Partition::of_part(mesh).map_or_else(whole, |partition| (comm, partition));
        let cells = cluster_cells(mesh.dim, pair);
        let space = Space::new(comm, LocalMesh::new(mesh, &partition, comm.rank(), 1, cells), pair);
        Some(Arc::new(Discretization::new(space, &Arc::new(problem), coarser)))
    })
}
