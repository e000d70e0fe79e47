//! The cells around each node, and the overlapping blocks of unknowns that are made from them.

use rustc_hash::FxHashMap;

use super::{Family, Space, Twins};
use crate::mesh::Buckets;

/// Twins have each other's cells too.
pub struct Patches {
    cells: Buckets,
    twins: Twins,
}

impl Patches {
    pub fn new(space: &Space) -> Self {
        let twins = Twins::new(space);
        let nodes = |cell: usize| twins.with_partners(space.cell_dofs(cell)).map(move |(_, dof)| (dof, cell as u32));
        Self { cells: Buckets::new(space.ownership.local, (0..space.mesh.cells.len()).flat_map(nodes)), twins }
    }

    /// The place and the first entry of each node that has this cell.
    pub fn nodes<'a>(&'a self, space: &'a Space, cell: u32) -> impl Iterator<Item = (usize, u32)> {
        self.twins.with_partners(space.cell_dofs(cell as usize))
    }

    /// The local cells of the node whose first entry is `dof`.
    pub fn cells_at(&self, dof: u32) -> &[u32] {
        self.cells.get(dof)
    }

    /// The unknowns of a Schwarz block, in rising order: those whose whole support lies in the cells around a cluster.
    /// A pressure with a cut support would make the method converge slowly or not at all.
    pub fn block(&self, space: &Space, cluster: usize) -> Vec<u32> {
        let around = |dof: u32| self.cells_at(dof).iter().copied();
        // Blocks overlap by two cells. In 3D that would triple the factors, so there they overlap by one, unless the
        // element has too few nodes in that one.
        let mut cells: Vec<u32> = if space.dim == 3 && space.velocity.lattice_order() > 1 {
            space.cluster_dofs[cluster].clone().flat_map(|dof| around(dof as u32)).collect()
        } else {
            let vertices = space.mesh.clusters[cluster].clone().flat_map(|cell| &space.cell_dofs(cell)[..=space.dim]);
            vertices.flat_map(|&dof| around(dof)).collect()
        };
        cells.sort_unstable();
        cells.dedup();
        let mut met = FxHashMap::<u32, usize>::default();
        cells.iter().flat_map(|&cell| self.nodes(space, cell)).for_each(|(_, dof)| *met.entry(dof).or_default() += 1);
        let is_inside = |dof: &u32| met[dof] == self.cells_at(*dof).len() && space.is_surrounded(*dof);
        let mut rows = Vec::new();
        for &cell in &cells {
            // A constant pressure acts through its cell's sides, and all of them together would be singular.
            let (velocities, all) = (space.split_dofs(cell as usize).0, space.cell_dofs(cell as usize));
            let is_cut = space.pressure.family == Family::Constant && !velocities.iter().all(is_inside);
            let left_out = is_cut.then_some(velocities.len());
            let inside = all.iter().enumerate().filter(|&(local, dof)| Some(local) != left_out && is_inside(dof));
            rows.extend(inside.flat_map(|(local, &dof)| dof..dof + space.width(local) as u32));
        }
        rows.sort_unstable();
        rows.dedup();
        rows
    }
}
