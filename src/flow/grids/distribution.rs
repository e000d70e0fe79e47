//! From a problem that the root holds whole to what each rank holds. A mesh is replicated only if it is small. A larger
//! one is partitioned, and gets ever coarser meshes below it, down to one that is small.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::hierarchy::agglomerated;
use crate::error::Result;
use crate::fem::{Element, Pair, Space};
use crate::flow::{BoundaryPart, Drive, Problem, Surface, Transported};
use crate::mesh::fine::{Child, NumberedMesh, Partition, Splitter};
use crate::mesh::{Coarsened, Coarsener, Facet};
use crate::parallel::Comm;
use crate::parallel::clock::announce;

/// The most unknowns that every rank may hold and factor, in 2D and in 3D.
const SMALL: [u64; 2] = [25_000, 20_000];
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

/// Whether a mesh is partitioned, and not replicated. One with fewer cells than ranks can only be the coarse one.
fn is_partitioned(mesh: &Arc<NumberedMesh>, element: &Element, subdivide: usize, ranks: usize) -> bool {
    is_large(mesh.dim, Space::unknowns_on(mesh, element, 1))
        && mesh.cells.len() * subdivide.pow(mesh.dim as u32) >= ranks
}

/// The boundary in pieces that have the same conditions, by the places of those among the problem's `facet_lists`.
fn pieces(problem: &Problem) -> BTreeMap<Vec<usize>, Vec<Facet>> {
    let (mut within, mut pieces) = (BTreeMap::<Facet, Vec<usize>>::new(), BTreeMap::<_, Vec<_>>::new());
    for (list, facets) in problem.facet_lists().enumerate() {
        facets.iter().for_each(|&facet| within.entry(facet).or_default().push(list));
    }
    within.into_iter().for_each(|(facet, lists)| pieces.entry(lists).or_default().push(facet));
    pieces
}

impl<C: Clone> BoundaryPart<C> {
    fn on(&self, facets: Vec<Facet>) -> Self {
        Self { name: self.name.clone(), facets, condition: self.condition.clone() }
    }
}

/// A problem on its own mesh, and on each coarser one that it gets. They are whole, and only the root has them.
pub struct MeshLevels {
    pub problems: Vec<Problem>,
    /// For each coarser mesh, the number that each of its vertices has in the first.
    origins: Vec<Vec<u32>>,
    /// For which the first is to be balanced.
    pub subdivide: usize,
    pub pair: Pair,
}

impl MeshLevels {
    pub fn new(problem: Problem, pair: Pair, subdivide: usize, ranks: usize) -> Self {
        if !is_partitioned(&problem.mesh, &problem.element(pair), subdivide, ranks) {
            return Self { problems: vec![problem], origins: Vec::new(), subdivide, pair };
        }
        announce("making coarser meshes");
        let (lists, pieces) = (problem.facet_lists().count(), pieces(&problem));
        let parts: Vec<&[Facet]> = pieces.values().map(Vec::as_slice).collect();
        let (dim, mut coarsener) = (problem.mesh.dim, Coarsener::new(&problem.mesh, &parts, &problem.periodicity));
        let mut levels = Self { problems: vec![problem], origins: Vec::new(), subdivide, pair };
        while let Some(&unknowns) = levels.unknowns(pair).last().filter(|&&unknowns| is_large(dim, unknowns))
            && let Some(Coarsened { mesh, parts, periodicity, origins }) = coarsener.next(ratio(dim, unknowns))
        {
            let joined = |list: usize| {
                let own = pieces.keys().zip(&parts).filter(|(within, _)| within.contains(&list));
                own.flat_map(|(_, facets)| facets).copied().collect()
            };
            levels.problems.push(levels.problem().on(NumberedMesh::new(mesh, &periodicity), (0..lists).map(joined)));
            levels.origins.push(origins);
        }
        levels
    }

    /// On its own mesh.
    pub fn problem(&self) -> &Problem {
        &self.problems[0]
    }

    /// On each mesh, before any subdivision.
    pub fn unknowns(&self, pair: Pair) -> Vec<u64> {
        self.problems.iter().map(|problem| Space::unknowns_on(&problem.mesh, &problem.element(pair), 1)).collect()
    }

    /// Of every mesh but the last, which is replicated.
    pub fn partitions(&self, ranks: usize) -> Result<Vec<Partition>> {
        let (mesh, Some((_, between))) = (&self.problem().mesh, self.origins.split_last()) else {
            return Ok(Vec::new());
        };
        announce("partitioning the mesh");
        let finest = mesh.partition(self.subdivide, ranks)?;
        // A coarser cell goes to the owner of one of its vertices, so that most transfers stay on one rank.
        let mut of_vertex = vec![0; mesh.vertices.len()];
        for parent in 0..mesh.cells.len() as u32 {
            let owner = finest.owner(1, Child { parent, index: 0 });
            mesh.cell(parent as usize).iter().for_each(|&vertex| of_vertex[vertex as usize] = owner);
        }
        let coarser = between.iter().zip(&self.problems[1..]).map(|(origins, problem)| {
            let owners = problem.mesh.cells.iter().map(|cell| of_vertex[origins[cell[0] as usize] as usize]);
            agglomerated(Partition::of_cells(mesh.dim, owners.collect()), &problem.mesh, 1, self.pair, ranks)
        });
        Ok([finest].into_iter().chain(coarser).collect())
    }
}

