//! Cutting an edge in two, and with it the cells around it.

use super::facets::edge_key;
use super::{Facet, Mesh};

impl Mesh {
    /// At this share of the way from its first vertex. The cells keep their shape, and the boundaries their place.
    pub fn split_edge(&mut self, edge: [u32; 2], share: f64) {
        let (middle, mut midpoints) = (self.vertices.len() as u32, Vec::new());
        for cell in 0..self.cells.len() {
            let [Some(first), Some(last)] = edge.map(|end| self.cell(cell).iter().position(|&vertex| vertex == end))
            else {
                continue;
            };
            let (map, other) = (self.cell_map(cell), self.cells.len() as u32);
            let cut = [0, 1, 2, 3].map(|i| f64::from(i == first) * (1.0 - share) + f64::from(i == last) * share);
            self.vertices.resize(middle as usize + 1, map.point(&cut));
            for (corner, &vertex) in self.cell(cell).iter().enumerate().filter(|_| map.is_curved()) {
                let halfway = [0, 1, 2, 3].map(|i| 0.5 * (cut[i] + f64::from(i == corner)));
                midpoints.push((edge_key(vertex, middle), map.point(&halfway)));
            }
            let mut half = self.cells[cell];
            (half[first], self.cells[cell][last]) = (middle, middle);
            self.push_piece(cell, half);
            for boundary in self.boundaries.iter_mut().chain(&mut self.sections) {
                let own = |facet: &&Facet| facet.cell == cell as u32 && usize::from(facet.opposite) != last;
                let halves: Vec<_> =
                    boundary.facets.iter().filter(own).map(|&facet| Facet { cell: other, ..facet }).collect();
                boundary.facets.retain(|&facet| facet != Facet { cell: cell as u32, opposite: first as u8 });
                boundary.facets.extend(halves);
            }
        }
        self.midpoints.remove(&edge_key(edge[0], edge[1]));
        self.midpoints.extend(midpoints);
        self.boundaries.iter_mut().chain(&mut self.sections).for_each(|boundary| boundary.facets.sort_unstable());
    }
}
