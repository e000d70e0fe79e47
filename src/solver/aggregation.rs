//! Merges the vertices of a mesh into ever fewer aggregates, by pairs. Thin cells are merged across first.

use crate::linalg::tiles::Pattern;
use crate::parallel::{GlobalId, Ownership};

/// A vertex pairs only with a neighbour that conducts at least this share of what its best one does.
const STRONG: f32 = 0.4;

pub struct Graph {
    pub ownership: Ownership,
    pub pattern: Pattern,
    /// By entry: about the area between two vertices over their distance.
    pub conductances: Vec<f32>,
    /// By vertex: the centre and the volume.
    pub places: Vec<[f64; 4]>,
}

/// From one graph to a coarser one.
pub struct Merger {
    /// By vertex, ghosts included.
    pub aggregates: Vec<u32>,
    /// By coarse entry: how many times as far apart its ends are as those of the fine entries in it.
    pub stretches: Vec<f32>,
}

fn distance(a: &[f64; 4], b: &[f64; 4]) -> f32 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)).sqrt() as f32
}

impl Graph {
    /// Collective. The graph of aggregates of about 2^`rounds` vertices, none of which has any of another rank.
    pub fn coarsened(&self, rounds: usize) -> (Self, Merger) {
        let (mut coarse, mut merger) = self.merged(self.pairs());
        for _ in 1..rounds {
            let (next, step) = coarse.merged(coarse.pairs());
            merger.aggregates.iter_mut().for_each(|aggregate| *aggregate = step.aggregates[*aggregate as usize]);
            coarse = next;
        }
        let sums = self.summed(&coarse.pattern, &merger.aggregates, &coarse.places);
        merger.stretches = sums.iter().map(|&[whole, kept]| if kept > 0.0 { whole / kept } else { 1.0 }).collect();
        (coarse, merger)
    }

    /// The aggregate of each owned vertex. One whose strong neighbours are all taken joins the best of them.
    fn pairs(&self) -> Vec<u32> {
        let (mut aggregates, mut sizes) = (vec![u32::MAX; self.ownership.owned], Vec::new());
        for vertex in 0..aggregates.len() {
            if aggregates[vertex] != u32::MAX {
                continue;
            }
            let links =
                self.pattern.row(vertex).map(|place| (self.conductances[place], self.pattern.columns[place] as usize));
            let links = links.filter(|&(_, other)| other != vertex && other < aggregates.len());
            let best = |kept: (f32, usize), next: (f32, usize)| if next.0 > 1.001 * kept.0 { next } else { kept };
            let (strongest, nearest) = links.clone().fold((0.0, vertex), best);
            let (_, partner) =
                links.filter(|&(_, other)| aggregates[other] == u32::MAX).fold((STRONG * strongest, vertex), best);
            if partner == vertex && sizes.get(aggregates[nearest] as usize).is_some_and(|&size| size < 3) {
                aggregates[vertex] = aggregates[nearest];
                sizes[aggregates[nearest] as usize] += 1;
            } else {
                (aggregates[vertex], aggregates[partner]) = (sizes.len() as u32, sizes.len() as u32);
                sizes.push(2);
            }
        }
        aggregates
    }

    /// Collective.
    fn merged(&self, mut aggregates: Vec<u32>) -> (Self, Merger) {
        let Ownership { comm, owned, local, halo } = &self.ownership;
        let (count, ranks) = (aggregates.iter().max().map_or(0, |&last| last as usize + 1), comm.size() as u64);
        let id = |aggregate: u32| u64::from(aggregate) * ranks + comm.rank() as u64;
        let mut ids: Vec<f64> = aggregates.iter().map(|&aggregate| id(aggregate) as f64).collect();
        ids.resize(*local, 0.0);
        halo.update(&mut ids);
        let mut ghosts: Vec<_> =
            ids[*owned..].iter().map(|&id| (GlobalId(id as u64), (id as u64 % ranks) as usize)).collect();
        ghosts.sort_unstable();
        ghosts.dedup();
        aggregates.extend(
            ids[*owned..].iter().map(|&id| (count + ghosts.partition_point(|ghost| ghost.0.0 < id as u64)) as u32),
        );
        let ownership = Ownership::new(*comm, &Vec::from_iter((0..count as u32).map(id).map(GlobalId)), &ghosts);

        let mut places = vec![[0.0; 4]; ownership.local];
        for (&aggregate, own) in aggregates.iter().zip(&self.places).take(*owned) {
            let sum = &mut places[aggregate as usize];
            sum[3] += own[3];
            (0..3).for_each(|c| sum[c] += own[3] / sum[3] * (own[c] - sum[c]));
        }
        ownership.halo.widened(4).update(places.as_flattened_mut());
        let mut members: Vec<(u32, u32)> = aggregates.iter().copied().zip(0..).collect();
        members.sort_unstable();
        let firsts: Vec<usize> = (0..=ownership.local as u32)
            .scan(0, |first, aggregate| {
                *first += members[*first..].iter().take_while(|member| member.0 < aggregate).count();
                Some(*first)
            })
            .collect();
        let pattern = Pattern::new(ownership.local, |aggregate, row| {
            for &(_, vertex) in &members[firsts[aggregate as usize]..firsts[aggregate as usize + 1]] {
                let columns = self.pattern.columns[self.pattern.row(vertex as usize)].iter();
                row.extend(
                    columns
                        .filter(|&&other| (other.min(vertex) as usize) < *owned)
                        .map(|&other| aggregates[other as usize]),
                );
            }
        });
        let conductances = self.summed(&pattern, &aggregates, &places).into_iter().map(|[_, kept]| kept).collect();
        (Self { ownership, pattern, conductances, places }, Merger { aggregates, stretches: Vec::new() })
    }

    /// By coarse entry: the sum of the conductances in it, and that for the distance between the aggregates.
    fn summed(&self, coarse: &Pattern, aggregates: &[u32], centres: &[[f64; 4]]) -> Vec<[f32; 2]> {
        let mut sums = vec![[0.0; 2]; coarse.columns.len()];
        for (i, j, place) in self
            .pattern
            .entries()
            .filter(|&(i, j, _)| aggregates[i] != aggregates[j] && i.min(j) < self.ownership.owned)
        {
            let (sum, conductance) =
                (&mut sums[coarse.place(aggregates[i] as usize, aggregates[j])], self.conductances[place]);
            *sum = [sum[0] + conductance, sum[1] + conductance * distance(&self.places[i], &self.places[j])];
        }
        for (i, j, place) in coarse.entries() {
            let [whole, area] = sums[place];
            sums[place][1] = (area / distance(&centres[i], &centres[j])).min(whole).max(whole / 8.0);
        }
        sums
    }
}
