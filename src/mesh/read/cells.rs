//! Turns a file's elements, of any order, into straight or quadratic simplices.

use std::collections::{BTreeMap, BTreeSet};

use super::contents::{Contents, Element};
use super::figure::{END_OF_FACE, Figure};
use super::plane::flatten;
use super::polygon::{self, Centres, Rank, Ranked, ranks};
use super::solid::{Apex, Shell};
use crate::error::{Error, Result};
use crate::mesh::boxes::Bounds;
use crate::mesh::facets::{edge_key, edges};
use crate::mesh::geometry::{add_scaled, dot, norm, sub};
use crate::mesh::measure::signed_size;
use crate::mesh::quality::{best_order, mean_ratio};
use crate::mesh::{MAX_CELLS, Mesh, Point};

/// Where the parts of the mesh were in the file.
pub(super) struct Origin {
    /// `None` for a node that is no cell's corner.
    pub vertex_of_node: Vec<Option<u32>>,
    /// By cell.
    pub element_tags: Vec<i64>,
    /// By which the faces were cut, if any needed that.
    pub ranks: Vec<Rank>,
    pub centres: Centres,
    /// The cells that may be inside out.
    pub doubtful: Vec<u32>,
}

/// The mesh of the elements of dimension `dim`, unchecked and without boundaries. Vertices with one of the `leaders` rank together,
/// and the faces of the elements with the `centred` tags get centres.
pub(super) fn convert(
    contents: &Contents,
    dim: usize,
    (leaders, centred): (&[u32], &BTreeSet<i64>),
    notes: &mut Vec<String>,
) -> Result<(Mesh, Origin)> {
    let (elements, mut figures) = (|| contents.elements_of(dim), BTreeMap::<Figure, usize>::new());
    elements()
        .filter(|element| !element.figure.is_simplex())
        .for_each(|element| *figures.entry(element.figure).or_default() += 1);
    let (vertices, vertex_of_node) = number_vertices(contents, dim);
    let vertex = |node: &u32| vertex_of_node[*node as usize].unwrap_or_default();
    let corners_of = |element: &Element| {
        let mut corners = [0; 8];
        corners
            .iter_mut()
            .zip(&contents.corners(element)[..element.figure.corners()])
            .for_each(|(corner, node)| *corner = vertex(node));
        corners
    };
    let order = elements().map(|element| element.order).max().unwrap_or(1);
    let magnitude = Bounds::of(vertices.iter().copied()).magnitude();
    let rounding = if dim == 2 || order > 1 { contents.relative_rounding() * magnitude } else { 0.0 };
    let mut mesh = Mesh { dim, vertices, split_cells: figures.values().sum(), ..Mesh::default() };
    for element in elements().filter(|element| element.order > 1) {
        add_midpoints(&mut mesh, contents, element, corners_of(element), rounding);
    }
    if dim == 2 {
        notes.extend(flatten(&mut mesh, rounding)?);
    }
    let leader = |vertex: u32| leaders.get(vertex as usize).copied().unwrap_or(vertex);
    let mut ranks = if figures.is_empty() { Vec::new() } else { ranks(&mesh.vertices, leader) };
    for element in elements().filter(|element| element.figure == Figure::Polyhedron) {
        let mut nodes = contents.corners(element).to_vec();
        nodes.sort_unstable();
        let twice = nodes.chunk_by(|a, b| a == b).filter(|uses| uses.len() == 2 && uses[0] != END_OF_FACE);
        twice.for_each(|uses| ranks[vertex(&uses[0]) as usize].is_on_edge = true);
    }
    let (mut element_tags, mut doubtful, mut shell) = (Vec::new(), Vec::new(), Shell::default());
    let centres = if dim == 3 && order == 1 {
        add_centres(contents, &mut mesh.vertices, (&ranks, centred), vertex)
    } else {
        Centres::default()
    };
    ranks.resize(ranks.len() + centres.len(), Rank::LAST);
    for element in elements() {
        let (corners @ [a, b, c, d, ..], ranked, first) = (
            corners_of(element),
            Ranked { points: &mesh.vertices, ranks: &ranks, centres: &centres },
            mesh.cells.len(),
        );
        shell.clear();
        match element.figure {
            Figure::Triangle => mesh.cells.push([a, b, c, 0]),
            Figure::Quadrilateral if a != b && b != c && c != d && d != a => {
                split_quadrilateral(&mut mesh, [a, b, c, d])
            }
            Figure::Quadrilateral | Figure::Polygon => {
                shell.add_face(ranked, contents.corners(element).iter().map(vertex));
                mesh.cells.extend(shell.triangles.iter().map(|&[a, b, c]| [a, b, c, 0]));
            }
            Figure::Tetrahedron => {
                // Among cells that may have to be untangled, all turn one way.
                let is_turned = !figures.is_empty()
                    && signed_size(3, &[a, b, c, d].map(|vertex| mesh.vertices[vertex as usize])) < 0.0;
                mesh.cells.push(best_order(&mesh.vertices, if is_turned { [b, a, c, d] } else { [a, b, c, d] }));
            }
            figure => {
                contents.each_side(element, |side| shell.add_face(ranked, side.iter().map(vertex)));
                if shell.triangles.len() < 4 || (figure == Figure::Polyhedron && !shell.close()) {
                    let at = mesh.place(mesh.vertices[vertex(&contents.corners(element)[0]) as usize]);
                    return Err(Error::input(format!(
                        "the faces of element {} at {at} enclose no cell; check the mesh where it was made",
                        element.tag
                    )));
                }
                let (apex, is_sound) = shell.cone(ranked);
                let apex = match apex {
                    Apex::Vertex(apex) => apex,
                    Apex::Centre(centre) => {
                        mesh.vertices.push(centre);
                        mesh.vertices.len() as u32 - 1
                    }
                };
                mesh.cells.extend(shell.triangles.iter().map(|&[a, b, c]| best_order(&mesh.vertices, [a, b, c, apex])));
                doubtful.extend((first..mesh.cells.len()).filter(|_| !is_sound).map(|cell| cell as u32));
                if element.order > 1 {
                    bend_diagonals(&mut mesh, figure, corners, first);
                }
            }
        }
        element_tags.resize(mesh.cells.len(), element.tag);
        mesh.zones.resize(mesh.cells.len(), element.membership);
        if mesh.cells.len() > MAX_CELLS {
            return Err(Error::input(format!(
                "the mesh has over {MAX_CELLS} simplices, which is the limit; mesh more coarsely, and raise `mesh.subdivide`"
            )));
        }
    }
    if mesh.cells.is_empty() {
        return Err(Error::input("no cell of the mesh has three different corners; mesh it again"));
    } else if !figures.is_empty() {
        let counts: Vec<_> = figures
            .iter()
            .map(|(figure, &count)| format!("{count} {}", figure.names()[usize::from(count > 1)]))
            .collect();
        notes.push(format!("split {} into {}", counts.join(", "), if dim == 2 { "triangles" } else { "tetrahedra" }));
    }
    notes.extend((order > 2).then(|| format!("reduced elements of order {order} to quadratic edges")));
    Ok((mesh, Origin { vertex_of_node, element_tags, ranks, centres, doubtful }))
}

