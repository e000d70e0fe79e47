//! `mesh.h5`: the points, the elements, what viewers draw of them, and the named boundaries.

use std::path::Path;

use super::files::write_text;
use super::h5::{Durability, Writer};
use super::names::{BOUNDARY_INDEX, MESH};
use super::points::Points;
use super::xdmf::{self, Layout};
use crate::error::Result;
use crate::fem::{CellValues, Space};
use crate::flow::{Discretization, Surface, fine_facets};
use crate::mesh::fine::{Site, lattice};
use crate::mesh::geometry::{determinant, from_columns};

/// The edges of a quadratic cell, in the order of VTK and XDMF.
const EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]];

impl Layout {
    /// The space may be an outline.
    pub fn of(space: &Space) -> Self {
        let (dim, degree, mesh) = (space.dim, space.velocity.degree(), &space.mesh);
        let (pieces, names) = (pieces(dim, degree), [["Triangle", "Triangle_6"], ["Tetrahedron", "Tetrahedron_10"]]);
        Self {
            topology: names[dim - 2][usize::from(degree == 2)].into(),
            points: mesh.coarse.file_numbering().count(degree * mesh.subdivide),
            cells: [mesh.total_cells() * pieces.len() as u64, pieces[0].len() as u64],
        }
    }
}

/// About the size of the file. The space may be an outline.
pub fn mesh_bytes(space: &Space) -> u64 {
    let (Layout { points, cells, .. }, each) =
        (Layout::of(space), lattice::sites(space.dim, space.velocity.degree()).len());
    8 * (3 * points + cells[0] * cells[1] + space.mesh.total_cells() * each as u64)
}

/// The file has such a cell in a mirror that swaps its first two vertices.
fn is_mirrored(space: &Space, cell: usize) -> bool {
    determinant(&space.mesh.map(space.mesh.cells[cell]).jacobian(&lattice::centroid(space.dim))) < 0.0
}

/// Collective.
pub fn write_mesh(
    folder: &Path,
    Discretization { space, problem, .. }: &Discretization,
    points: &Points,
) -> Result<()> {
    let (dim, degree, each, layout) = (space.dim, space.velocity.degree(), points.sites.len(), Layout::of(space));
    let mut writer = Writer::create(space.comm(), &folder.join(MESH), mesh_bytes(space))?;
    let mirror: Vec<usize> = points.sites.iter().map(|&[a, b, c, d]| points.place(&[b, a, c, d])).collect();
    let values = CellValues::at(space, points.sites.iter().map(lattice::barycentric));
    let (mut positions, mut elements) = (vec![0.0; 3 * points.ids.len()], Vec::with_capacity(points.of_cells.len()));
    for (cell, own) in points.of_cells.chunks_exact(each).enumerate() {
        for (point, &index) in values.points(space, cell).zip(own) {
            positions[3 * index as usize..][..3].copy_from_slice(&point.position);
        }
        let mirrored = is_mirrored(space, cell);
        elements.extend((0..each).map(|i| points.ids[own[if mirrored { mirror[i] } else { i }] as usize].0 as i64));
    }
    let positions = points.slabs.collect(3, &positions, |entry, value| *entry = value);
    writer.rows("points", [layout.points as usize, 3], points.slabs.mine.start as usize, &positions)?;
    let (elements, first) =
        (points.cells.collect(each, &elements, |entry, value| *entry = value), points.cells.mine.start as usize);
    writer.rows("elements", [points.cells.total as usize, each], first, &elements)?;
    let pieces = pieces(dim, degree);
    let places: Vec<usize> = pieces.iter().flatten().map(|site| points.place(site)).collect();
    let cells: Vec<i64> =
        elements.chunks_exact(each).flat_map(|element| places.iter().map(|&place| element[place])).collect();
    writer.rows("cells", layout.cells.map(|count| count as usize), first * pieces.len(), &cells)?;
    writer.whole(
        "element_nodes",
        dim + 1,
        &Vec::from_iter(points.sites.iter().flat_map(|site| &site[..=dim]).copied()),
    )?;
    let mut blocks = Vec::new();
    for (index, boundary) in problem.reported.boundaries.iter().enumerate() {
        blocks.push((
            boundary.name.as_str(),
            write_boundary(&mut writer, (index, boundary), (space, points), &elements)?,
        ));
    }
    writer.text("boundary_names", &serde_json::Value::from_iter(blocks.iter().map(|block| block.0)).to_string())?;
    writer.attribute("dimension", &(dim as u32))?;
    writer.attribute("degree", &(degree as u32))?;
    writer.text("topology", &layout.topology)?;
    writer.commit(Durability::Cached)?;
    let index = || write_text(&folder.join(BOUNDARY_INDEX), &xdmf::boundaries(layout.points, dim, &blocks));
    space.comm().on_root(index).map(drop)
}

