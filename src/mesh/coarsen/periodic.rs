//! The copies of a vertex or an edge across periodic boundaries, which must all change alike.

use rustc_hash::FxHashMap;

use crate::mesh::Periodicity;

/// For each periodic pair, the map of its vertices and then the inverse.
pub(super) struct Copies(Vec<FxHashMap<u32, u32>>);

impl Copies {
    pub fn new(periodicity: &[Periodicity]) -> Self {
        let maps = periodicity.iter().flat_map(|pair| {
            [pair.image.iter().map(|(&a, &b)| (a, b)).collect(), pair.image.iter().map(|(&a, &b)| (b, a)).collect()]
        });
        Self(maps.collect())
    }

    pub fn pairs(&self) -> usize {
        self.0.len() / 2
    }

    pub fn image(&self, pair: usize, vertex: u32) -> Option<u32> {
        self.0[2 * pair].get(&vertex).copied()
    }

    /// The edge from `from` to `onto`, and a copy of it for each copy of `from`. `None` if one of those has no such edge.
    pub fn of_edge(&self, from: u32, onto: u32) -> Option<Vec<[u32; 2]>> {
        let (mut edges, mut next) = (vec![[from, onto]], 0);
        while let Some(&[from, onto]) = edges.get(next) {
            for (map, &copy) in self.0.iter().filter_map(|map| Some((map, map.get(&from)?))) {
                let edge = [copy, *map.get(&onto)?];
                if !edges.contains(&edge) {
                    edges.push(edge);
                }
            }
            next += 1;
        }
        Some(edges)
    }
}
