//! Reads mesh files. A format's parser lists what the file holds; one conversion then makes a checked [`Mesh`] of it.

mod boundaries;
mod bytes;
mod cells;
mod cgns;
mod check;
mod contents;
mod cursor;
mod dolfin;
mod exodus;
mod faces;
mod figure;
mod fluent;
mod foreign;
mod format;
mod freefem;
mod gmsh;
mod hdf;
mod join;
mod mend;
mod merge;
mod openfoam;
mod plane;
mod polygon;
mod regions;
mod solid;
mod su2;
mod untangle;
mod vtk;
mod xdmf;
mod xml;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::facets::FacetTable;
use super::{Mesh, Periodicity, components};
use crate::error::{Error, Result};
use cells::Origin;
use contents::{Contents, MAX_COORDINATE};
use format::{Format, Source};

const FORMATS: &[Format] = &[
    gmsh::FORMAT,
    cgns::FORMAT,
    exodus::FORMAT,
    fluent::FORMAT,
    vtk::FORMAT,
    freefem::FORMAT,
    xdmf::FORMAT,
    dolfin::FORMAT,
    su2::FORMAT,
];

/// What to take from a mesh file.
#[derive(Clone, Debug)]
pub struct ReadOptions {
    /// Multiplies every coordinate.
    pub scale: f64,
    /// The names or numbers of the regions to keep; `None` keeps every cell.
    pub regions: Option<Vec<String>>,
    /// A second file, whose facet tags replace those of the mesh file.
    pub boundaries: Option<PathBuf>,
    /// The names of boundaries whose faces must be cut alike.
    pub periodic: Vec<[String; 2]>,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self { scale: 1.0, regions: None, boundaries: None, periodic: Vec::new() }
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
    let contents = bytes.and_then(|bytes| parse(bytes, path, None).ok());
    contents.map_or(Vec::new(), |contents| contents.data_files)
}

/// `read` for a file in `folder` that is in memory, and has no second file.
#[cfg(test)]
pub(super) fn from_bytes(bytes: &[u8], folder: &Path, options: &ReadOptions) -> Result<(Mesh, Vec<String>)> {
    build(parse(bytes.to_vec(), &folder.join("mesh"), None)?, options)
}

fn parse_file(path: &Path, mesh: Option<&Contents>) -> Result<Contents> {
    if let Some(folder) = openfoam::folder_of(path) {
        return openfoam::parse(&folder);
    }
    let path = &vtk::volume_in(path).unwrap_or_else(|| path.into());
    if path.is_dir() || path.extension().is_some_and(|ending| ending == "foam") {
        return Err(Error::input(
            "there is no constant/polyMesh here, nor SimVascular's mesh-surfaces; run the mesher first, or give a mesh file",
        ));
    }
    parse(bytes::load(path)?, path, mesh)
}

fn parse(bytes: Vec<u8>, path: &Path, mesh: Option<&Contents>) -> Result<Contents> {
    let bytes = &bytes::decode(bytes)?;
    match FORMATS.iter().find(|format| (format.recognises)(bytes)) {
        Some(format) => (format.parse)(&Source { bytes, path, mesh }),
        None => Err(foreign::refusal(
            bytes,
            path,
            &FORMATS.iter().map(|format| format.name).chain(["OpenFOAM"]).collect::<Vec<_>>(),
        )),
    }
}

fn build(mut contents: Contents, options: &ReadOptions) -> Result<(Mesh, Vec<String>)> {
    let (mut notes, dim) = (std::mem::take(&mut contents.notes), contents.dimension()?);
    regions::select(&mut contents, dim, options.regions.as_deref(), &mut notes)?;
    let leaders = periodic_leaders(&contents, dim, &options.periodic)?;
    let (mut mesh, origin, facets) = convert(&contents, dim, &leaders, &mut notes)?;
    regions::name_zones(&contents, &mut mesh);
    contents.keep_only(dim - 1);
    let mut lost_facets = Vec::new();
    boundaries::collect(&contents, &mut mesh, &origin, &facets, &mut lost_facets);
    drop(contents);
    notes.extend(mend::turn_right(&mut mesh, &facets, &origin)?);
    rescale(&mut mesh, options.scale)?;
    notes.extend(mend::unfold(&mut mesh, &facets));
    check::check(&mesh, facets, &origin.element_tags, &mut notes)?;
    notes.append(&mut lost_facets);
    Ok((mesh, notes))
}

/// Where the faces of different cells have drawn the same triangle, a second try gives them centres.
fn convert(
    contents: &Contents,
    dim: usize,
    leaders: &[u32],
    notes: &mut Vec<String>,
) -> Result<(Mesh, Origin, FacetTable)> {
    let (mut centred, known) = (BTreeSet::new(), notes.len());
    loop {
        notes.truncate(known);
        let (mesh, origin) = cells::convert(contents, dim, (leaders, &centred), notes)?;
        let (facets, is_last) = (FacetTable::new(&mesh), !centred.is_empty() || origin.ranks.is_empty());
        let crowded = facets
            .shared()
            .filter(|sides| sides.count() > 2)
            .flat_map(|sides| Vec::from_iter((0..sides.count()).map(|side| sides.get(side))));
        centred = crowded
            .take(if is_last { 0 } else { usize::MAX })
            .map(|facet| origin.element_tags[facet.cell as usize])
            .collect();
        if centred.is_empty() {
            return Ok((mesh, origin, facets));
        }
    }
}

/// For each vertex, the first of its periodic copies. The vertices do not depend on how the faces are cut, so a first try finds them.
fn periodic_leaders(contents: &Contents, dim: usize, pairs: &[[String; 2]]) -> Result<Vec<u32>> {
    if pairs.is_empty() || dim == 2 || contents.elements_of(dim).all(|element| element.figure.is_simplex()) {
        return Ok(Vec::new());
    }
    let (mut mesh, origin, facets) = convert(contents, dim, &[], &mut Vec::new())?;
    boundaries::collect(contents, &mut mesh, &origin, &facets, &mut Vec::new());
    let sides = pairs
        .iter()
        .filter_map(|[from, onto]| Some([&mesh.boundary(from).ok()?.facets, &mesh.boundary(onto).ok()?.facets]));
    if sides.clone().all(|[from, onto]| Periodicity::find(&mesh, from, onto).is_ok()) {
        return Ok(Vec::new());
    }
    let images =
        sides.filter_map(|[from, onto]| Periodicity::of_vertices(&mesh, from, onto).ok()).flat_map(|pair| pair.image);
    Ok(components(mesh.vertices.len() as u32, images))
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
