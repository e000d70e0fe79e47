//! The vertices and edges that periodic sides make one, and that must therefore bend alike.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::mesh::facets::{edge_key, edges};
use crate::mesh::geometry::add_scaled;
use crate::mesh::{Mesh, Periodicity, Point};

#[derive(Default)]
pub struct Twins {
    vertices: FxHashMap<u32, Vec<u32>>,
    edges: FxHashMap<[u32; 2], Vec<[u32; 2]>>,
}

impl Twins {
    pub fn new(mesh: &Mesh, pairs: &[Periodicity]) -> Self {
        let mut twins = Self::default();
        // The edges of turned sides bend by their own walls, which are turned copies too.
        for Periodicity { facets, image, .. } in pairs.iter().filter(|pair| pair.turn.is_none()) {
            image.iter().for_each(|(&vertex, &twin)| link(&mut twins.vertices, vertex, twin));
            for &facet in facets {
                for edge in edges(&mesh.key_of(facet)[..mesh.dim]) {
                    link(&mut twins.edges, edge, edge_key(image[&edge[0]], image[&edge[1]]));
                }
            }
        }
        twins
    }

    /// Without the vertex itself.
    pub(super) fn of_vertex(&self, vertex: u32) -> &[u32] {
        self.vertices.get(&vertex).map_or(&[], Vec::as_slice)
    }

    /// The edge, its twins and theirs.
    pub fn of_edge(&self, edge: [u32; 2]) -> Vec<[u32; 2]> {
        let (mut all, mut next) = (vec![edge], 0);
        while let Some(twins) = all.get(next).and_then(|edge| self.edges.get(edge)) {
            next += 1;
            for twin in twins {
                if !all.contains(twin) {
                    all.push(*twin);
                }
            }
        }
        all
    }

    /// Gives twins the mean of the bulges that they have.
    pub fn equalise(&self, bulges: &mut BTreeMap<[u32; 2], Point>) {
        for edge in bulges.keys().copied().filter(|edge| self.edges.contains_key(edge)).collect::<Vec<_>>() {
            let twins = self.of_edge(edge);
            let given: Vec<_> = twins.iter().filter_map(|twin| bulges.get(twin).copied()).collect();
            let mean = given.iter().fold([0.0; 3], |sum, &bulge| add_scaled(sum, 1.0 / given.len() as f64, bulge));
            bulges.extend(twins.into_iter().map(|twin| (twin, mean)));
        }
    }
}

fn link<T: Copy + Eq + std::hash::Hash>(links: &mut FxHashMap<T, Vec<T>>, a: T, b: T) {
    for (from, to) in [(a, b), (b, a)] {
        let known = links.entry(from).or_default();
        if !known.contains(&to) {
            known.push(to);
        }
    }
}
