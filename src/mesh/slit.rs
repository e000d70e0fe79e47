//! Opens a group of inner facets into a wall of no thickness, with vertices of its own on each side.

use std::collections::{BTreeMap, BTreeSet};

use super::facets::{FacetKey, FacetTable, edge_key, edges, facet_key};
use super::{Boundary, Facet, Mesh, components};

impl Mesh {
    /// Each of these sections becomes a boundary with both its sides, or joins the one of its number.
    pub fn slit(&mut self, numbers: &[Option<i64>]) {
        let keys = |mesh: &Mesh| -> BTreeSet<FacetKey> {
            let sections = mesh.sections.iter().filter(|section| numbers.contains(&section.number));
            sections.flat_map(|section| &section.facets).map(|&facet| mesh.key_of(facet)).collect()
        };
        // An edge across the wall, from rim to rim, would stay one edge.
        let (cut, mut uses) = (keys(self), BTreeMap::<[u32; 2], usize>::new());
        cut.iter().flat_map(|key| edges(&key[..self.dim])).for_each(|edge| *uses.entry(edge).or_default() += 1);
        let (sides, exterior) = (self.sides_of_vertices(&cut), self.exterior_facets());
        let outer = BTreeSet::from_iter(
            exterior.iter().flat_map(|&facet| edges(&self.key_of(facet)[..self.dim]).collect::<Vec<_>>()),
        );
        let is_rim = |vertex: &u32| sides[vertex].iter().all(|&(_, side)| side == sides[vertex][0].1);
        let bridges = uses
            .into_iter()
            .filter(|(edge, uses)| (*uses > 1 || self.dim == 2 || outer.contains(edge)) && edge.iter().all(is_rim));
        bridges.map(|(edge, _)| edge).collect::<Vec<_>>().into_iter().for_each(|edge| self.split_edge(edge, 0.5));

        let (table, cut) = (FacetTable::new(self), keys(self));
        let (opened, kept) = std::mem::take(&mut self.sections)
            .into_iter()
            .partition::<Vec<_>, _>(|section| numbers.contains(&section.number));
        self.sections = kept;
        for section in opened {
            let both = section.facets.iter().filter_map(|&facet| table.sides_of(self, self.key_of(facet)));
            let mut facets: Vec<Facet> = both.flat_map(|sides| [sides.get(0), sides.get(1)]).collect();
            let namesake = self.boundaries.iter().position(|boundary| boundary.number == section.number);
            facets.extend(namesake.into_iter().flat_map(|index| self.boundaries.remove(index).facets));
            facets.sort_unstable();
            self.boundaries.push(Boundary { facets, ..section });
        }
        let (before, mut touched) = (self.cells.clone(), BTreeSet::new());
        for (vertex, cells) in self.sides_of_vertices(&cut) {
            let mut copies = BTreeMap::from([(cells[0].1, vertex)]);
            for (cell, side) in cells {
                let copy = *copies.entry(side).or_insert_with(|| {
                    self.vertices.push(self.vertices[vertex as usize]);
                    self.vertices.len() as u32 - 1
                });
                self.cells[cell as usize][..=self.dim]
                    .iter_mut()
                    .filter(|own| **own == vertex)
                    .for_each(|own| *own = copy);
                touched.insert(cell as usize);
            }
        }
        let (mut midpoints, mut entities, dim) = (self.midpoints.clone(), self.entities.clone(), self.dim);
        let pairs = || touched.iter().map(|&cell| (&before[cell][..=dim], self.cell(cell)));
        pairs().flat_map(|(old, _)| edges(old)).for_each(|edge| _ = midpoints.remove(&edge));
        for (old, new) in pairs() {
            for (i, j) in (0..=dim).flat_map(|j| (0..j).map(move |i| (i, j))) {
                midpoints.extend(
                    self.midpoints.get(&edge_key(old[i], old[j])).map(|&node| (edge_key(new[i], new[j]), node)),
                );
            }
            let key = |cell: &[u32], opposite: usize| facet_key((0..=dim).filter(|&i| i != opposite).map(|i| cell[i]));
            entities.extend(
                (0..=dim).filter_map(|opposite| Some((key(new, opposite), *self.entities.get(&key(old, opposite))?))),
            );
        }
        (self.midpoints, self.entities) = (midpoints, entities);
    }

    /// For each vertex of the `cut` facets: its cells, each with a number for the side that it lies on.
    fn sides_of_vertices(&self, cut: &BTreeSet<FacetKey>) -> BTreeMap<u32, Vec<(u32, u32)>> {
        let around = self.cells_at_vertices();
        let sides = |vertex: u32| {
            let (cells, mut seen) = (around.get(vertex), BTreeMap::new());
            let facets = (0..cells.len()).flat_map(|place| {
                (0..=self.dim as u8).map(move |opposite| (place as u32, Facet { cell: cells[place], opposite }))
            });
            let open = facets
                .map(|(place, facet)| (place, self.key_of(facet)))
                .filter(|(_, key)| key.contains(&vertex) && !cut.contains(key));
            let links = open.filter_map(|(place, key)| Some((place, seen.insert(key, place)?)));
            (vertex, cells.iter().copied().zip(components(cells.len() as u32, links)).collect())
        };
        BTreeSet::from_iter(cut.iter().flat_map(|key| &key[..self.dim]).copied()).into_iter().map(sides).collect()
    }
}
