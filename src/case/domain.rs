//! The `[mesh]` table: where the mesh comes from, and whether its refinement is of a size that can be solved.

use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::fem::Family;
use crate::input::document::Place;
use crate::input::entry::Entry;
use crate::mesh::{self, MAX_CELLS, Mesh, Point, ReadOptions};
use crate::scheme::Method;

const MAX_UNKNOWNS: f64 = 2e9;
const AXES: [&str; 3] = ["x", "y", "z"];

/// The range of lengths in which products of a few of them neither overflow nor vanish.
const LENGTHS: std::ops::RangeInclusive<f64> = 1e-20..=1e20;

#[derive(Clone, Debug)]
enum Source {
    File { path: PathBuf, options: ReadOptions },
    Grid { dim: usize, from: Point, to: Point, cells: [usize; 3], mirrored: [bool; 3] },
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
        let source = read_grid(&entry, if entry.name() == "box" { 3 } else { 2 }, scale)?;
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

    pub fn grid(&self) -> Option<(&'static str, &[usize])> {
        let Source::Grid { dim, cells, .. } = &self.source else { return None };
        Some((if *dim == 2 { "rectangle" } else { "box" }, &cells[..*dim]))
    }

    /// The mesh, and notes on how it was read.
    pub fn mesh(&self, method: &Method) -> Result<(Mesh, Vec<String>)> {
        for (path, place) in [(self.file(), Some(&self.place)), (self.boundaries(), self.boundaries_place.as_ref())] {
            if let Some((path, place)) = path.zip(place).filter(|(path, _)| matches!(path.try_exists(), Ok(false))) {
                let path = path.display();
                return Err(place.error(format!("there is no file {path}; a relative path starts at the case file")));
            }
        }
        match &self.source {
            Source::File { path, options } => {
                let (mut mesh, mut notes) = mesh::read(path, options)?;
                let split = mesh.split_corners();
                notes.extend(
                    (split > 0).then(|| {
                        format!("tetrahedra with three faces on the boundary were each cut into four: {split}")
                    }),
                );
                self.check_method(mesh.dim, mesh.cells.len() as f64, method)?;
                Ok((mesh, notes))
            }
            &Source::Grid { dim, from, to, cells, mirrored } => {
                self.check_method(dim, grid_cells(&cells[..dim]), method)?;
                Ok((Mesh::mirrored_grid(dim, from, to, cells, mirrored), Vec::new()))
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

fn read_grid(table: &Entry, dim: usize, scale: f64) -> Result<Source> {
    let corner = |key, wanted| -> Result<Point> {
        Ok(table.require(key, wanted)?.vector(Entry::number)?.point(dim)?.map(|x| scale * x))
    };
    let (from, to) = (corner("from", "the lowest corner")?, corner("to", "the highest corner")?);
    let counts = table.require("cells", "the number of cells along each axis")?;
    let cells = counts.vector(|count| Ok(count.whole(1..=MAX_CELLS)? as f64))?.point(dim)?.map(|n| n.max(1.0) as usize);

    let total = grid_cells(&cells[..dim]);
    if total > MAX_CELLS as f64 {
        return Err(counts.error(format!(
            "{total} cells pass the limit of {MAX_CELLS}; use fewer, and raise `mesh.subdivide` instead"
        )));
    }
    for (axis, name) in AXES.into_iter().enumerate().take(dim) {
        let (width, reach) = ((to[axis] - from[axis]) / cells[axis] as f64, from[axis].abs().max(to[axis].abs()));
        if from[axis] >= to[axis] && reach.is_finite() {
            return Err(table.error(format!("`to` must be greater than `from` in {name}")));
        }
        if !LENGTHS.contains(&width) || !LENGTHS.contains(&reach) || width < 1e-9 * reach {
            return Err(table.error(format!(
                "cells of width {width:.1e} that reach to {name} = {reach:.1e} are lost to rounding; choose other \
                 units, or move the domain to the origin"
            )));
        }
    }
    Ok(Source::Grid { dim, from, to, cells, mirrored: mirrored_axes(table, &cells[..dim])? })
}

/// The cell in the middle of an odd number cannot be its own mirror image.
fn mirrored_axes(table: &Entry, cells: &[usize]) -> Result<[bool; 3]> {
    let mut mirrored = [false; 3];
    let Some(symmetric) = table.get("symmetric") else { return Ok(mirrored) };
    if symmetric.flag()? {
        mirrored.iter_mut().zip(cells).for_each(|(mirrored, count)| *mirrored = count % 2 == 0);
        let odd: Vec<_> = (0..cells.len()).filter(|&axis| !mirrored[axis]).map(|axis| AXES[axis]).collect();
        if !odd.is_empty() {
            symmetric.note(format!("has no effect in {}; that needs an even number of cells", odd.join(" and ")));
        }
    }
    Ok(mirrored)
}

fn grid_cells(counts: &[usize]) -> f64 {
    counts.iter().fold(simplices_per_cube(counts.len()), |cells, &count| cells * count as f64)
}

fn simplices_per_cube(dim: usize) -> f64 {
    (1..=dim).product::<usize>() as f64
}
