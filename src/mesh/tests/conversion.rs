//! What the reader converts, and what it refuses as no mesh of a domain.

use std::f64::consts::PI;

use super::*;
use crate::mesh::quality::{best_order, mean_ratio};

fn with_regions(name: &str, regions: &[&str]) -> Result<(Mesh, Vec<String>)> {
    let regions = Some(regions.iter().map(|&region| region.to_owned()).collect());
    parse_with(&fixture(name), &ReadOptions { regions, ..ReadOptions::default() })
}

#[test]
fn a_region_turns_its_interface_into_boundary() {
    for name in formats::ROOMS {
        for region in ["east", "EAST", "2"] {
            let (mesh, _) = with_regions(name, &[region]).unwrap();
            assert_eq!((mesh.cells.len(), mesh.vertices.len()), (4, 5));
            assert_eq!(mesh.boundary("door").unwrap().facets.len(), 1);
            assert!(mesh.boundary("inlet").is_err());
        }
        assert_eq!(with_regions(name, &["west", "both"]).unwrap().0.cells.len(), 9);
    }
    assert_refused(with_regions("rooms-41", &["eats"]), "did you mean \"east\"?");
    assert_refused(with_regions("rooms-41", &[]), "is empty");
}

#[test]
fn scale_multiplies_curves_too() {
    let scaled = |scale| parse_with(&fixture("octant-order2"), &ReadOptions { scale, ..ReadOptions::default() });
    assert_close(scaled(1e-3).unwrap().0.measure() * 1e9, scaled(1.0).unwrap().0.measure(), 1e-14);
    for scale in [0.0, -1.0, f64::NAN, 1e300, 1e-300] {
        assert_refused(scaled(scale), "mesh.scale");
    }
}

#[test]
fn unused_nodes_and_mixed_orientation() {
    let nodes = [&[[9.0, 9.0, 9.0]], &SQUARE[..]].concat();
    let (mesh, notes) = parse(gmsh_text(&nodes, &[(TRIANGLE, &[2, 3, 4]), (TRIANGLE, &[2, 5, 4])])).unwrap();
    assert_eq!((mesh.measure(), &mesh.vertices[..], notes.len()), (1.0, &SQUARE[..], 0));
}

#[test]
fn any_plane_is_laid_flat() {
    type Placement = fn(Point) -> Point;
    let planes: [(Placement, &str); 4] = [
        (|[x, y, _]| [x, y, 3.0], "z = 3"),
        (|[x, y, _]| [x, 0.0, y], "y = 0"),
        (|[x, y, _]| [-2.0, x, y], "x = -2"),
        (|[x, y, _]| [x, 0.6 * y, 0.8 * y], "tilted"),
    ];
    for (place, note) in planes {
        let (mesh, notes) = parse(gmsh_text(&SQUARE.map(place), &HALVES)).unwrap();
        assert_noted(&notes, note);
        for (found, expected) in mesh.vertices.iter().flatten().zip(SQUARE.iter().flatten()) {
            assert_close(*found, *expected, 1e-15);
        }
    }
    assert_refused(parse(gmsh_text(&SQUARE.map(|[x, y, _]| [x, y, x * y]), &HALVES)), "not flat");
}

#[test]
fn a_dart_is_cut_along_its_inner_diagonal() {
    let dart = [[0.0, 0.0, 0.0], [4.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 4.0, 0.0]];
    for corners in [[1, 2, 3, 4], [2, 3, 4, 1], [4, 3, 2, 1]] {
        assert_eq!(mesh_of(gmsh_text(&dart, &[(QUADRILATERAL, &corners)])).measure(), 4.0);
    }
    assert_refused(parse(gmsh_text(&SQUARE, &[(QUADRILATERAL, &[1, 2, 4, 3])])), "overlap");
}

#[test]
fn curved_cells_of_any_order() {
    for name in ["sector-order2", "sector-order3"] {
        assert_close(mesh_of(fixture(name)).measure(), PI / 4.0 * 0.1025, 3e-5);
    }
    let (quartic, notes) = parse(fixture("octant-order4")).unwrap();
    assert_noted(&notes, "order 4");
    assert_close(quartic.measure(), mesh_of(fixture("octant-order2")).measure(), 1e-9);
    assert_close(quartic.measure(), PI / 6.0, 7e-3);
}

