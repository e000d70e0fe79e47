//! Splitting the tetrahedra that have three faces on the boundary.
//!
//! Between walls such a cell has too few free velocities for its pressures, and subdivision always leaves a child like
//! it in the corner. Cutting it at its centroid gives each face a cell of its own, and leaves the neighbours as they are.

use std::collections::BTreeMap;

use super::Mesh;

impl Mesh {
    /// Returns the number of cells that were split.
    pub fn split_corners(&mut self) -> usize {
        let mut faces = vec![0u8; self.cells.len()];
        self.exterior_facets().iter().for_each(|facet| faces[facet.cell as usize] += 1);
        // For each split cell, the piece that keeps the facet opposite each vertex.
        let mut pieces = BTreeMap::new();
        let is_solid = self.dim == 3;
        for cell in (0..faces.len()).filter(|&cell| is_solid && faces[cell] >= 3) {
            let (map, vertices, centre) = (self.cell_map(cell), self.cells[cell], self.vertices.len() as u32);
            self.vertices.push(map.point(&[0.25; 4]));
            let first = self.cells.len() as u32;
            for (i, vertex) in vertices.into_iter().enumerate() {
                let mut piece = vertices;
                piece[i] = centre;
                if i == 0 {
                    self.cells[cell] = piece
                } else {
                    self.push_piece(cell, piece)
                }
                if map.is_curved() {
                    self.midpoints
                        .insert([vertex, centre], map.point(&[0, 1, 2, 3].map(|j| 0.125 + 0.5 * f64::from(i == j))));
                }
            }
            pieces.insert(cell as u32, [cell as u32, first, first + 1, first + 2]);
        }
        for facet in self.boundaries.iter_mut().chain(&mut self.sections).flat_map(|boundary| &mut boundary.facets) {
            facet.cell = pieces.get(&facet.cell).map_or(facet.cell, |pieces| pieces[usize::from(facet.opposite)]);
        }
        self.boundaries.iter_mut().chain(&mut self.sections).for_each(|boundary| boundary.facets.sort_unstable());
        pieces.len()
    }
}
