//! From a problem that the root holds whole to what each rank holds. A mesh is replicated only if it is small. A larger
//! one is partitioned, and gets ever coarser meshes below it, down to one that is small.

use std::sync::Arc;

use super::{BoundaryPart, Problem};
use crate::error::Result;
use crate::fem::{Pair, Space};
use crate::mesh::fine::{NumberedMesh, Partition, Splitter};
use crate::mesh::{Coarsened, Coarsener, Facet};
use crate::parallel::Comm;
use crate::parallel::clock::announce;

/// The most unknowns that every rank may hold and factor, in 2D and in 3D.
const SMALL: [u64; 2] = [25_000, 20_000];
/// A mesh with fewer cells for each rank cannot be balanced before it is subdivided, so it is replicated at any size.
const LEAST_CELLS_PER_RANK: usize = 8;

/// The most cells of one mesh for each of the next coarser one, in 2D and in 3D. Twice that would cost a tenth more
/// iterations, and half of it more than it saves.
const GREATEST_RATIO: [f64; 2] = [16.0, 32.0];

/// Whether a mesh with so many unknowns is too large for every rank to hold.
fn is_large(dim: usize, unknowns: u64) -> bool {
    unknowns > SMALL[dim - 2]
}

/// By how much to coarsen a large mesh. The last mesh gets a quarter of the unknowns that count as small.
fn ratio(dim: usize, unknowns: u64) -> f64 {
    (4.0 * unknowns as f64 / SMALL[dim - 2] as f64).min(GREATEST_RATIO[dim - 2])
}

/// Whether a mesh is partitioned as it stands, and not replicated.
pub fn is_partitioned(mesh: &Arc<NumberedMesh>, pair: Pair, ranks: usize) -> bool {
    is_large(mesh.dim, Space::unknowns_on(mesh, pair, 1)) && mesh.cells.len() >= LEAST_CELLS_PER_RANK * ranks
}

/// About the unknowns on each coarser mesh that a large one will get. Those have a fifth more for each cell, because more
/// of their nodes lie on the boundary.
pub fn expected_levels(dim: usize, unknowns: u64) -> Vec<u64> {
    let next = |&unknowns: &u64| is_large(dim, unknowns).then(|| (1.2 * unknowns as f64 / ratio(dim, unknowns)) as u64);
    std::iter::successors(Some(unknowns), next).skip(1).collect()
}

/// Collective. The problem on its own mesh, then on each coarser one. The last is whole, and the others are this rank's
/// parts.
pub fn distribute(comm: Comm, whole: Option<Problem>, pair: Pair) -> Result<Vec<Problem>> {
    let levels = comm.on_root(|| whole.map_or(Ok(Vec::new()), |whole| partitioned_levels(whole, pair, comm.size())))?;
    let count = comm.broadcast_value(levels.as_ref().map(Vec::len));
    let mut levels = levels.into_iter().flatten();
    announce("sending each rank its part");
    let next = |index: usize| {
        let level = levels.next();
        if index + 1 == count {
            return comm.broadcast_value(level.map(|(problem, _)| problem));
        }
        let mut splitter =
            level.as_ref().map(|(whole, owners)| (whole, Splitter::new(&whole.mesh, owners, comm.size())));
        comm.scatter(|rank| splitter.as_mut().map(|(whole, splitter)| whole.part(splitter, rank)))
    };
    Ok((0..count).map(next).collect())
}

/// Collective. Gives each rank the root's mesh, or its part of a large one.
pub fn share_mesh(comm: Comm, whole: Option<Arc<NumberedMesh>>, pair: Pair) -> Result<Arc<NumberedMesh>> {
    let large = whole.as_ref().filter(|mesh| comm.size() > 1 && is_partitioned(mesh, pair, comm.size()));
    if !comm.any(large.is_some()) {
        return Ok(comm.broadcast_value(whole));
    }
    let owners =
        comm.agree(large.map(|mesh| Partition::new(mesh, 1, comm.size())).transpose())?.map(Partition::into_owners);
    let mut splitter = large.zip(owners.as_ref()).map(|(mesh, owners)| Splitter::new(mesh, owners, comm.size()));
    Ok(Arc::new(comm.scatter(|rank| Some(splitter.as_mut()?.part(rank)))))
}

/// The problem on each mesh, with the owner of each cell.
fn partitioned_levels(whole: Problem, pair: Pair, ranks: usize) -> Result<Vec<(Problem, Vec<u32>)>> {
    let dim = whole.mesh.dim;
    if !is_partitioned(&whole.mesh, pair, ranks) {
        return Ok(vec![(whole, Vec::new())]);
    }
    announce("partitioning the mesh");
    let owners = Partition::new(&whole.mesh, 1, ranks)?.into_owners();
    // A coarser cell goes to the owner of one of its vertices, so that most transfers stay on one rank.
    let mut vertex_owners = vec![0; whole.mesh.vertices.len()];
    for (cell, &owner) in owners.iter().enumerate() {
        whole.mesh.cell(cell).iter().for_each(|&vertex| vertex_owners[vertex as usize] = owner);
    }
    announce("making coarser meshes");
    let parts: Vec<&[Facet]> = whole.boundaries.iter().map(|part| &part.facets[..]).collect();
    let mut coarsener = Coarsener::new(&whole.mesh, &parts, &whole.periodicity);
    let mut levels = vec![(whole, owners)];
    while let unknowns = Space::unknowns_on(&levels[levels.len() - 1].0.mesh, pair, 1)
        && is_large(dim, unknowns)
        && let Some(Coarsened { mesh, parts, periodicity, origins }) = coarsener.next(ratio(dim, unknowns))
    {
        let owners = mesh.cells.iter().map(|cell| vertex_owners[origins[cell[0] as usize] as usize]).collect();
        let problem = levels[0].0.on(NumberedMesh::new(mesh, &periodicity), parts.into_iter());
        levels.push((problem, owners));
    }
    Ok(levels)
}

impl Problem {
    /// The same flow on another mesh, where the boundary parts have these facets. Nothing is reported there.
    fn on(&self, mesh: NumberedMesh, parts: impl Iterator<Item = Vec<Facet>>) -> Self {
        let part = |(part, facets): (&BoundaryPart, _)| BoundaryPart {
            name: part.name.clone(),
            facets,
            condition: part.condition.clone(),
        };
        Self {
            mesh: Arc::new(mesh),
            periodicity: Vec::new(),
            fluid: self.fluid,
            grad_div: self.grad_div,
            force: self.force.clone(),
            initial: self.initial.clone(),
            exact: self.exact.clone(),
            boundaries: self.boundaries.iter().zip(parts).map(part).collect(),
            bodies: Vec::new(),
            probes: Vec::new(),
        }
    }

    /// One rank's part of the problem. It has every boundary, body and probe, even those that lie elsewhere.
    fn part(&self, splitter: &mut Splitter, rank: usize) -> Self {
        let mesh = splitter.part(rank);
        let local = |facets: &[Facet]| -> Vec<Facet> {
            facets.iter().filter_map(|&facet| Some(Facet { cell: splitter.local_cell(facet.cell)?, ..facet })).collect()
        };
        let (mut bodies, mut probes) = (self.bodies.clone(), self.probes.clone());
        bodies.iter_mut().for_each(|body| body.facets = local(&body.facets));
        probes.iter_mut().for_each(|probe| probe.cell = splitter.local_cell(probe.cell).unwrap_or(u32::MAX));
        Self { bodies, probes, ..self.on(mesh, self.boundaries.iter().map(|part| local(&part.facets))) }
    }
}
