//! Finds the facets and cells that DOLFIN's tags refer to by number.
//!
//! DOLFIN sorts the vertices of each cell, and the cell's i-th facet is then the one opposite its i-th vertex.

use rustc_hash::FxHashMap;

use crate::error::{Error, Result};
use crate::mesh::facets::{FacetKey, facet_key};
use crate::mesh::read::contents::{Contents, Element, group_of_tag};
use crate::mesh::read::figure::Figure;

/// Tags of the entities of dimension `dim`.
pub(super) enum Tags {
    Collection {
        dim: usize,
        entries: Vec<Entry>,
    },
    /// A value for each entity, by DOLFIN's numbers for them, which no file records.
    Function {
        dim: usize,
        values: Vec<f64>,
    },
}

pub(super) struct Entry {
    pub cell: u32,
    /// Which entity of that cell.
    pub local: u8,
    pub value: f64,
}

fn mismatch(cause: String) -> Error {
    Error::input(format!("{cause}, so the tags belong to another mesh; save the two together again"))
}

/// The tagged cells and facets, as elements on the nodes of `mesh`. Tags of edges and vertices are of no use.
pub(super) fn resolve(all_tags: &[Tags], mesh: &Contents) -> Result<Contents> {
    let mut tagged = Contents::default();
    tagged.has_default_tag = true;
    let mesh_dim = mesh.dimension()?;
    for tags in all_tags {
        let (Tags::Collection { dim, .. } | Tags::Function { dim, .. }) = *tags;
        if dim > mesh_dim {
            return Err(mismatch(format!("the tags are {dim}D and the mesh is {mesh_dim}D")));
        } else if dim + 1 < mesh_dim {
            continue;
        }
        let cells: Vec<_> = mesh.elements_of(mesh_dim).collect();
        if dim < mesh_dim && cells.iter().any(|cell| cell.figure == Figure::Quadrilateral) {
            return Err(Error::input(
                "facet tags of quadrilaterals are not supported in DOLFIN XML; save them as XDMF",
            ));
        }
        let numbered;
        let entries = match tags {
            Tags::Collection { entries, .. } => entries,
            Tags::Function { values, .. } => {
                numbered = if dim == mesh_dim { of_cells(&cells, values) } else { of_facets(mesh, &cells, values) }?;
                &numbered
            }
        };
        for &Entry { cell: index, local, value } in entries {
            let cell = cells.get(index as usize).filter(|_| usize::from(local) <= mesh_dim).ok_or_else(|| {
                mismatch(format!("a tag is on entity {local} of cell {index}, and the mesh has {} cells", cells.len()))
            })?;
            let Some(group) = group_of_tag(value) else { continue };
            let membership = tagged.membership(Some(group));
            if dim == mesh_dim {
                tagged.add(cell.tag, cell.figure, 1, membership, mesh.corners(cell));
            } else {
                let figure = if dim == 1 { Figure::Line } else { Figure::Triangle };
                tagged.add(cell.tag, figure, 1, membership, &facet_of(mesh, cell, local)[..mesh_dim]);
            }
        }
    }
    Ok(tagged)
}

fn facet_of(mesh: &Contents, cell: &Element, local: u8) -> FacetKey {
    let sorted = mesh.sorted_corners(cell);
    facet_key((0..cell.figure.corners()).filter(|&i| i != usize::from(local)).map(|i| sorted[i]))
}

fn of_cells(cells: &[&Element], values: &[f64]) -> Result<Vec<Entry>> {
    if values.len() != cells.len() {
        return Err(mismatch(format!("there are {} tags for {} cells", values.len(), cells.len())));
    }
    Ok((0..).zip(values).map(|(cell, &value)| Entry { cell, local: 0, value }).collect())
}

/// A facet, by the first cell that has it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Side {
    cell: u32,
    local: u8,
    is_interior: bool,
}

/// Newer releases of DOLFIN number the facets by their sorted vertices, and older ones as the cells meet them. The
/// wrong numbering scatters the boundary's tags over the interior, which tells the two apart.
fn of_facets(mesh: &Contents, cells: &[&Element], values: &[f64]) -> Result<Vec<Entry>> {
    let mut sides = Vec::new();
    for (index, cell) in (0..).zip(cells) {
        sides.extend((0..cell.figure.corners() as u8).map(|local| (facet_of(mesh, cell, local), index, local)));
    }
    sides.sort_unstable();
    let facets = sides.chunk_by(|a, b| a.0 == b.0);
    let by_vertices: Vec<_> =
        facets.map(|same| Side { cell: same[0].1, local: same[0].2, is_interior: same.len() > 1 }).collect();
    drop(sides);
    if values.len() != by_vertices.len() {
        return Err(mismatch(format!("there are {} tags for {} facets", values.len(), by_vertices.len())));
    }
    let mut by_cells = by_vertices.clone();
    by_cells.sort_unstable();
    let alike_inside = |numbering: &[Side]| {
        let mut counts: FxHashMap<u64, usize> = FxHashMap::default();
        for (_, value) in numbering.iter().zip(values).filter(|(side, _)| side.is_interior) {
            *counts.entry(value.to_bits()).or_default() += 1;
        }
        counts.into_values().max()
    };
    let numbering = if alike_inside(&by_cells) > alike_inside(&by_vertices) { by_cells } else { by_vertices };
    Ok(numbering.iter().zip(values).map(|(side, &value)| Entry { cell: side.cell, local: side.local, value }).collect())
}
