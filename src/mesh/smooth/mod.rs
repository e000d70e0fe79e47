//! Bends a faceted wall onto a smooth surface through its vertices, and keeps its creases and flat parts.

mod curves;
mod features;
mod patches;

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::facets::edges;
use super::geometry::norm;
use super::layers::{LEAST_JACOBIAN, Layers, Twins};
use super::surface::{PARALLEL, Surface, angle};
use super::wording::counted;
use super::{Facet, Mesh, Periodicity, Point};
use curves::Curves;
use features::Features;
use patches::Patches;

/// How often an edge's bulge is halved for the sake of a cell, before the edge is left straight.
const HALVINGS: usize = 3;

type Bulges = BTreeMap<[u32; 2], Point>;

impl Mesh {
    /// Gives mid-side nodes to the straight edges of `wall`, and bends the edges behind them where thin cells need it.
    ///
    /// No cell folds, other boundaries stay in their planes, and `periodic` sides still match. Returns a note if the
    /// wall is less smooth than it could be, or no different.
    pub fn smooth(&mut self, wall: &[Facet], periodic: &[Periodicity]) -> Option<String> {
        self.smooth_parts(&[wall.to_vec()], periodic)
    }

    /// Bends a wall that nobody has said to be smooth, and keeps every corner between two `entities`.
    pub fn smooth_entities(&mut self, wall: &[Facet], periodic: &[Periodicity]) {
        let mut parts = BTreeMap::<_, Vec<Facet>>::new();
        wall.iter().for_each(|&facet| parts.entry(self.entities.get(&self.key_of(facet))).or_default().push(facet));
        let is_bent = |part: &Vec<Facet>| {
            part.iter().any(|&facet| angle(self.flat_normal(facet), self.flat_normal(part[0])) > PARALLEL)
                && part.iter().any(|&facet| {
                    edges(&self.key_of(facet)[..self.dim]).all(|edge| !self.midpoints.contains_key(&edge))
                })
        };
        let parts: Vec<_> = parts.into_values().filter(is_bent).collect();
        if !parts.is_empty() {
            self.smooth_parts(&parts, periodic);
        }
    }

    fn smooth_parts(&mut self, parts: &[Vec<Facet>], periodic: &[Periodicity]) -> Option<String> {
        let surface = Surface::new(self, self.exterior_facets());
        let (twins, mut bulges) = (Twins::new(self, periodic), Bulges::new());
        for part in parts {
            let mut is_wall = vec![false; surface.facets.len()];
            part.iter().filter_map(|&facet| surface.face_of(facet)).for_each(|face| is_wall[face] = true);
            bulges.extend(self.smooth_bulges(&surface, &is_wall));
        }
        bulges
            .retain(|edge, bulge| !self.midpoints.contains_key(edge) && norm(*bulge) > 1e-9 * norm(self.chord(*edge)));
        twins.equalise(&mut bulges);
        if bulges.is_empty() {
            return Some(
                "`smooth` changes nothing: the wall is curved already, or has only flat parts and creases".into(),
            );
        }
        let held_back = self.bend(&Layers::new(self, &surface, &twins, bulges.keys()), &twins, bulges);
        held_back.first().map(|&edge| {
            format!(
                "`smooth` bends {} less than the wall asks, the first at {}, or a cell would fold. Better cells or a \
                 finer wall there would cure that",
                counted(held_back.len(), "edge"),
                self.place(self.chord_middle(edge))
            )
        })
    }

    fn smooth_bulges(&self, surface: &Surface, is_wall: &[bool]) -> Bulges {
        let faces = surface.faces().filter(|&face| is_wall[face]);
        if self.dim == 2 {
            let wall = faces.flat_map(|face| edges(surface.vertices(face)));
            let curves = Curves::new(self, wall.clone());
            return wall.filter_map(|edge| Some((edge, curves.bulge(edge)?))).collect();
        }
        let features = Features::find(self, surface, is_wall);
        let (curves, mut patches) =
            (Curves::new(self, features.lines.iter().copied()), Patches::new(self, surface, &features));
        let mut bulges = Bulges::new();
        for face in faces {
            for edge in edges(surface.vertices(face)) {
                if features.lines.contains(&edge) {
                    bulges.entry(edge).or_insert_with(|| patches.bulge_of_line(edge, curves.bulge(edge)));
                } else if features.is_round[face] {
                    bulges.entry(edge).or_insert_with(|| patches.bulge(face, edge));
                }
            }
        }
        bulges
    }

    /// Applies as much of the `bulges` as the cells bear. Returns the edges that got less.
    fn bend(&mut self, layers: &Layers, twins: &Twins, mut bulges: Bulges) -> Vec<[u32; 2]> {
        let before = self.midpoints.clone();
        let mut held_back = Vec::new();
        let mut bad = Vec::new();
        for round in 0..=HALVINGS {
            // A fault that bending the layers has not mended is the wall's.
            let wall = bad.iter().flat_map(|&cell| edges(self.cell(cell))).filter(|edge| bulges.contains_key(edge));
            let eased: FxHashSet<_> = wall.flat_map(|edge| twins.of_edge(edge)).collect();
            if round > 0 && eased.is_empty() {
                break;
            }
            for (&edge, bulge) in bulges.iter_mut().filter(|(edge, _)| round == 0 || eased.contains(*edge)) {
                *bulge = bulge.map(|x| if round == 0 { x } else { 0.5 * x });
                self.set_bulge(edge, *bulge);
            }
            held_back.extend(eased);
            bad = layers.bend(self);
        }
        // Each edge can go back to where it was, and no cell was folded then.
        while let Some(cell) = bad.pop() {
            if !self.is_distorted(cell, LEAST_JACOBIAN) {
                continue;
            }
            for edge in edges(self.cell(cell)).flat_map(|edge| twins.of_edge(edge)).collect::<Vec<_>>() {
                if self.midpoints.get(&edge) != before.get(&edge) {
                    self.midpoints.remove(&edge);
                    self.midpoints.extend(before.get(&edge).map(|&node| (edge, node)));
                    bad.extend(layers.cells_with(self, edge));
                    held_back.extend(bulges.contains_key(&edge).then_some(edge));
                }
            }
        }
        held_back.sort_unstable();
        held_back.dedup();
        held_back
    }
}
