//! The tables `[zone.NAME]`: which cells each one means. What holds there is up to the physics.

use crate::error::Result;
use crate::formula::Formula;
use crate::input::document::Place;
use crate::input::entry::Entry;
use crate::input::values::Located;
use crate::mesh::Mesh;
use crate::mesh::fine::lattice;

#[derive(Clone, Debug)]
pub struct ZoneTable {
    name: String,
    place: Place,
    /// Unless it is a region of the mesh.
    selection: Option<Located<Formula>>,
}

impl ZoneTable {
    pub fn read(table: Entry) -> Result<Self> {
        let selection = table.get("where").map(|entry| entry.selection()).transpose()?;
        Ok(Self { name: table.name().into(), place: table.place, selection })
    }

    /// Sees to it that the mesh has a region of its name.
    pub fn select(&self, mesh: &mut Mesh) -> Result<()> {
        let Some(selection) = &self.selection else {
            return mesh
                .region(&self.name)
                .map(drop)
                .map_err(|error| self.place.error(format!("{error}. Or select its cells with `where`")));
        };
        let (formula, mut inside) = (selection.field(mesh.dim)?, Vec::new());
        for x in (0..mesh.cells.len()).map(|cell| mesh.cell_map(cell).point(&lattice::centroid(mesh.dim))) {
            inside.push(selection.truth(formula.value(x, 0.0), || mesh.place(x))?);
        }
        if !inside.contains(&true) {
            return Err(selection.place.error("selects no cell, since it holds at the centre of none; check the numbers, which apply after `mesh.scale`"));
        }
        mesh.add_region(&self.name, &inside);
        Ok(())
    }
}
