//! Turns a file's elements, of any order, into straight or quadratic simplices.

use super::contents::{Contents, Element, Figure};
use super::plane::flatten;
use crate::error::{Error, Result};
use crate::mesh::boxes::Bounds;
use crate::mesh::facets::edge_key;
use crate::mesh::geometry::{add_scaled, dot, norm, sub};
use crate::mesh::measure::signed_size;
use crate::mesh::quality::{best_order, mean_ratio};
use crate::mesh::wording::counted;
use crate::mesh::{MAX_CELLS, Mesh, Point};

/// Where the parts of the mesh were in the file.
pub(super) struct Origin {
    /// `None` for a node that is no cell's corner.
    pub vertex_of_node: Vec<Option<u32>>,
    /// By cell.
    pub element_tags: Vec<i64>,
}

/// The mesh of the elements of dimension `dim`, unchecked and without boundaries.
pub(super) fn convert(contents: &Contents, dim: usize, notes: &mut Vec<String>) -> Result<(Mesh, Origin)> {
    let elements = || contents.elements_of(dim);
    let quadrilaterals = elements().filter(|element| element.figure == Figure::Quadrilateral).count();
    let cells = elements().count() + quadrilaterals;
    if cells > MAX_CELLS {
        return Err(Error::input(format!(
            "the mesh has {cells} cells, and the limit is {MAX_CELLS}; mesh more coarsely, and raise `mesh.subdivide`"
        )));
    }
    let (vertices, vertex_of_node) = number_vertices(contents, dim);
    let corners_of = |element: &Element| {
        let mut corners = [0; 4];
        for (corner, &node) in corners.iter_mut().zip(contents.corners(element)) {
            *corner = vertex_of_node[node as usize].unwrap_or_default();
        }
        corners
    };
    let rounding = contents.relative_rounding() * Bounds::of(vertices.iter().copied()).magnitude();
    let mut mesh = Mesh { dim, vertices, cells: Vec::with_capacity(cells), ..Mesh::default() };
    for element in elements().filter(|element| element.order > 1) {
        add_midpoints(&mut mesh, contents, element, corners_of(element), rounding);
    }
    if dim == 2 {
        notes.extend(flatten(&mut mesh, rounding)?);
    }
    let mut element_tags = Vec::with_capacity(cells);
    for element in elements() {
        let corners = corners_of(element);
        match element.figure {
            Figure::Quadrilateral => split_quadrilateral(&mut mesh, corners),
            Figure::Tetrahedron => mesh.cells.push(best_order(&mesh.vertices, corners)),
            _ => mesh.cells.push(corners),
        }
        element_tags.resize(mesh.cells.len(), element.tag);
        mesh.zones.resize(mesh.cells.len(), element.membership);
    }
    if quadrilaterals > 0 {
        notes.push(format!("split {} into triangles", counted(quadrilaterals, "quadrilateral")));
    }
    if let Some(order) = elements().map(|element| element.order).max().filter(|&order| order > 2) {
        notes.push(format!("reduced elements of order {order} to quadratic edges"));
    }
    Ok((mesh, Origin { vertex_of_node, element_tags }))
}

/// The nodes that are corners, in the file's order, and their new numbers.
fn number_vertices(contents: &Contents, dim: usize) -> (Vec<Point>, Vec<Option<u32>>) {
    let mut vertex_of_node = vec![None; contents.nodes.len()];
    for &node in contents.elements_of(dim).flat_map(|element| contents.corners(element)) {
        vertex_of_node[node as usize] = Some(0);
    }
    let mut vertices = Vec::new();
    for (vertex, &point) in vertex_of_node.iter_mut().zip(&contents.nodes) {
        if let Some(vertex) = vertex {
            *vertex = vertices.len() as u32;
            vertices.push(point);
        }
    }
    (vertices, vertex_of_node)
}

/// Gives each edge of `element` that is not straight the middle of its curve. `rounding` is a length.
fn add_midpoints(mesh: &mut Mesh, contents: &Contents, element: &Element, corners: [u32; 4], rounding: f64) {
    let order = usize::from(element.order);
    // The Lagrange polynomial of the k-th of the equally spaced nodes 0 to `order`, half way along.
    let weight = |k: usize| -> f64 {
        (0..=order).filter(|&j| j != k).map(|j| (0.5 * order as f64 - j as f64) / (k as f64 - j as f64)).product()
    };
    for (index, &[i, j]) in element.figure.edges().iter().enumerate() {
        let edge = edge_key(corners[i], corners[j]);
        let (start, chord) = (mesh.vertices[corners[i] as usize], mesh.chord([corners[i], corners[j]]));
        let mut offset = add_scaled([0.0; 3], weight(order), chord);
        for (k, &node) in contents.edge_nodes(element, index).iter().enumerate() {
            offset = add_scaled(offset, weight(k + 1), sub(contents.nodes[node as usize], start));
        }
        let along = dot(offset, chord) / dot(chord, chord);
        let tolerance = rounding.max(1e-9 * norm(chord)).min(1e-3 * norm(chord));
        let is_on_chord = along > 0.0 && along < 1.0 && norm(add_scaled(offset, -along, chord)) <= tolerance;
        if !is_on_chord {
            mesh.midpoints.entry(edge).or_insert(add_scaled(start, 1.0, offset));
        }
    }
}

/// Cuts along the diagonal that leaves the better triangles. In a dart, that is the only one inside.
fn split_quadrilateral(mesh: &mut Mesh, [a, b, c, d]: [u32; 4]) {
    let merit = |halves: &[[u32; 3]; 2]| {
        let [first, second] = halves.map(|half| half.map(|vertex| mesh.vertices[vertex as usize]));
        let agreement = (signed_size(2, &first) * signed_size(2, &second)).signum();
        agreement * mean_ratio(2, &first).min(mean_ratio(2, &second))
    };
    let (rising, falling) = ([[a, b, c], [a, c, d]], [[b, c, d], [b, d, a]]);
    // The margin keeps rounding from choosing among the equal diagonals of rectangles.
    let halves = if merit(&falling) > merit(&rising) + 1e-6 * merit(&rising).abs() { falling } else { rising };
    mesh.cells.extend(halves.map(|[p, q, r]| [p, q, r, 0]));

    // The diagonal bends as transfinite interpolation of the sides does, so that thin curved layers stay untangled.
    let sides = [[a, b], [b, c], [c, d], [d, a]].map(|[p, q]| mesh.bulge(edge_key(p, q)));
    let bulge = sides.into_iter().fold([0.0; 3], |sum, side| add_scaled(sum, 0.5, side));
    if bulge != [0.0; 3] {
        let diagonal = edge_key(halves[0][0], halves[0][2]);
        mesh.midpoints.insert(diagonal, add_scaled(mesh.chord_middle(diagonal), 1.0, bulge));
    }
}
