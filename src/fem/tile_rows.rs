//! Assembly by vertices, for equal order in three dimensions.

use std::ops::Range;

use super::edges::Edges;
use super::{Block, Rows, Space};
use crate::linalg::tiles::Pattern;

/// A run of the rows of a matrix that has a tile for each edge.
pub struct TileRows<'a> {
    pub edges: &'a Edges,
    pub pattern: &'a Pattern,
    pub rows: Range<usize>,
    /// From the first of those on.
    pub values: &'a mut [f32],
    pub blocks: [Block; 2],
}

impl Rows for TileRows<'_> {
    fn blocks(&self) -> [Block; 2] {
        self.blocks
    }

    fn has(&self, dof: u32) -> bool {
        self.rows.contains(&(self.edges.vertex_of[dof as usize] as usize))
    }

    fn add_batch(&mut self, space: &Space, cells: &[u32], entries: &[f32]) {
        let components = |block| if let Block::Transported(field) = block { 4 + field..5 + field } else { 0..4 };
        match (self.blocks, space.groups.len()) {
            ([Block::Flow, Block::Flow], 0) => self.add_tiles(space, 4, [0..4, 0..4], cells, entries),
            (blocks, fields) => self.add_tiles(space, 4 + fields, blocks.map(components), cells, entries),
        }
    }
}

impl TileRows<'_> {
    #[inline(always)]
    fn add_tiles(
        &mut self,
        space: &Space,
        width: usize,
        [rows, columns]: [Range<usize>; 2],
        cells: &[u32],
        entries: &[f32],
    ) {
        let (height, lanes, first) = (4 * rows.len(), cells.len(), self.pattern.starts[self.rows.start] as usize);
        // The place of a vertex's component among those of its block on a cell.
        let unknown = |vertex: usize, c: usize| match c {
            0..3 => 3 * vertex + c,
            3 => 12 + vertex,
            _ => vertex,
        };
        for (lane, &cell) in cells.iter().enumerate().take_while(|&(_, &cell)| cell != u32::MAX) {
            let dofs = space.cell_dofs(cell as usize);
            let vertices = [0, 1, 2, 3].map(|i| self.edges.vertex_of[dofs[i] as usize]);
            for i in (0..4).filter(|&i| self.rows.contains(&(vertices[i] as usize))) {
                for j in 0..4 {
                    let tile = &mut self.values
                        [(self.pattern.place(vertices[i] as usize, vertices[j]) - first) * width * width..]
                        [..width * width];
                    for d in columns.clone() {
                        let column = &entries[unknown(j, d) * height * lanes + lane..];
                        rows.clone().for_each(|c| tile[d * width + c] += column[unknown(i, c) * lanes]);
                    }
                }
            }
        }
    }
}
