//! Reads mesh files. A format's parser lists what the file holds; one conversion then makes a checked [`Mesh`] of it.

mod boundaries;
mod bytes;
mod cells;
mod check;
mod contents;
mod cursor;
mod dolfin;
mod foreign;
mod format;
mod freefem;
mod gmsh;
mod mend;
mod merge;
mod plane;
mod regions;
mod su2;
mod xdmf;
mod xml;

use std::path::{Path, PathBuf};

use super::Mesh;
use super::facets::FacetTable;
use crate::error::{Error, Result};
use contents::{Contents, MAX_COORDINATE};
use format::{Format, Source};

const FORMATS: &[Format] = &[gmsh::FORMAT, freefem::FORMAT, xdmf::FORMAT, dolfin::FORMAT, su2::FORMAT];

/// What to take from a mesh file.
#[derive(Clone, Debug)]
pub struct ReadOptions {
    /// Multiplies every coordinate.
    pub scale: f64,
    /// The names or numbers of the regions to keep; `None` keeps every cell.
    pub regions: Option<Vec<String>>,
    /// A second file, whose facet tags replace those of the mesh file.
    pub boundaries: Option<PathBuf>,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self { scale: 1.0, regions: None, boundaries: None }
    }
}

/// The mesh in a file of any known format, and notes on what was converted or looks suspicious.
pub fn read(path: &Path, options: &ReadOptions) -> Result<(Mesh, Vec<String>)> {
    let in_mesh_file = |error: Error| error.at(path.display());
    let mut contents = parse_file(path, None).map_err(in_mesh_file)?;
    if let Some(second) = &options.boundaries {
        contents.dimension().map_err(in_mesh_file)?;
        let tags = parse_file(second, Some(&contents));
        tags.and_then(|tags| contents.replace_facets(tags)).map_err(|error| error.at(second.display()))?;
    }
    build(contents, options).map_err(in_mesh_file)
}

/// The further files that hold the numbers of a mesh file. Only XDMF has any.
pub fn data_files(path: &Path) -> Vec<PathBuf> {
    let bytes = bytes::load(path).and_then(bytes::decode).ok().filter(|bytes| (xdmf::FORMAT.recognises)(bytes));
    let contents = bytes.and_then(|bytes| parse(bytes, path.parent()?, None).ok());
    contents.map_or(Vec::new(), |contents| contents.data_files)
}

/// `read` for a file in `folder` that is in memory, and has no second file.
#[cfg(test)]
pub(super) fn from_bytes(bytes: &[u8], folder: &Path, options: &ReadOptions) -> Result<(Mesh, Vec<String>)> {
    build(parse(bytes.to_vec(), folder, None)?, options)
}

fn parse_file(path: &Path, mesh: Option<&Contents>) -> Result<Contents> {
    parse(bytes::load(path)?, path.parent().unwrap_or(path), mesh)
}

fn parse(bytes: Vec<u8>, folder: &Path, mesh: Option<&Contents>) -> Result<Contents> {
    let bytes = &bytes::decode(bytes)?;
    match FORMATS.iter().find(|format| (format.recognises)(bytes)) {
        Some(format) => (format.parse)(&Source { bytes, folder, mesh }),
        None => Err(foreign::refusal(bytes, &FORMATS.iter().map(|format| format.name).collect::<Vec<_>>())),
    }
}

fn build(mut contents: Contents, options: &ReadOptions) -> Result<(Mesh, Vec<String>)> {
    let mut notes = std::mem::take(&mut contents.notes);
    let dim = contents.dimension()?;
    regions::select(&mut contents, dim, options.regions.as_deref(), &mut notes)?;
    let (mut mesh, origin) = cells::convert(&contents, dim, &mut notes)?;
    regions::name_zones(&contents, &mut mesh);
    rescale(&mut mesh, options.scale)?;
    contents.keep_only(dim - 1);
    let facets = FacetTable::new(&mesh);
    let mut lost_facets = Vec::new();
    mesh.boundaries = boundaries::collect(&contents, &mesh, &origin.vertex_of_node, &facets, &mut lost_facets);
    mesh.entities = boundaries::entities(&contents, dim, &origin.vertex_of_node);
    drop(contents);
    notes.extend(mend::unfold(&mut mesh, &facets));
    check::check(&mesh, facets, &origin.element_tags, &mut notes)?;
    notes.append(&mut lost_facets);
    Ok((mesh, notes))
}

fn rescale(mesh: &mut Mesh, scale: f64) -> Result<()> {
    if !(scale > 0.0 && scale.is_finite()) {
        return Err(Error::input(format!("`mesh.scale` must be a positive number, not {scale}")));
    }
    let mut largest = 0.0_f64;
    for x in mesh.points_mut().flatten() {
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
