//! The cells around each node, and the overlapping blocks of unknowns that are made from them.

use rustc_hash::FxHashMap;

use super::{Family, Space};

pub struct Patches {
    starts: Vec<u32>,
    cells: Vec<u32>,
}

impl Patches {
    pub fn new(space: &Space) -> Self {
        let all =
            || (0..space.mesh.cells.len()).flat_map(|cell| space.cell_dofs(cell).iter().map(move |&dof| (dof, cell)));
        let mut starts = vec![0; space.ownership.local + 2];
        all().for_each(|(dof, _)| starts[dof as usize + 2] += 1);
        (1..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let mut cells = vec![0; starts[starts.len() - 1] as usize];
        for (dof, cell) in all() {
            cells[starts[dof as usize + 1] as usize] = cell as u32;
            starts[dof as usize + 1] += 1;
        }
        Self { starts, cells }
    }

    /// The local cells of the node whose first entry is `dof`.
    pub fn cells_at(&self, dof: u32) -> &[u32] {
        &self.cells[self.starts[dof as usize] as usize..self.starts[dof as usize + 1] as usize]
    }

    /// The unknowns of a cluster and of the cells around it, in rising order. A pressure joins only if its whole
    /// support does: with cut supports the Schwarz method converges slowly or not at all.
    pub fn block(&self, space: &Space, cluster: usize) -> Vec<u32> {
        let mode = crate::tune("MODE", 0.0) as u32;
        let vertices = space.mesh.clusters[cluster].clone().flat_map(|cell| &space.cell_dofs(cell)[..=space.dim]);
        let mut cells: Vec<u32> = if mode & 1 == 0 {
            vertices.flat_map(|&dof| self.cells_at(dof)).copied().collect()
        } else {
            space.cluster_dofs[cluster].clone().flat_map(|dof| self.cells_at(dof as u32)).copied().collect()
        };
        cells.sort_unstable();
        cells.dedup();
        let mut met = FxHashMap::<u32, (usize, usize)>::default();
        for &cell in &cells {
            for (local, &dof) in space.cell_dofs(cell as usize).iter().enumerate() {
                met.entry(dof).or_insert((local, 0)).1 += 1;
            }
        }
        let joins = |dof: u32, local: usize, count: usize| {
            (local < space.velocity.len() && (mode & 2 == 0 || space.pressure.family == Family::Constant))
                || count == self.cells_at(dof).len()
        };
        let nodes = met.into_iter().filter(|&(dof, (local, count))| joins(dof, local, count));
        let mut rows: Vec<u32> = nodes.flat_map(|(dof, (local, _))| dof..dof + space.width(local) as u32).collect();
        rows.sort_unstable();
        rows
    }
}