#[test]
fn rounding_makes_no_curve_and_a_parabola_has_its_exact_area() {
    let triangle = |middle: Point| {
        let nodes = [
            SQUARE[0],
            SQUARE[1],
            [0.333333, 0.777777, 0.0],
            middle,
            [0.666667, 0.388889, 0.0],
            [0.166667, 0.388889, 0.0],
        ];
        mesh_of(gmsh_text(&nodes, &[(CURVED_TRIANGLE, &[1, 2, 3, 4, 5, 6])]))
    };
    assert!(triangle([0.5, 0.0, 0.0]).midpoints.is_empty());
    let curved = triangle([0.5, -0.3, 0.0]);
    assert_close(curved.measure() - curved.straight_measure(), 0.2, 1e-15);
}

#[test]
fn cells_that_tile_no_domain_are_refused() {
    let nodes = [&SQUARE[..], &[[2.0, 0.0, 0.0], [0.5, 0.1, 0.0], [0.9, 0.1, 0.0], [0.9, 0.5, 0.0]]].concat();
    let with = |extra: &[u32]| parse(gmsh_text(&nodes, &[HALVES[0], HALVES[1], (TRIANGLE, extra)]));
    assert_refused(with(&[1, 2, 5]), "element 3 at (1, 0) is flat");
    assert_refused(with(&[2, 2, 5]), "is flat");
    assert_refused(with(&[1, 2, 6]), "same side");
    assert_refused(with(&[1, 3, 5]), "a third");
    assert_refused(with(&[6, 7, 8]), "elements 3 and 1 overlap");
    assert_refused(parse(gmsh_text(&SQUARE, &[(TETRAHEDRON, &[1, 2, 3, 4])])), "is flat");
}

#[test]
fn tangling_is_found_wherever_dense_sampling_finds_it() {
    let mut rng = fastrand::Rng::with_seed(3);
    let mut hidden = 0;
    for _ in 0..2000 {
        let mut mesh = Mesh::grid(2, [0.0; 3], [1.0; 3], [1; 3]);
        for edge in [[0, 1], [1, 3], [0, 3]] {
            let [x, y, _] = mesh.chord_middle(edge);
            mesh.midpoints.insert(edge, [x + rng.f64() - 0.5, y + rng.f64() - 0.5, 0.0]);
        }
        let (map, sign) = (mesh.cell_map(0), mesh.signed_measure(0, true).signum());
        let at = |(i, j): (u8, u8)| {
            let (s, t) = (f64::from(i) / 16.0, f64::from(j) / 16.0);
            sign * crate::mesh::geometry::determinant(&map.jacobian(&[1.0 - s - t, s, t, 0.0]))
        };
        let least = (0..=16).flat_map(|i| (0..=16 - i).map(move |j| (i, j))).map(at).fold(f64::INFINITY, f64::min);
        assert!(mesh.is_tangled(0) == (least < 0.0) || (0.0..0.02).contains(&least));
        hidden += usize::from(least < 0.0 && [(0, 0), (16, 0), (0, 16)].map(at).iter().all(|&value| value > 0.0));
    }
    assert!(hidden > 0, "no fold lay between the vertices");
}

#[test]
fn unmerged_nodes_are_pointed_out() {
    let nodes = [&SQUARE[..], &[SQUARE[0], SQUARE[2]]].concat();
    let (_, notes) = parse(gmsh_text(&nodes, &[HALVES[0], (TRIANGLE, &[5, 6, 4])])).unwrap();
    assert_noted(&notes, "without sharing nodes along 2 facets, the first at (0.5, 0.5)");
    assert_noted(&notes, "2 pieces");
}

#[test]
fn no_vertex_order_gives_a_tetrahedron_better_children() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let vertices = [(); 4].map(|()| [(); 3].map(|()| rng.f64()));
        // Each child takes the parent's three steps in some order.
        let worst_child = |order: [u32; 4]| {
            let p = order.map(|vertex| vertices[vertex as usize]);
            let children = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]].map(|steps| {
                let mut child = [[0.0; 3]; 4];
                for (k, step) in steps.into_iter().enumerate() {
                    child[k + 1] = [0, 1, 2].map(|c| child[k][c] + p[step + 1][c] - p[step][c]);
                }
                mean_ratio(3, &child)
            });
            children.into_iter().fold(1.0, f64::min)
        };
        let mut order = [0, 1, 2, 3];
        let best = worst_child(best_order(&vertices, order));
        for _ in 0..24 {
            rng.shuffle(&mut order);
            assert!(worst_child(order) <= best + 1e-12);
        }
    }
}
