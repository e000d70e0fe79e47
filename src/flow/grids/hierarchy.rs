//! The grids from the replicated coarse one up to the fine one.

use std::borrow::Cow;
use std::sync::Arc;

use crate::error::Result;
use crate::fem::{Basis, Pair, Space, Transfer};
use crate::flow::{Discretization, Problem};
use crate::mesh::fine::{Child, LocalMesh, NumberedMesh, Partition};
use crate::parallel::Comm;
use crate::parallel::clock::announce;

/// The ratio of neighbouring grids that costs least: at 2 the extra levels outweigh the iterations that they save.
const RATIO: usize = 4;

/// Intermediate grids are small, so they can afford subdomains of so many times the cells.
const LARGER: usize = 4;

/// The subdivisions of the partitioned grids, rising to `subdivide`.
pub fn subdivisions(subdivide: usize) -> Vec<usize> {
    let mut levels = vec![subdivide];
    // Iterations grow with the ratio of two neighbouring grids, so a large one gets a grid in between.
    while let Some(&upper) = levels.last().filter(|&&upper| upper > RATIO + 1) {
        levels.push(upper.div_ceil(RATIO).max(upper.isqrt().min(RATIO)));
    }
    levels.reverse();
    levels
}

/// The cells in the core of a subdomain. Larger ones save iterations, and cost memory and time in each.
fn cluster_cells(dim: usize, pair: Pair) -> usize {
    match pair.is_equal_order() {
        true => [1200, 2400][dim - 2],
        false => [600, 800][dim - 2] / Basis::new(pair.velocity, dim).lattice_order().max(2),
    }
}

/// The partition for a coarser grid on this subdivision of a whole mesh. It keeps to so few ranks that each has the cells for
/// a subdomain, since smaller ones would cost iterations.
pub fn agglomerated(
    partition: Partition,
    mesh: &NumberedMesh,
    subdivide: usize,
    pair: Pair,
    ranks: usize,
) -> Partition {
    partition.agglomerated(ranks, mesh.cells.len() * subdivide.pow(mesh.dim as u32), cluster_cells(mesh.dim, pair))
}

/// Each subdivision from the fine one down, with its partition. If the mesh is itself partitioned, a rank lacks the cells that
/// others would hand over, so none is agglomerated.
fn subdivided_partitions<'a>(
    mesh: &'a NumberedMesh,
    (partition, is_partitioned): (&'a Partition, bool),
    pair: Pair,
    subdivide: usize,
    ranks: usize,
) -> impl Iterator<Item = (usize, Cow<'a, Partition>)> {
    let levels = subdivisions(subdivide).into_iter().rev().filter(move |&n| n > 1 || !is_partitioned);
    levels.map(move |n| match n < subdivide && !is_partitioned {
        true => (n, Cow::Owned(agglomerated(partition.clone(), mesh, n, pair, ranks))),
        false => (n, Cow::Borrowed(partition)),
    })
}

/// A rank's part of each of those grids. Each covers the one before.
fn subdivided(
    mesh: &Arc<NumberedMesh>,
    partition: &Partition,
    (rank, ranks): (usize, usize),
    pair: Pair,
    subdivide: usize,
) -> Vec<LocalMesh> {
    let mut locals: Vec<LocalMesh> = Vec::new();
    for (n, partition) in subdivided_partitions(mesh, (partition, mesh.part.is_some()), pair, subdivide, ranks) {
        let cells = cluster_cells(mesh.dim, pair) * if n < subdivide { LARGER } else { 1 };
        let needed = locals.last().into_iter().flat_map(|finer| finer.centres_in(n));
        let local = LocalMesh::new(mesh, (&partition, rank), n, cells, needed);
        locals.push(local);
    }
    locals
}

