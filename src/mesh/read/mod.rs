//! Reads mesh files. A format's parser lists what the file holds; one conversion then makes a checked [`Mesh`] of it.

mod boundaries;
mod cells;
mod check;
mod contents;
mod cursor;
mod freefem;
mod gmsh;
mod plane;
mod regions;

use std::fs;
use std::path::Path;

use super::facets::FacetTable;
use super::{Mesh, Point};
use crate::error::{Error, Result};
use contents::Contents;

/// A file format, told from the others by how its files begin.
struct Format {
    name: &'static str,
    recognises: fn(&[u8]) -> bool,
    parse: fn(&[u8]) -> Result<Contents>,
}

const FORMATS: &[Format] = &[gmsh::FORMAT, freefem::FORMAT];

const MAX_FILE_BYTES: u64 = 2 << 30;

/// No coordinate is larger, and no mesh smaller than its inverse, so that products of a few lengths stay in range.
const MAX_COORDINATE: f64 = 1e20;

/// What to take from a mesh file.
#[derive(Clone, Debug)]
pub struct ReadOptions {
    /// Multiplies every coordinate.
    pub scale: f64,
    /// The names or numbers of the regions to keep; `None` keeps every cell.
    pub regions: Option<Vec<String>>,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self { scale: 1.0, regions: None }
    }
}

/// The mesh in a Gmsh or FreeFem file, and notes on what was converted or looks suspicious.
pub fn read(path: &Path, options: &ReadOptions) -> Result<(Mesh, Vec<String>)> {
    load(path).and_then(|bytes| from_bytes(&bytes, options)).map_err(|error| error.at(path.display()))
}

fn load(path: &Path) -> Result<Vec<u8>> {
    let unreadable = |error| Error::input(format!("cannot read the mesh: {error}"));
    let metadata = fs::metadata(path).map_err(unreadable)?;
    // A pipe or a device may never end.
    if !metadata.is_file() {
        return Err(Error::input("this is not a regular file; give the path of a .msh file"));
    }
    if metadata.len() > MAX_FILE_BYTES {
        return Err(Error::input(format!(
            "the file is larger than {} GiB; mesh more coarsely, and raise `mesh.subdivide` instead",
            MAX_FILE_BYTES >> 30
        )));
    }
    fs::read(path).map_err(unreadable)
}

pub(super) fn from_bytes(bytes: &[u8], options: &ReadOptions) -> Result<(Mesh, Vec<String>)> {
    let mut contents = match bytes {
        [0xEF, 0xBB, 0xBF, text @ ..] => parse(text),
        [0xFF, 0xFE, text @ ..] => parse(from_utf16(text, u16::from_le_bytes).as_bytes()),
        [0xFE, 0xFF, text @ ..] => parse(from_utf16(text, u16::from_be_bytes).as_bytes()),
        _ => parse(bytes),
    }?;
    let mut notes = std::mem::take(&mut contents.notes);
    let dim = contents.dimension()?;
    let selected = regions::select(&contents, dim, options.regions.as_deref(), &mut notes)?;
    let (mut mesh, origin) = cells::convert(&contents, dim, &selected, &mut notes)?;
    rescale(&mut mesh, options.scale)?;
    let facets = FacetTable::new(&mesh);
    check::check(&mesh, &facets, &origin.element_tags, &mut notes)?;
    mesh.boundaries = boundaries::collect(&contents, dim, &origin.vertex_of_node, &facets, &mut notes);
    Ok((mesh, notes))
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
}

fn parse(bytes: &[u8]) -> Result<Contents> {
    if let Some(format) = FORMATS.iter().find(|format| (format.recognises)(bytes)) {
        return (format.parse)(bytes);
    }
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(4096)]);
    Err(Error::input(if bytes.trim_ascii().is_empty() {
        "the file is empty; save the mesh again".to_owned()
    } else if bytes.starts_with(&[0x1F, 0x8B]) {
        "the file is compressed; unpack it with gunzip".to_owned()
    } else if ["Point(", "SetFactory", "Physical "].iter().any(|word| start.contains(word)) {
        "this is a Gmsh geometry, not a mesh; mesh it with gmsh -2 (or -3), and give the .msh file".to_owned()
    } else {
        let known: Vec<_> = FORMATS.iter().map(|format| format.name).collect();
        format!("this is not a {} mesh; Gmsh converts many others: gmsh FILE -save -o mesh.msh", known.join(" or "))
    }))
}

fn points_mut(mesh: &mut Mesh) -> impl Iterator<Item = &mut Point> {
    mesh.vertices.iter_mut().chain(mesh.midpoints.values_mut())
}

fn rescale(mesh: &mut Mesh, scale: f64) -> Result<()> {
    if !(scale > 0.0 && scale.is_finite()) {
        return Err(Error::input(format!("`mesh.scale` must be a positive number, not {scale}")));
    }
    let mut largest = 0.0_f64;
    for x in points_mut(mesh).flatten() {
        *x *= scale;
        largest = largest.max(x.abs());
    }
    if (1.0 / MAX_COORDINATE..=MAX_COORDINATE).contains(&largest) {
        return Ok(());
    }
    Err(Error::input(format!(
        "the largest coordinate is {largest:e}, outside the range {:e} to {MAX_COORDINATE:e}; check `mesh.scale`",
        1.0 / MAX_COORDINATE
    )))
}