/// Collective. Each rank writes the facets of its slab of `elements`. Returns the number of their straight pieces.
fn write_boundary(
    writer: &mut Writer,
    (index, boundary): (usize, &Surface),
    (space, points): (&Space, &Points),
    elements: &[i64],
) -> Result<u64> {
    let (comm, dim) = (space.comm(), space.dim);
    let mut outgoing = vec![Vec::new(); comm.size()];
    for (cell, side) in
        fine_facets(space, boundary.facets.iter().copied()).into_iter().filter(|&(cell, _)| cell < space.mesh.owned)
    {
        let (id, side) = (
            space.mesh.cell_id(space.mesh.cells[cell]),
            if side < 2 && is_mirrored(space, cell) { 1 - side } else { side },
        );
        outgoing[points.cells.holder(id)].extend([id.0 as i64, side as i64]);
    }
    let mut facets = comm.exchange(outgoing).concat();
    facets.as_chunks_mut::<2>().0.sort_unstable();
    let counts = comm.concatenate(vec![facets.len() / 2]);
    let [first, total] = [comm.rank(), comm.size()].map(|ranks| counts[..ranks].iter().sum::<usize>());
    writer.rows(&format!("boundaries/{index}/facets"), [total, 2], first, &facets)?;

    let on_side =
        |side: usize| Vec::from_iter(side_pieces(dim, space.velocity.degree(), side).map(|site| points.place(&site)));
    let places = Vec::from_iter((0..=dim).map(on_side));
    let corners = facets.as_chunks::<2>().0.iter().flat_map(|&[cell, side]| {
        let element = &elements[(cell as u64 - points.cells.mine.start) as usize * points.sites.len()..];
        places[side as usize].iter().map(move |&place| element[place])
    });
    let each = places[0].len() / dim;
    writer.rows(&format!("boundaries/{index}/cells"), [each * total, dim], each * first, &Vec::from_iter(corners))?;
    Ok((each * total) as u64)
}

/// The corners of the straight pieces on the facet that faces a vertex. They turn left, seen from outside.
fn side_pieces(dim: usize, degree: usize, side: usize) -> impl Iterator<Item = Site> {
    straight_pieces(dim, degree).into_iter().flat_map(move |mut corners| {
        let off = Vec::from_iter((0..=dim).filter(|&corner| corners[corner][side] > 0));
        let [apex] = off[..] else { return Vec::new() };
        corners.remove(apex);
        if apex % 2 == 1 {
            corners.swap(0, 1);
        }
        corners
    })
}

/// The cells that viewers draw for one element, as lattice points: one quadratic cell, or else linear ones through all
/// the points, because XDMF has no cell of higher degree.
fn pieces(dim: usize, degree: usize) -> Vec<Vec<Site>> {
    if degree == 2 {
        let ends = (0..=dim).map(|i| [i, i]).chain(EDGES[..dim * (dim + 1) / 2].iter().copied());
        return vec![ends.map(|[a, b]| [0, 1, 2, 3].map(|i| u32::from(i == a) + u32::from(i == b))).collect()];
    }
    straight_pieces(dim, degree)
}

/// Positively oriented.
fn straight_pieces(dim: usize, degree: usize) -> Vec<Vec<Site>> {
    let piece = |index: usize| {
        let mut corners = lattice::corners(dim, degree, index as u32);
        let edge = |axis: usize| [1, 2, 3].map(|i| f64::from(corners[axis + 1][i]) - f64::from(corners[0][i]));
        if determinant(&from_columns(dim, edge)) < 0.0 {
            corners.swap(0, 1);
        }
        corners[..=dim].to_vec()
    };
    (0..degree.pow(dim as u32)).map(piece).collect()
}