/// This rank's grid on a mesh as it is, which is whole or the part for that `rank`, in clusters of so many `cells`.
fn undivided(mesh: &Arc<NumberedMesh>, rank: usize, cells: usize) -> LocalMesh {
    match &mesh.part {
        Some(part) => {
            let shared = (part.owned..part.shared).map(|parent| Child { parent: parent as u32, index: 0 });
            LocalMesh::new(mesh, (&part.partition, rank), 1, cells, shared)
        }
        None => LocalMesh::new(mesh, (&Partition::whole(mesh.dim, mesh.cells.len()), 0), 1, cells, std::iter::empty()),
    }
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
        let mesh = &base.problem.mesh;
        let partition = match &mesh.part {
            Some(part) => Cow::Borrowed(&part.partition),
            None => Cow::Owned(comm.broadcast_value(comm.on_root(|| mesh.partition(subdivide, comm.size()))?)),
        };
        let locals = subdivided(mesh, &partition, (comm.rank(), comm.size()), pair, subdivide);
        let fine = locals.into_iter().rev().fold(base.clone(), |coarser, local| {
            Arc::new(Discretization::new(
                Space::new(comm, local, &base.problem.element(pair)),
                &base.problem,
                Some(coarser),
            ))
        });
        Ok(Self { coarse: unrefined(comm, coarse_meshes, pair).unwrap_or(base), fine })
    }

    pub fn is_one_grid(&self) -> bool {
        Arc::ptr_eq(&self.coarse, &self.fine)
    }

    /// Straight from the coarse grid to the fine one.
    pub fn transfer(&self) -> Arc<Transfer> {
        let is_next = self.fine.coarser.as_ref().is_some_and(|next| Arc::ptr_eq(next, &self.coarse));
        let known = if is_next { self.fine.transfer().cloned() } else { None };
        known.unwrap_or_else(|| Arc::new(Transfer::new(&self.coarse.space, &self.fine.space)))
    }
}

/// Collective. The grid on the first of the meshes, above those on all the others.
fn unrefined(comm: Comm, meshes: Vec<Problem>, pair: Pair) -> Option<Arc<Discretization>> {
    meshes.into_iter().enumerate().rev().fold(None, |coarser, (depth, problem)| {
        let comm = if problem.mesh.part.is_some() { comm } else { Comm::SOLO };
        let cells = cluster_cells(problem.mesh.dim, pair) * if depth > 0 { LARGER } else { 1 };
        let space = Space::new(comm, undivided(&problem.mesh, comm.rank(), cells), &problem.element(pair));
        Some(Arc::new(Discretization::new(space, &Arc::new(problem), coarser)))
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::mesh::Mesh;
    use crate::mesh::fine::Splitter;

    /// With so many ranks, several share one cell of the mesh.
    #[test]
    fn the_grids_on_the_parts_of_a_mesh_tile_it_and_cover_each_other() {
        for (dim, cells, subdivide, ranks) in [(2, 6, 7, 20), (3, 2, 7, 12)] {
            let whole = NumberedMesh::new(Mesh::grid(dim, [0.0; 3], [1.0; 3], [cells; 3]), &[]);
            let (partition, pair) = (whole.partition(subdivide, ranks).unwrap(), Pair::ALL[0]);
            assert!(partition.subdivide > 1);
            let (mut splitter, mut owned) = (Splitter::new(&whole, &partition, ranks), [const { Vec::new() }; 3]);
            for rank in 0..ranks {
                let mesh = Arc::new(splitter.part(rank));
                let mut grids =
                    subdivided(&mesh, &mesh.part.as_ref().unwrap().partition, (rank, ranks), pair, subdivide);
                grids.push(undivided(&mesh, rank, 100));
                for (finer, coarser) in grids.iter().zip(&grids[1..]) {
                    assert!(finer.centres_in(coarser.subdivide).all(|cell| coarser.cells.contains(&cell)));
                }
                for (grid, ids) in grids.iter().zip(&mut owned) {
                    ids.extend(grid.cells[..grid.owned].iter().map(|&cell| grid.cell_id(cell)));
                }
            }
            for (ids, n) in owned.iter().zip([subdivide, 2, 1]) {
                let count = whole.cells.len() * n.pow(dim as u32);
                assert_eq!([ids.len(), ids.iter().collect::<BTreeSet<_>>().len()], [count; 2]);
            }
        }
    }
}
