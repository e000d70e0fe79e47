//! Grids, curved boundaries and periodic pairs.

use std::f64::consts::PI;

use super::*;
use crate::mesh::Axis;
use crate::mesh::geometry::norm;
use crate::mesh::{Periodicity, Shape};

const UNIT_SPHERE: Shape = Shape::Sphere { center: [0.0; 3], radius: 1.0 };

fn pair(mesh: &Mesh, from: &str, onto: &str) -> Result<Periodicity> {
    Periodicity::find(mesh, &facets(mesh, from), &facets(mesh, onto))
}

#[test]
fn grids_conform_and_name_their_sides() {
    let (from, to) = ([-1.0, 0.0, 2.0], [1.0, 3.0, 2.5]);
    for (dim, mirrored) in [(2, false), (3, false), (2, true), (3, true)] {
        let (cells, grading) = ([3, 2, if mirrored { 4 } else { 1 }], vec![if mirrored { 3.0 } else { 1.0 }]);
        let axis = |c: usize| Axis {
            ends: [from[c], to[c]],
            cells: cells[c],
            grading: grading.clone(),
            is_mirrored: mirrored && c > 0,
        };
        let mesh = Mesh::along(&Vec::from_iter((0..dim).map(axis)));
        assert_close(mesh.measure(), if dim == 2 { 6.0 } else { 3.0 }, 1e-14);
        let mut tagged = Vec::new();
        for (side, name) in ["left", "right", "bottom", "top", "back", "front"][..2 * dim].iter().enumerate() {
            for facet in facets(&mesh, name) {
                assert_close(mesh.facet_center(facet)[side / 2], [from, to][side % 2][side / 2], 1e-15);
                tagged.push(facet);
            }
        }
        tagged.sort();
        assert_eq!(tagged, mesh.exterior_facets());
        for cell in 0..mesh.cells.len() {
            let corners = mesh.corner_points(cell);
            let rises = |axis: usize| !mirrored || axis == 0 || corners[0][axis] < 0.5 * (from[axis] + to[axis]);
            assert!((0..dim).all(|axis| (corners[dim][axis] > corners[0][axis]) == rises(axis)));
        }
    }
}

#[test]
fn curving_puts_nodes_on_the_sphere() {
    let mut mesh = mesh_of(fixture("octant-order1"));
    mesh.curve(&facets(&mesh, "dome"), &UNIT_SPHERE).unwrap();
    assert_eq!(mesh.midpoints.len(), 12);
    mesh.midpoints.values().for_each(|&node| assert_close(norm(node), 1.0, 1e-8));
    assert_close(mesh.measure(), PI / 6.0, 4e-3);
    for facet in facets(&mesh, "dome") {
        let mut l = [0.0, 0.2, 0.3, 0.5];
        l.swap(0, facet.opposite.into());
        let map = mesh.cell_map(facet.cell as usize);
        assert_close(norm(map.point(&l)), 1.0, 1e-8);
        let [ahead, behind] = [1e-6, -1e-6].map(|step| map.point(&[l[0] - step, l[1] + step, l[2], l[3]]));
        assert_close(
            norm(map.tangent(&l, &[-1.0, 1.0, 0.0, 0.0])),
            norm([0, 1, 2].map(|c| ahead[c] - behind[c])) / 2e-6,
            1e-7,
        );
    }
}

#[test]
fn the_3d_benchmark_curves_onto_its_cylinder() {
    let mut mesh = example("cylinder-3d");
    let shape = Shape::Cylinder { center: [0.5, 0.2, 7.0], axis: [0.0, 0.0, -2.0], radius: 0.05 };
    mesh.curve(&facets(&mesh, "cylinder"), &shape).unwrap();
    assert_close(mesh.measure(), 0.41 * (2.5 * 0.41 - PI * 0.0025), 1e-6);
}

#[test]
fn thin_layers_follow_the_wall() {
    // Ten layers, each a third as thick as the wall's bulge, under thick cells; in 3D between two flat walls.
    for dim in [2, 3] {
        let mut mesh = Mesh::grid(dim, [0.0; 3], [12.0, 1.5, 1.0], [12, 3, 2]);
        for [x, y, _] in &mut mesh.vertices {
            let radius = 1.0 + 0.01 * *x + 0.5 * (*x - 10.0).max(0.0);
            (*x, *y) = (radius * y.cos(), radius * y.sin());
        }
        let shape = Shape::Cylinder { center: [0.0; 3], axis: [0.0, 0.0, 1.0], radius: 1.0 };
        let straight = mesh.measure();
        mesh.curve(&facets(&mesh, "left"), &shape).unwrap();
        assert!((0..mesh.cells.len()).all(|cell| !mesh.is_tangled(cell)));
        assert_close(straight - mesh.measure(), 1.5 * (0.5 - 0.5_f64.sin()), 2e-4);
    }
}

#[test]
fn a_failed_curve_leaves_the_mesh_alone() {
    let mut mesh = mesh_of(fixture("sector-layers"));
    let (inner, outer) = (facets(&mesh, "inner"), facets(&mesh, "outer"));
    assert_refused(mesh.curve(&outer, &UNIT_SPHERE), "radius 1.05, not 1");
    assert_refused(mesh.curve(&inner, &Shape::Sphere { center: [0.0; 3], radius: -1.0 }), "positive radius");
    assert_refused(mesh.curve(&inner, &Shape::Cylinder { center: [0.0; 3], axis: [0.0; 3], radius: 1.0 }), "axis");
    mesh.vertices.iter_mut().for_each(|vertex| {
        let radius = vertex[0].hypot(vertex[1]);
        *vertex = vertex.map(|x| x / radius * (1.0 + 0.2 * (radius - 1.0).max(0.0)));
    });
    // The wall now bulges through the straight wall opposite.
    let before = mesh.midpoints.clone();
    assert_refused(mesh.curve(&inner, &UNIT_SPHERE), "inside out");
    assert_eq!(mesh.midpoints, before);
}

#[test]
fn opposite_sides_pair_up() {
    for dim in [2, 3] {
        let mesh = Mesh::grid(dim, [0.0; 3], [2.0, 1.0, 1.0], [2, 3, 2]);
        let both = [facets(&mesh, "left"), facets(&mesh, "right")].concat();
        for found in [pair(&mesh, "left", "right"), Periodicity::find(&mesh, &both, &both)] {
            let Periodicity { facets: side, image, .. } = found.unwrap();
            assert_eq!((side, image.len()), (facets(&mesh, "left"), if dim == 2 { 4 } else { 12 }));
            for (from, onto) in image {
                assert_eq!(mesh.chord([from, onto]), [2.0, 0.0, 0.0]);
            }
        }
    }
}

#[test]
fn sides_that_do_not_pair_are_explained() {
    let mut mesh = Mesh::grid(2, [0.0; 3], [2.0, 1.0, 0.0], [1, 2, 0]);
    assert_refused(pair(&mesh, "left", "left"), "on both periodic sides");
    assert_refused(pair(&mesh, "left", "top"), "differ in size");
    mesh.midpoints.insert([0, 2], [0.01, 0.25, 0.0]);
    assert_refused(pair(&mesh, "left", "right"), "curve of the edge at (0, 0.25)");
    mesh.vertices[3][1] = 0.6;
    assert_refused(pair(&mesh, "left", "right"), "has no match on the periodic partner");
}