/// Gives a centre to each face of a cell that could not be split without. That is how a finite volume code sees a warped face.
fn add_centres(
    contents: &Contents,
    points: &mut Vec<Point>,
    (ranks, centred): (&[Rank], &BTreeSet<i64>),
    vertex: impl Fn(&u32) -> u32,
) -> Centres {
    let (mut centres, none, mut shell) = (Centres::default(), Centres::default(), Shell::default());
    for element in contents.elements_of(3).filter(|element| !element.figure.is_simplex()) {
        let ranked = Ranked { points, ranks, centres: &none };
        shell.clear();
        contents.each_side(element, |side| shell.add_face(ranked, side.iter().map(&vertex)));
        let is_polyhedron = element.figure == Figure::Polyhedron;
        if shell.triangles.len() < 4
            || (is_polyhedron && !shell.close())
            || (!centred.contains(&element.tag) && shell.cone(ranked).1)
        {
            continue;
        }
        contents.each_side(element, |side| {
            let face = Vec::from_iter(side.iter().map(&vertex));
            if polygon::key(&face).len() > 3 {
                centres.entry(polygon::key(&face)).or_insert_with(|| {
                    points.push(polygon::centroid(points, &face));
                    points.len() as u32 - 1
                });
            }
        });
    }
    centres
}

/// Bends the new edges in the cells from `first` on, as transfinite interpolation of the solid's own edges does.
fn bend_diagonals(mesh: &mut Mesh, figure: Figure, corners: [u32; 8], first: usize) {
    let bulge = |[i, j]: [usize; 2]| mesh.bulge(edge_key(corners[i], corners[j]));
    // The middle of a face or of a hexahedron with these corners and edges, unless those are straight.
    let middle = |own: &[usize], weight: f64| {
        let within = figure.edges().iter().filter(|edge| edge.iter().all(|end| own.contains(end)));
        let sum = within.fold([0.0; 3], |sum, &edge| add_scaled(sum, weight, bulge(edge)));
        let add =
            |sum, &corner: &usize| add_scaled(sum, 1.0 / own.len() as f64, mesh.vertices[corners[corner] as usize]);
        (sum != [0.0; 3]).then(|| own.iter().fold(sum, add))
    };
    let faces = figure.sides().iter().filter(|side| side.len() == 4);
    let mut diagonals: Vec<_> =
        faces.flat_map(|side| [0, 1].map(|i| ([side[i], side[i + 2]], middle(side, 0.5)))).collect();
    if figure == Figure::Hexahedron {
        diagonals.extend([[0, 6], [1, 7], [2, 4], [3, 5]].map(|ends| (ends, middle(&[0, 1, 2, 3, 4, 5, 6, 7], 0.25))));
    }
    for (edge, middle) in
        diagonals.into_iter().filter_map(|([i, j], middle)| Some((edge_key(corners[i], corners[j]), middle?)))
    {
        let is_own = figure.edges().iter().any(|&[i, j]| edge_key(corners[i], corners[j]) == edge);
        if !is_own && mesh.cells[first..].iter().any(|cell| edges(cell).any(|other| other == edge)) {
            mesh.set_midpoint(edge, middle);
        }
    }
}

/// The nodes that are corners, in the file's order, and their new numbers.
fn number_vertices(contents: &Contents, dim: usize) -> (Vec<Point>, Vec<Option<u32>>) {
    let mut vertex_of_node = vec![None; contents.nodes.len()];
    for &node in
        contents.elements_of(dim).flat_map(|element| contents.corners(element)).filter(|&&node| node != END_OF_FACE)
    {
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
fn add_midpoints(mesh: &mut Mesh, contents: &Contents, element: &Element, corners: [u32; 8], rounding: f64) {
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
        if !is_on_chord && (edge[0] != edge[1] || element.figure.is_simplex()) {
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
