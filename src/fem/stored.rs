//! A field in a form that does not depend on the partition: as files store it, and as another run can sample it.
//!
//! Its entries are in the order of [`Space::ids`] without periodicity, split into equal slabs among the ranks.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{CellValues, Element, FLOW_COMPONENTS, Jet, PRESSURE, Quantity, Space};
use crate::linalg::Vector;
use crate::mesh::Point;
use crate::mesh::fine::{Child, Found, NumberedMesh, Search, search};
use crate::parallel::{Comm, GlobalId, Slabs};

/// The global numbering for files, which moves vectors of one space to and from slabs.
pub struct FileNumbering {
    pub slabs: Slabs,
    /// The vector entry of each of this rank's rows.
    entries: Vec<u32>,
}

impl FileNumbering {
    /// Collective.
    pub fn new(space: &Space) -> Self {
        let numbering = space.mesh.coarse.file_numberings();
        let mut rows = Vec::new();
        let mut last_id = vec![u64::MAX; space.len()];
        for (cell, &child) in space.mesh.cells[..space.mesh.owned].iter().enumerate() {
            for (local, (id, &dof)) in space.ids(numbering, child).zip(space.cell_dofs(cell)).enumerate() {
                // A periodic node has several numbers, and is stored under each.
                if std::mem::replace(&mut last_id[dof as usize], id.0) != id.0 {
                    rows.extend((0..space.width(local) as u32).map(|c| (GlobalId(id.0 + u64::from(c)), dof + c)));
                }
            }
        }
        let slabs = Slabs::new(space.comm(), space.id_count(numbering), rows.iter().map(|&(id, _)| id));
        Self { slabs, entries: rows.into_iter().map(|(_, entry)| entry).collect() }
    }

    /// Collective. This rank's slab of a vector whose ghosts are current.
    pub fn slab(&self, u: &[f64]) -> Vec<f64> {
        let rows: Vec<f64> = self.entries.iter().map(|&entry| u[entry as usize]).collect();
        self.slabs.collect(1, &rows, |entry, value| *entry = value)
    }

    /// Collective.
    pub fn vector(&self, space: &Space, slab: &[f64]) -> Vector {
        let mut u = Vector::zeros(space.len());
        self.entries.iter().zip(self.slabs.distribute(1, slab)).for_each(|(&entry, value)| u[entry as usize] = value);
        space.ownership.halo.update(&mut u);
        u
    }
}

/// A field with the mesh and the element that it belongs to.
pub struct StoredField {
    pub comm: Comm,
    /// Whole, or this rank's part.
    pub mesh: Arc<NumberedMesh>,
    pub element: Element,
    pub subdivide: usize,
    pub slab: Vec<f64>,
}

impl StoredField {
    /// Collective. All components at each of this rank's points; a point outside the mesh takes the nearest value.
    pub fn sample(&self, points: &[Point]) -> Vec<Jet> {
        let (space, numbering) =
            (Space::outline(&self.mesh, &self.element, self.subdivide), self.mesh.file_numberings());
        let finders = if self.mesh.part.is_some() { self.comm } else { Comm::SOLO };
        let Search { found, holders } =
            search(finders, (&self.mesh, self.mesh.owned_cells(), self.subdivide), |_| true, points);
        // Each cell that is hit asks for its entries once.
        let (mut ids, mut firsts) = (Vec::new(), FxHashMap::<Child, usize>::default());
        for &Found { cell, .. } in found.iter().flatten() {
            firsts.entry(cell).or_insert_with(|| {
                let first = ids.len();
                for (local, id) in space.ids(numbering, cell).enumerate() {
                    ids.extend((0..space.width(local) as u64).map(|c| GlobalId(id.0 + c)));
                }
                first
            });
        }
        let values = Slabs::new(self.comm, space.id_count(numbering), ids.into_iter()).distribute(1, &self.slab);
        let starts = (0..space.nodes_per_cell())
            .scan(0, |next, local| Some(std::mem::replace(next, *next + space.width(local) as u32)));
        let dofs: Vec<u32> = starts.collect();
        let sample = |&Found { cell, at, .. }: &Found| {
            let at = CellValues::at(&space, [at]);
            let point = at.points_in(&space, cell, &dofs).next();
            point.map_or(Vec::new(), |point| point.jets(&values[firsts[&cell]..]).flatten().collect())
        };
        let answers: Vec<Vec<f64>> =
            finders.exchange(found.iter().map(|found| found.iter().flat_map(sample).collect()).collect());
        let mut answers: Vec<_> =
            answers.iter().map(|numbers| numbers.as_chunks().0.chunks(self.components())).collect();
        holders.iter().filter_map(|&holder| answers[holder as usize].next()).flatten().copied().collect()
    }

    pub fn components(&self) -> usize {
        FLOW_COMPONENTS + self.element.groups.len()
    }

    /// Collective. The interpolant in another space, each of whose transported fields is `made` from the stored ones.
    pub fn interpolate(&self, space: &Space, made: impl Fn(usize, &[Jet]) -> f64) -> Vector {
        let (nodes, mut u) = (space.owned_nodes(), Vector::zeros(space.len()));
        let samples = self.sample(&nodes.iter().map(|node| space.position(node)).collect::<Vec<_>>());
        for (node, jets) in nodes.iter().zip(samples.chunks(self.components())) {
            let entries = &mut u[node.dof as usize..];
            match space.quantity(node) {
                Quantity::Velocity => (0..space.dim).for_each(|c| entries[c] = jets[c][0]),
                Quantity::Pressure => entries[0] = jets[PRESSURE][0],
                Quantity::Transported(field) => entries[0] = made(field, &jets[FLOW_COMPONENTS..]),
            }
        }
        space.ownership.halo.update(&mut u);
        u
    }
}
