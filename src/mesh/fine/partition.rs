//! METIS's partition of the fine mesh, in groups of sibling cells.

use arrayvec::ArrayVec;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::NumberedMesh;
use super::lattice::{self, Child};
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::parallel::Comm;

/// The largest part may exceed the mean by this factor.
const IMBALANCE: f64 = 1.05;
const MAX_GROUPS: usize = 300_000;

/// A rank for each group. The groups are the cells of the coarsest subdivision that can be balanced, so this is small.
#[derive(Serialize, Deserialize)]
pub struct Partition {
    pub subdivide: usize,
    per_parent: usize,
    ranks: Vec<u32>,
}

impl Partition {
    /// Every cell on rank 0.
    pub fn whole(mesh: &Mesh) -> Self {
        Self { subdivide: 1, per_parent: 1, ranks: vec![0; mesh.cells.len()] }
    }

    /// That which a part of a mesh has been cut by.
    pub fn of_part(mesh: &NumberedMesh) -> Option<Self> {
        Some(Self { subdivide: 1, per_parent: 1, ranks: mesh.part.as_ref()?.owners.clone() })
    }

    /// Collective, for a mesh that every rank holds whole. METIS draws on the process's random numbers, so the root alone
    /// runs it.
    pub fn shared(comm: Comm, mesh: &NumberedMesh, subdivide: usize) -> Result<Self> {
        Ok(comm.broadcast_value(comm.on_root(|| Self::new(mesh, subdivide, comm.size()))?))
    }

    pub fn into_owners(self) -> Vec<u32> {
        self.ranks
    }

    pub fn new(mesh: &NumberedMesh, subdivide: usize, ranks: usize) -> Result<Self> {
        let groups = |n: usize| mesh.cells.len() * n.pow(mesh.dim as u32);
        Self::check_ranks(groups(subdivide) as u64, ranks)?;
        let mut partition = Self::whole(mesh);
        if ranks == 1 {
            return Ok(partition);
        }
        let mut divisors: Vec<usize> =
            (1..=subdivide).filter(|&n| subdivide.is_multiple_of(n) && groups(n) >= ranks).collect();
        // Every rank holds all groups, so past a point a poorer balance is the lesser evil.
        divisors.truncate(divisors.partition_point(|&n| groups(n) <= MAX_GROUPS.max(256 * ranks)).max(1));
        let first = divisors.partition_point(|&n| groups(n) < 8 * ranks).min(divisors.len() - 1);
        for &n in &divisors[first..] {
            partition = Self { subdivide: n, per_parent: n.pow(mesh.dim as u32), ranks: vec![0; groups(n)] };
            partition.cut(mesh, ranks)?;
            if partition.imbalance(ranks) <= IMBALANCE {
                break;
            }
        }
        Ok(partition)
    }

    /// Refuses more ranks than fine cells.
    pub fn check_ranks(cells: u64, ranks: usize) -> Result<()> {
        if ranks as u64 <= cells {
            return Ok(());
        }
        Err(Error::input(format!(
            "{ranks} ranks cannot share a fine mesh of {cells} cells; use fewer ranks or raise mesh.subdivide"
        )))
    }

    /// Each group with its rank.
    pub fn groups(&self) -> impl Iterator<Item = (Child, u32)> + '_ {
        let child =
            |group: usize| Child { parent: (group / self.per_parent) as u32, index: (group % self.per_parent) as u32 };
        self.ranks.iter().enumerate().map(move |(group, &rank)| (child(group), rank))
    }

    /// The largest part over the mean.
    fn imbalance(&self, ranks: usize) -> f64 {
        let mut sizes = vec![0usize; ranks];
        self.ranks.iter().for_each(|&rank| sizes[rank as usize] += 1);
        sizes.into_iter().max().unwrap_or(0) as f64 * ranks as f64 / self.ranks.len() as f64
    }

    fn cut(&mut self, mesh: &NumberedMesh, ranks: usize) -> Result<()> {
        let count = self.ranks.len();
        if count < 4 * ranks {
            // METIS leaves parts empty, and prints complaints, when there are hardly more groups than ranks.
            self.ranks = (0..count).map(|group| (group * ranks / count) as u32).collect();
            return Ok(());
        }
        let (mut starts, mut adjacent) = (vec![0], Vec::new());
        for neighbours in self.neighbours(mesh) {
            adjacent.extend(neighbours);
            starts.push(adjacent.len() as metis::Idx);
        }
        let failed = |error: &dyn std::fmt::Display| Error::run(format!("METIS could not partition the mesh: {error}"));
        let mut parts = vec![0; count];
        let graph = metis::Graph::new(1, ranks as metis::Idx, &starts, &adjacent).map_err(|error| failed(&error))?;
        graph.set_option(metis::option::Seed(1)).part_recursive(&mut parts).map_err(|error| failed(&error))?;
        self.ranks = parts.into_iter().map(|part| part as u32).collect();
        Ok(())
    }

    /// The groups that share a facet with each group.
    fn neighbours(&self, mesh: &NumberedMesh) -> Vec<ArrayVec<metis::Idx, 4>> {
        let mut neighbours = vec![ArrayVec::new(); self.ranks.len()];
        let mut open_facets = FxHashMap::default();
        for ((child, _), group) in self.groups().zip(0..) {
            let corners = lattice::corners(mesh.dim, self.subdivide, child.index);
            for opposite in 0..=mesh.dim {
                // The facet's centroid is a point of a finer lattice, whose number names the facet.
                let weights = [0, 1, 2, 3].map(|i| u32::from(i != opposite));
                let facet = mesh.numbering.id(child.parent, &lattice::compose(&corners, &weights));
                let Some(other) = open_facets.remove(&facet) else {
                    open_facets.insert(facet, group);
                    continue;
                };
                if other != group && !neighbours[group as usize].contains(&other) {
                    neighbours[group as usize].push(other);
                    neighbours[other as usize].push(group);
                }
            }
        }
        neighbours
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_are_balanced_even_with_more_ranks_than_coarse_cells() {
        for (dim, cells, subdivide, ranks) in [(2, 1, 24, 5), (2, 4, 4, 3), (2, 16, 3, 7), (3, 1, 6, 8)] {
            let mesh = Mesh::grid(dim, [0.0; 3], [1.0; 3], [cells; 3]);
            let partition = Partition::new(&NumberedMesh::new(mesh, &[]), subdivide, ranks).unwrap();
            assert!(partition.imbalance(ranks) <= 1.05);
        }
    }
}
