//! The `[mesh]` table: where the mesh comes from, and whether its refinement is of a size that can be solved.

use std::path::PathBuf;

use super::boundary::{BoundaryTable, Rule};
use super::grid::{self, simplices_per_cube};
use crate::error::{Error, Result};
use crate::fem::Family;
use crate::input::document::Place;
use crate::input::entry::Entry;
use crate::mesh::{self, Axis, Mesh, ReadOptions};
use crate::scheme::Method;

const MAX_UNKNOWNS: f64 = 2e9;

#[derive(Clone, Debug)]
enum Source {
    File { path: PathBuf, options: ReadOptions },
    Grid(Vec<Axis>),
}

#[derive(Clone, Debug)]
pub struct Domain {
    source: Source,
    place: Place,
    boundaries_place: Option<Place>,
}

impl Domain {
    pub fn read(table: &Entry) -> Result<Domain> {
        let entry = table.one_of(&["file", "rectangle", "box"])?.ok_or_else(|| {
            table.error("give one of `file`, `rectangle` and `box` under [mesh], such as file = \"channel.msh\"")
        })?;
        let (scale, boundaries) = (table.get_or("scale", 1).positive()?, table.get("boundaries"));
        if entry.name() == "file" {
            return Self::of_file(table, entry, boundaries);
        }
        // The regions may be those of a coarse mesh.
        for key in table.get("regions").filter(|_| table.get("coarse").is_none()).iter().chain(&boundaries) {
            key.ruled_out_by(&entry, "applies only to a mesh file")?;
        }
        let source = Source::Grid(grid::read(&entry, if entry.name() == "box" { 3 } else { 2 }, scale)?);
        Ok(Domain { source, place: entry.place, boundaries_place: None })
    }

    /// That of `mesh.coarse`, to which `scale` and `regions` apply too.
    pub fn read_coarse(table: &Entry) -> Result<Option<Domain>> {
        match (table.get("coarse"), table.get("coarse_boundaries")) {
            (Some(entry), boundaries) => Self::of_file(table, entry, boundaries).map(Some),
            (None, Some(boundaries)) => Err(boundaries.error("holds the tags of `mesh.coarse`, which is missing")),
            (None, None) => Ok(None),
        }
    }

    fn of_file(table: &Entry, file: Entry, boundaries: Option<Entry>) -> Result<Domain> {
        let options = ReadOptions {
            scale: table.get_or("scale", 1).positive()?,
            regions: table.get("regions").map(|list| list.elements().map(|name| name.text()).collect()).transpose()?,
            boundaries: boundaries.as_ref().map(Entry::path).transpose()?,
            periodic: Vec::new(),
        };
        let source = Source::File { path: file.path()?, options };
        Ok(Domain { source, place: file.place, boundaries_place: boundaries.map(|entry| entry.place) })
    }

    /// An error that points to the key of this mesh.
    pub fn error(&self, message: impl std::fmt::Display) -> Error {
        self.place.error(message)
    }

    pub fn file(&self) -> Option<&PathBuf> {
        if let Source::File { path, .. } = &self.source { Some(path) } else { None }
    }

    /// The second file, of facet tags.
    pub fn boundaries(&self) -> Option<&PathBuf> {
        if let Source::File { options, .. } = &self.source { options.boundaries.as_ref() } else { None }
    }

    pub fn grid(&self) -> Option<(&'static str, Vec<usize>)> {
        let Source::Grid(axes) = &self.source else { return None };
        Some((if axes.len() == 2 { "rectangle" } else { "box" }, axes.iter().map(|axis| axis.cells).collect()))
    }

    /// The mesh for a case with these boundaries, and notes on how it was read.
    pub fn mesh(&self, method: &Method, tables: &[BoundaryTable]) -> Result<(Mesh, Vec<String>)> {
        for (path, place) in [(self.file(), Some(&self.place)), (self.boundaries(), self.boundaries_place.as_ref())] {
            if let Some((path, place)) = path.zip(place).filter(|(path, _)| matches!(path.try_exists(), Ok(false))) {
                let path = path.display();
                return Err(place.error(format!("there is no file {path}; a relative path starts at the case file")));
            }
        }
        match &self.source {
            Source::File { path, options } => {
                let pair = |table: &BoundaryTable| match &table.rule {
                    Some(Rule::Periodic { partner, .. }) => Some([table.name.clone(), partner.value.clone()]),
                    _ => None,
                };
                let periodic = tables.iter().filter_map(pair).collect();
                let (mut mesh, mut notes) = mesh::read(path, &ReadOptions { periodic, ..options.clone() })?;
                let walls = tables.iter().filter(|table| table.is_wall() && table.selection.is_none());
                let thin: Vec<_> = walls.filter_map(|table| Some(mesh.section(&table.name)?.number)).collect();
                if !thin.is_empty() {
                    mesh.slit(&thin);
                }
                let split = mesh.split_corners();
                notes.extend(
                    (split > 0).then(|| {
                        format!("tetrahedra with three faces on the boundary were each cut into four: {split}")
                    }),
                );
                self.check_method(mesh.dim, mesh.cells.len() as f64, method)?;
                Ok((mesh, notes))
            }
            Source::Grid(axes) => {
                self.check_method(axes.len(), grid::cells(axes), method)?;
                Ok((Mesh::along(axes), Vec::new()))
            }
        }
    }

    fn check_method(&self, dim: usize, cells: f64, &Method { pair, subdivide, .. }: &Method) -> Result<()> {
        if !pair.is_stable(dim) {
            return Err(self.place.error(format!(
                "this mesh is {dim}D, where `method.element` \"{}\" is not stable: its velocities have no node inside \
                 a face to control a constant pressure. Use p2p1",
                pair.name
            )));
        }
        // Nodes for each cell, far from the boundary.
        let density = |family| match family {
            Family::Lagrange(degree) => (degree as f64).powi(dim as i32) / simplices_per_cube(dim),
            Family::Bubble => 1.0 + 1.0 / simplices_per_cube(dim),
            Family::Constant => 1.0,
        };
        let per_cell = dim as f64 * density(pair.velocity) + density(pair.pressure);
        let unknowns = cells * (subdivide as f64).powi(dim as i32) * per_cell;
        if unknowns > MAX_UNKNOWNS {
            return Err(self.place.error(format!(
                "{cells} cells with `mesh.subdivide` = {subdivide} and {} give about {unknowns:.1e} unknowns, past the \
                 limit of {MAX_UNKNOWNS:e}; if the mesh is fine enough as it is, set mesh.subdivide = 1, and otherwise lower that",
                pair.name
            )));
        }
        Ok(())
    }
}
