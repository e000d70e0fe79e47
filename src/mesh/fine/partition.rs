//! METIS's partition of the fine mesh, in groups of sibling cells.
//!
//! The groups are the cells of a coarse subdivision, so there are some hundreds for each rank however fine the mesh is. A cell
//! of any subdivision belongs to the group that holds its centre. The subdivisions need not nest.

use std::ops::RangeInclusive;

use arrayvec::ArrayVec;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::lattice::{self, Child};
use super::numbering::Numbering;
use crate::error::{Error, Result};

/// The largest part may exceed the mean by this factor.
const IMBALANCE: f64 = 1.05;
/// The groups for each rank, if they nest in the fine mesh. With fewer there is no hope of a balance.
const NESTED_GROUPS: RangeInclusive<usize> = 8..=256;
/// The groups for each rank to try if none that nest are balanced.
const OTHER_GROUPS: [usize; 3] = [48, 128, 400];

/// A rank for each group, on a whole mesh or on a part of one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Partition {
    dim: usize,
    /// Of the groups.
    pub subdivide: usize,
    ranks: Vec<u32>,
    /// The fine cells of the largest part, over the mean.
    pub imbalance: f64,
}

impl Partition {
    /// A rank for each cell of the mesh.
    pub fn of_cells(dim: usize, ranks: Vec<u32>) -> Self {
        Self { dim, subdivide: 1, ranks, imbalance: 1.0 }
    }

    /// Every cell on rank 0.
    pub fn whole(dim: usize, cells: usize) -> Self {
        Self::of_cells(dim, vec![0; cells])
    }

    /// Of the mesh with this `numbering`, balanced for its subdivision `fine`. METIS draws on the process's random numbers,
    /// so only one rank may run this.
    pub fn new(dim: usize, numbering: &Numbering, fine: usize, ranks: usize) -> Result<Self> {
        let groups = |n: usize| numbering.cells() as usize * n.pow(dim as u32);
        Self::check_ranks(groups(fine) as u64, ranks)?;
        let mut best = Self::whole(dim, groups(1));
        if ranks == 1 {
            return Ok(best);
        }
        let nested = (1..=fine).filter(|&n| {
            let share = groups(n) / ranks;
            fine.is_multiple_of(n) && (NESTED_GROUPS.contains(&share) || (n == 1 && share >= *NESTED_GROUPS.start()))
        });
        // Groups of a few fine cells would only make the parts ragged.
        let finest = (fine / 2).max(1);
        let others = OTHER_GROUPS.map(|share| (1..finest).find(|&n| groups(n) >= share * ranks).unwrap_or(finest));
        let mut tried = Vec::new();
        best.imbalance = f64::INFINITY;
        for subdivide in nested.chain(others).chain([fine]) {
            if best.imbalance > IMBALANCE && !tried.contains(&subdivide) {
                tried.push(subdivide);
                let mut partition = Self { subdivide, ..Self::whole(dim, groups(subdivide)) };
                partition.cut(numbering, fine, ranks)?;
                if partition.imbalance < best.imbalance {
                    best = partition;
                }
            }
        }
        Ok(best)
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

    fn per_parent(&self) -> usize {
        self.subdivide.pow(self.dim as u32)
    }

    /// The ranks of a coarse cell's groups.
    fn ranks_in(&self, parent: u32) -> &[u32] {
        &self.ranks[parent as usize * self.per_parent()..][..self.per_parent()]
    }

    /// This partition, on only these coarse cells.
    pub fn on(&self, parents: &[u32]) -> Self {
        Self { ranks: parents.iter().flat_map(|&parent| self.ranks_in(parent)).copied().collect(), ..*self }
    }

    /// For a grid of so many `cells` on these `ranks`: neighbouring parts go to the first of their ranks, until they have
    /// about `least` cells. METIS's recursive bisection gives neighbours neighbouring numbers.
    pub fn agglomerated(mut self, ranks: usize, cells: usize, least: usize) -> Self {
        let merged = (least * ranks).div_ceil(cells).next_power_of_two() as u32;
        self.ranks.iter_mut().for_each(|rank| *rank -= *rank % merged);
        self
    }

    /// The group of a cell of subdivision `n`.
    pub fn group(&self, n: usize, cell: Child) -> Child {
        Child { index: lattice::at_centre(self.dim, (n, cell.index), self.subdivide), ..cell }
    }

    /// The rank of such a cell.
    pub fn owner(&self, n: usize, cell: Child) -> u32 {
        self.ranks_in(cell.parent)[self.group(n, cell).index as usize]
    }

    /// Each group with its rank.
    pub fn groups(&self) -> impl Iterator<Item = (Child, u32)> + Clone + '_ {
        let per_parent = self.per_parent();
        let child =
            move |group: usize| Child { parent: (group / per_parent) as u32, index: (group % per_parent) as u32 };
        self.ranks.iter().enumerate().map(move |(group, &rank)| (child(group), rank))
    }

