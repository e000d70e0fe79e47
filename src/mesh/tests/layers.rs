//! Second-order meshes whose thin cells fold are mended as they are read.

use super::*;
use crate::mesh::Periodicity;
use crate::mesh::facets::{edge_key, edges};
use crate::mesh::geometry::{add_scaled, norm, sub};

/// Twelve layers on an arc of the unit cylinder, the first 1/300 of its bulge thick. Only the wall is curved, and
/// `slide` moves the nodes of its diagonals along it by that angle.
fn boundary_layer(dim: usize, slide: f64) -> Mesh {
    let mut mesh = mapped(dim, [12, 4, 2], |[layer, turn, z]| {
        let radius = 1.0 + 5e-5 * (2.3_f64.powf(12.0 * layer) - 1.0);
        [radius * (1.6 * turn).cos(), radius * (1.6 * turn).sin(), z]
    });
    for facet in facets(&mesh, "left") {
        for edge in edges(&mesh.key_of(facet)[..dim]) {
            let ([x, y, z], chord) = (mesh.chord_middle(edge), mesh.chord(edge));
            let angle = y.atan2(x) + if chord[1] != 0.0 && chord[2] != 0.0 { slide } else { 0.0 };
            mesh.set_midpoint(edge, [angle.cos(), angle.sin(), z]);
        }
    }
    mesh
}

/// The mesh in Gmsh's format 2.2, with its boundaries numbered from 1.
fn second_order_text(mesh: &Mesh) -> String {
    let (mut nodes, mut elements) = (mesh.vertices.clone(), Vec::new());
    for cell in 0..mesh.cells.len() {
        let corners = mesh.cell(cell);
        let mut numbers: Vec<_> = corners.iter().map(|vertex| vertex + 1).collect();
        for &[i, j] in &[[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]][..3 * (mesh.dim - 1)] {
            let edge = edge_key(corners[i], corners[j]);
            nodes.push(add_scaled(mesh.chord_middle(edge), 1.0, mesh.bulge(edge)));
            numbers.push(nodes.len() as u32);
        }
        elements.push((if mesh.dim == 2 { CURVED_TRIANGLE } else { CURVED_TETRAHEDRON }, numbers));
    }
    let mut sides = Vec::new();
    for (boundary, group) in mesh.boundaries.iter().zip(1..) {
        for &facet in &boundary.facets {
            let numbers: Vec<_> = mesh.facet_vertices(facet).map(|vertex| (vertex + 1).to_string()).collect();
            sides.push(format!("1 {} 1 {group} {}\n", mesh.dim - 1, numbers.join(" ")));
        }
    }
    let elements: Vec<_> = elements.iter().map(|(kind, numbers)| (*kind, &numbers[..])).collect();
    gmsh_text(&nodes, &elements) + &format!("$Elements\n{}\n{}$EndElements\n", sides.len(), sides.concat())
}

/// The signed measures of folded cells still add up to that of the domain.
fn enclosed(mesh: &Mesh) -> f64 {
    let cells = 0..mesh.cells.len();
    cells.map(|cell| mesh.signed_measure(cell, true) * mesh.signed_measure(cell, false).signum()).sum()
}

#[test]
fn gmsh_layers_are_bent_to_follow_the_wall() {
    let (mesh, notes) = parse(fixture("sector-tangled")).unwrap();
    assert_noted(&notes, "to unfold");
    assert_close(mesh.measure(), mesh_of(fixture("sector-order2")).measure(), 1e-12);
    assert!(least_jacobian(&mesh) > 0.5);
}

#[test]
fn very_thin_layers_unfold_and_the_domain_keeps_its_shape() {
    for dim in [2, 3] {
        let folded = boundary_layer(dim, 0.0);
        assert!(least_jacobian(&folded) < -100.0);
        let (mesh, notes) = parse(second_order_text(&folded)).unwrap();
        assert_noted(&notes, "the wall keeps its shape");
        assert!(least_jacobian(&mesh) > 0.3);
        assert_close(mesh.measure(), enclosed(&folded), 1e-11);
        assert!(folded.midpoints.iter().all(|(edge, node)| norm(sub(mesh.midpoints[edge], *node)) < 1e-14));
        if dim == 3 {
            Periodicity::find(&mesh, &facets(&mesh, "5"), &facets(&mesh, "6")).unwrap();
        }
    }
}

#[test]
fn nodes_far_from_the_middle_slide_back_along_the_wall() {
    let (mesh, notes) = parse(second_order_text(&boundary_layer(3, 0.11))).unwrap();
    assert_noted(&notes, "slide along the wall");
    assert!(least_jacobian(&mesh) > 0.1);
    assert_close(mesh.measure(), enclosed(&boundary_layer(3, 0.0)), 1e-2);
}

#[test]
fn a_wall_that_bulges_through_another_is_refused() {
    let mut mesh = Mesh::grid(2, [0.0; 3], [1.0, 0.1, 0.0], [1, 3, 1]);
    mesh.set_bulge([0, 1], [0.0, 0.2, 0.0]);
    assert_refused(parse(second_order_text(&mesh)), "folds over itself");
}
