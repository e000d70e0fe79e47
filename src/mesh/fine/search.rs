//! Finding the cells that hold given points, when the mesh is spread over the ranks.

use rayon::prelude::*;

use super::NumberedMesh;
use super::lattice::{self, Child};
use crate::mesh::boxes::Bounds;
use crate::mesh::{Barycentric, Locator, Point};
use crate::parallel::Comm;

/// The points in one task of a thread. Within a task, each search begins in the cell of the point before.
const TASK: usize = 1024;

/// A point, on the rank that holds its cell.
#[derive(Clone, Copy)]
pub struct Found {
    /// Among the points of the rank that asked.
    pub index: u32,
    pub cell: Child,
    /// In that cell. A point outside the mesh has those of the nearest point inside.
    pub at: Barycentric,
}

pub struct Search {
    /// By the rank that asked, in the order of its points.
    pub found: Vec<Vec<Found>>,
    /// For each point of this rank, the rank that holds it.
    pub holders: Vec<u32>,
}

/// Collective. Looks up this rank's points in a subdivision of `mesh`, of which each rank searches the first `cells`. Among
/// those, some rank `holds` each fine cell.
pub fn search(
    comm: Comm,
    (mesh, cells, subdivide): (&NumberedMesh, usize, usize),
    holds: impl Fn(Child) -> bool + Sync,
    points: &[Point],
) -> Search {
    let (dim, locator) = (mesh.dim, Locator::of_first(mesh, cells));
    // For each point, its cell here and its distance from that, which is infinite if this rank cannot answer.
    let look_up = |points: &[Point]| -> Vec<(Found, f64)> {
        let tasks = points.par_chunks(TASK).flat_map_iter(|points| {
            points.iter().scan(0, |hint, &point| {
                let hit = locator.nearest_from(*hint, point);
                *hint = hit.cell;
                let cell = Child { parent: hit.cell, index: lattice::locate(dim, subdivide, &hit.l) };
                let at = lattice::to_child(dim, subdivide, &lattice::corners(dim, subdivide, cell.index), &hit.l);
                Some((Found { index: 0, cell, at }, if holds(cell) { hit.distance } else { f64::INFINITY }))
            })
        });
        tasks.collect()
    };
    let (me, own) = (comm.rank(), look_up(points));
    let mut best: Vec<(f64, u32)> = own.iter().map(|&(_, distance)| (distance, me as u32)).collect();

    let asked = candidates(comm, &locator, points, &best);
    let coordinates = |indices: &Vec<u32>| indices.iter().flat_map(|&index| points[index as usize]).collect();
    let questions: Vec<Vec<f64>> = comm.exchange(asked.iter().map(coordinates).collect());
    let mut answers: Vec<_> = questions.iter().map(|points| look_up(points.as_chunks().0)).collect();
    let distances = comm.exchange(answers.iter().map(|hits| hits.iter().map(|hit| hit.1).collect()).collect());
    for (rank, (indices, distances)) in (0..).zip(asked.iter().zip(distances)) {
        for (&index, distance) in indices.iter().zip(distances) {
            if distance < best[index as usize].0 {
                best[index as usize] = (distance, rank);
            }
        }
    }

    // Each rank learns the indices of the points that it has won, and `u32::MAX` for the others.
    let verdict = |rank: u32, index: u32| if best[index as usize].1 == rank { index } else { u32::MAX };
    let verdicts = (0..).zip(&asked).map(|(rank, indices)| indices.iter().map(|&index| verdict(rank, index)).collect());
    let mut verdicts: Vec<Vec<u32>> = comm.exchange(verdicts.collect());
    (answers[me], verdicts[me]) = (own, (0..points.len() as u32).map(|index| verdict(me as u32, index)).collect());
    let found = answers.into_iter().zip(verdicts).map(|(hits, verdicts)| {
        let won = hits.into_iter().zip(verdicts).filter(|&(_, index)| index != u32::MAX);
        won.map(|((found, _), index)| Found { index, ..found }).collect()
    });
    Search { found: found.collect(), holders: best.into_iter().map(|(_, rank)| rank).collect() }
}

/// Collective. For each other rank, the points that its cells might be nearer to than this rank's `best`.
fn candidates(comm: Comm, locator: &Locator, points: &[Point], best: &[(f64, u32)]) -> Vec<Vec<u32>> {
    let corners: Vec<f64> = locator.outline().flat_map(|Bounds { low, high }| [low, high]).flatten().collect();
    let boxes = |corners: Vec<f64>| -> Vec<Bounds> {
        corners.as_chunks().0.as_chunks().0.iter().map(|&[low, high]| Bounds { low, high }).collect()
    };
    let outlines: Vec<_> = comm.exchange(vec![corners; comm.size()]).into_iter().map(boxes).collect();
    let mut asked = vec![Vec::new(); comm.size()];
    for ((&point, &(distance, _)), index) in points.iter().zip(best).zip(0..).filter(|((_, best), _)| best.0 > 0.0) {
        // Every box holds a cell, so the nearest cell is no further than the far corner of any box.
        let far = outlines.iter().flatten().map(|bounds| bounds.squared_distance(point).sqrt() + bounds.diagonal());
        let reach = far.fold(distance, f64::min);
        for (rank, outline) in outlines.iter().enumerate().filter(|&(rank, _)| rank != comm.rank()) {
            if outline.iter().any(|bounds| bounds.squared_distance(point) <= reach * reach) {
                asked[rank].push(index);
            }
        }
    }
    asked
}