    /// The cells of subdivision `n` in these groups, each with its rank.
    pub fn cells(&self, n: usize, groups: impl IntoIterator<Item = (Child, u32)>) -> Vec<(Child, u32)> {
        let (mut known, mut cells) = (FxHashMap::default(), Vec::new());
        for (group, rank) in groups {
            let indices = known
                .entry(group.index)
                .or_insert_with(|| lattice::centred_in(self.dim, n, (self.subdivide, group.index)));
            cells.extend(indices.iter().map(|&index| (Child { index, ..group }, rank)));
        }
        cells
    }

    fn cut(&mut self, numbering: &Numbering, fine: usize, ranks: usize) -> Result<()> {
        let (count, per_parent) = (self.ranks.len(), self.per_parent());
        let size = |index: usize| match fine.is_multiple_of(self.subdivide) {
            true => 1,
            false => lattice::centred_in(self.dim, fine, (self.subdivide, index as u32)).len() as u64,
        };
        let sizes: Vec<u64> = (0..per_parent).map(size).collect();
        self.ranks = if count < 4 * ranks {
            // METIS leaves parts empty, and prints complaints, when there are hardly more groups than ranks.
            (0..count).map(|group| (group * ranks / count) as u32).collect()
        } else {
            self.metis(numbering, &sizes, ranks)
                .map_err(|error| Error::run(format!("METIS could not partition the mesh: {error}")))?
        };
        let mut parts = vec![0; ranks];
        self.groups().for_each(|(group, rank)| parts[rank as usize] += sizes[group.index as usize]);
        self.imbalance =
            parts.iter().copied().max().unwrap_or(0) as f64 * ranks as f64 / parts.iter().sum::<u64>() as f64;
        Ok(())
    }

    fn metis(
        &self,
        numbering: &Numbering,
        sizes: &[u64],
        ranks: usize,
    ) -> std::result::Result<Vec<u32>, Box<dyn std::error::Error>> {
        let (mut starts, mut adjacent) = (vec![0], Vec::new());
        for neighbours in self.neighbours(numbering) {
            adjacent.extend(neighbours);
            starts.push(adjacent.len() as metis::Idx);
        }
        // METIS sums the weights in 32 bits.
        let unit = sizes.iter().max().map_or(1, |largest| largest.div_ceil(256));
        let weights: Vec<_> =
            self.groups().map(|(group, _)| (sizes[group.index as usize] / unit) as metis::Idx).collect();
        let mut parts = vec![0; self.ranks.len()];
        let graph = metis::Graph::new(1, ranks as metis::Idx, &starts, &adjacent)?.set_vwgt(&weights);
        graph.set_option(metis::option::Seed(1)).part_recursive(&mut parts)?;
        Ok(parts.into_iter().map(|part| part as u32).collect())
    }

    /// The groups that share a facet with each group.
    fn neighbours(&self, numbering: &Numbering) -> Vec<ArrayVec<metis::Idx, 4>> {
        let mut neighbours = vec![ArrayVec::new(); self.ranks.len()];
        let mut open_facets = FxHashMap::default();
        for ((child, _), group) in self.groups().zip(0..) {
            let corners = lattice::corners(self.dim, self.subdivide, child.index);
            for opposite in 0..=self.dim {
                // The facet's centroid is a point of a finer lattice, whose number names the facet.
                let weights = [0, 1, 2, 3].map(|i| u32::from(i != opposite));
                let facet = numbering.id(child.parent, &lattice::compose(&corners, &weights));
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
    use crate::mesh::Mesh;

    #[test]
    fn parts_are_balanced_at_any_subdivision_with_few_groups() {
        let few = [(2, 1, 24, 5), (2, 4, 4, 3), (2, 16, 3, 7), (3, 1, 6, 8), (2, 2, 47, 3)];
        let many = [(2, 2, 257, 512), (2, 19, 29, 512), (3, 2, 23, 512), (3, 9, 5, 512)];
        for (dim, cells, subdivide, ranks) in few.into_iter().chain(many) {
            let mesh = Mesh::grid(dim, [0.0; 3], [1.0; 3], [cells; 3]);
            let partition = Partition::new(dim, &Numbering::new(&mesh, &[]), subdivide, ranks).unwrap();
            let mut sizes = vec![0.0; ranks];
            partition.cells(subdivide, partition.groups()).iter().for_each(|&(_, rank)| sizes[rank as usize] += 1.0);
            let mean = (mesh.cells.len() * subdivide.pow(dim as u32)) as f64 / ranks as f64;
            let imbalance = sizes.into_iter().fold(0.0, f64::max) / mean;
            assert!(imbalance <= 1.05 && (imbalance - partition.imbalance).abs() < 1e-12, "{imbalance} at {subdivide}");
            assert!(partition.ranks.len() <= 400 * ranks, "{} groups at {subdivide}", partition.ranks.len());
        }
    }
}