/// Collective. What each rank holds of the root's `levels`, if it has any: its part of each but the last, and that whole.
pub fn distribute(comm: Comm, levels: Option<MeshLevels>) -> Result<Vec<Problem>> {
    let partitions = comm.agree(levels.as_ref().map_or(Ok(Vec::new()), |levels| levels.partitions(comm.size())))?;
    let problems = levels.map_or(Vec::new(), |levels| levels.problems);
    let count = comm.broadcast_value(comm.is_root().then_some(problems.len()));
    let mut problems = problems.into_iter();
    announce("sending each rank its part");
    let next = |index: usize| {
        let whole = problems.next();
        if index + 1 == count {
            return comm.broadcast_value(whole);
        }
        let mut splitter =
            whole.as_ref().map(|whole| (whole, Splitter::new(&whole.mesh, &partitions[index], comm.size())));
        comm.scatter(|rank| splitter.as_mut().map(|(whole, splitter)| whole.part(splitter, rank)))
    };
    Ok((0..count).map(next).collect())
}

/// Collective. Gives each rank the root's mesh, or its part of a large one.
pub fn share_mesh(comm: Comm, whole: Option<Arc<NumberedMesh>>, element: &Element) -> Result<Arc<NumberedMesh>> {
    let large = whole.as_ref().filter(|mesh| comm.size() > 1 && is_partitioned(mesh, element, 1, comm.size()));
    if !comm.any(large.is_some()) {
        return Ok(comm.broadcast_value(whole));
    }
    let partition = comm.agree(large.map(|mesh| mesh.partition(1, comm.size())).transpose())?;
    let mut splitter =
        large.zip(partition.as_ref()).map(|(mesh, partition)| Splitter::new(mesh, partition, comm.size()));
    Ok(Arc::new(comm.scatter(|rank| Some(splitter.as_mut()?.part(rank)))))
}

impl Problem {
    /// This flow on another mesh, which has these `facet_lists`. Nothing is reported there.
    fn on(&self, mesh: NumberedMesh, mut lists: impl Iterator<Item = Vec<Facet>>) -> Self {
        let boundaries = self.boundaries.iter().zip(&mut lists).map(|(part, facets)| part.on(facets)).collect();
        let transported = self.transported.iter().map(|field| Transported {
            boundaries: field.boundaries.iter().zip(&mut lists).map(|(part, facets)| part.on(facets)).collect(),
            ..field.clone()
        });
        let drive = |drive: &Drive| Drive {
            section: Surface { name: drive.section.name.clone(), facets: Vec::new() },
            ..drive.clone()
        };
        Self {
            fluid: self.fluid,
            viscosity: self.viscosity.clone(),
            transported: transported.collect(),
            terms: self.terms.clone(),
            derived: self.derived.clone(),
            density: self.density,
            grad_div: self.grad_div,
            stabilize: self.stabilize,
            is_invariant: self.is_invariant,
            force: self.force.clone(),
            hydrostatic: self.hydrostatic.clone(),
            initial: self.initial.clone(),
            exact: self.exact.clone(),
            drives: self.drives.iter().map(drive).collect(),
            ..Self::plain(mesh, boundaries)
        }
    }

    /// One rank's part of the problem. It has every boundary, body and probe, even those that lie elsewhere.
    fn part(&self, splitter: &mut Splitter, rank: usize) -> Self {
        let mesh = splitter.part(rank);
        let local = |facets: &[Facet]| -> Vec<Facet> {
            facets.iter().filter_map(|&facet| Some(Facet { cell: splitter.local_cell(facet.cell)?, ..facet })).collect()
        };
        let (mut drives, mut reported) = (self.drives.clone(), self.reported.clone());
        let surfaces =
            drives.iter_mut().map(|drive| &mut drive.section).chain(&mut reported.fluxes).chain(&mut reported.walls);
        surfaces.chain(&mut reported.boundaries).for_each(|surface| surface.facets = local(&surface.facets));
        reported.bodies.iter_mut().for_each(|body| body.facets = local(&body.facets));
        reported.probes.iter_mut().for_each(|probe| probe.cell = splitter.local_cell(probe.cell).unwrap_or(u32::MAX));
        Self { drives, reported, ..self.on(mesh, self.facet_lists().map(local)) }
    }
}
