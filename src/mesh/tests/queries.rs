//! Finding boundaries and points, and describing a mesh.

use std::f64::consts::TAU;

use super::*;
use crate::mesh::geometry::{norm, sub};
use crate::mesh::measure::unit;
use crate::mesh::{Barycentric, Description, Locator, Shape};

fn miss(mesh: &Mesh, (cell, l): (u32, Barycentric), point: Point) -> f64 {
    assert!(l.iter().all(|&x| x >= 0.0) && (mesh.dim == 3 || l[3] == 0.0));
    assert_close(l.iter().sum(), 1.0, 1e-14);
    norm(sub(mesh.cell_map(cell as usize).point(&l), point))
}

#[test]
fn boundaries_by_name_number_and_case() {
    let mut mesh = mesh_of(fixture("rooms-22"));
    for name in ["side walls", "Side Walls", "2"] {
        assert_eq!(mesh.boundary(name).unwrap().label(), "side walls");
    }
    assert_refused(mesh.boundary("inelt"), "did you mean \"inlet\"? It has \"inlet\" (1), \"side walls\" (2), 3");
    mesh.boundaries[2].name = Some("INLET".to_owned());
    assert_eq!(mesh.boundary("INLET").unwrap().number, Some(3));
    assert_refused(mesh.boundary("Inlet"), "could be any of");
}

#[test]
fn points_in_and_on_cells_are_found() {
    let mut rng = fastrand::Rng::with_seed(2);
    let curved = ["sector-order2", "octant-order2"].map(|name| mesh_of(fixture(name)));
    for mesh in curved.into_iter().chain(["cylinder-coarse", "cylinder-3d"].map(example)) {
        let locator = Locator::new(&mesh);
        for _ in 0..2000 {
            // Zero weights put points on facets, edges and vertices.
            let mut l = [0, 1, 2, 3].map(|i| if i > mesh.dim || rng.u8(..3) == 0 { 0.0 } else { rng.f64() });
            l[rng.usize(..=mesh.dim)] += 0.1;
            let sum: f64 = l.iter().sum();
            let mut point = mesh.cell_map(rng.usize(..mesh.cells.len())).point(&l.map(|x| x / sum));
            point[rng.usize(..mesh.dim)] += [0.0, 1e-14, -1e-14][rng.usize(..3)];
            assert_close(miss(&mesh, locator.find(point).unwrap(), point), 0.0, 1e-12);
        }
    }
}

#[test]
fn a_true_shapes_tangents_are_the_derivatives_of_its_points() {
    let (mut rng, mut mesh) = (fastrand::Rng::with_seed(5), example("cylinder-3d"));
    let shape = Shape::Cylinder { center: [0.5, 0.2, 0.0], axis: [0.0, 0.0, 1.0], radius: 0.05 };
    let wall = mesh.boundary("cylinder").unwrap().facets.clone();
    mesh.curve(&wall, &shape).unwrap();
    for facet in wall {
        let (map, weights) = (mesh.cell_map(facet.cell as usize), [(); 4].map(|()| rng.f64()));
        let l = weights.map(|weight| weight / weights.iter().sum::<f64>());
        let direction = l.map(|l| 0.25 - l);
        let [ahead, behind] = [1e-4, -1e-4].map(|step| map.point(&[0, 1, 2, 3].map(|i| l[i] + step * direction[i])));
        let tangent = map.tangent(&l, &direction);
        assert!((0..3).all(|c| ((ahead[c] - behind[c]) / 2e-4 - tangent[c]).abs() < 1e-10));
    }
}

#[test]
fn the_true_wall_is_found_and_the_body_is_not() {
    let mut rng = fastrand::Rng::with_seed(4);
    let mut channel = example("cylinder-3d");
    let shape = Shape::Cylinder { center: [0.5, 0.2, 0.0], axis: [0.0, 0.0, 1.0], radius: 0.05 };
    channel.curve(&channel.boundary("cylinder").unwrap().facets.clone(), &shape).unwrap();
    for (mesh, x) in [(example("cylinder-coarse"), 0.2), (channel, 0.5)] {
        let locator = Locator::new(&mesh);
        for _ in 0..500 {
            let (angle, z) = (TAU * rng.f64(), 0.41 * rng.f64());
            let at = |radius: f64| locator.find([x + radius * angle.cos(), 0.2 + radius * angle.sin(), z]);
            assert!(at(0.05).is_some() && at(0.0495).is_none());
        }
    }
    let (ball, ring) = (mesh_of(fixture("octant-order2")), mesh_of(fixture("sector-order2")));
    let (in_ball, in_ring) = (Locator::new(&ball), Locator::new(&ring));
    for _ in 0..500 {
        assert!(in_ball.find(unit([rng.f64(), rng.f64(), rng.f64()])).is_some());
        assert!(in_ring.find(unit([rng.f64(), rng.f64(), 0.0]).map(|x| 1.05 * x)).is_some());
    }
}

#[test]
fn nearest_is_the_closest_point_of_the_mesh() {
    let mut rng = fastrand::Rng::with_seed(5);
    for dim in [2, 3] {
        let mesh = Mesh::grid(dim, [0.0; 3], [1.0; 3], [7, 2, 3]);
        let locator = Locator::new(&mesh);
        for _ in 0..500 {
            let point = [0, 1, 2].map(|c| if c < dim { 3.0 * rng.f64() - 1.0 } else { 0.0 });
            let closest = point.map(|x| x.clamp(0.0, 1.0));
            assert_eq!(locator.find(point).is_some(), point == closest);
            assert_close(miss(&mesh, locator.nearest(point), closest), 0.0, 1e-7);
        }
        for wild in [f64::NAN, f64::INFINITY, 1e300] {
            assert!(locator.find([wild; 3]).is_none());
            assert!(miss(&mesh, locator.nearest([wild; 3]), [0.0; 3]) < 2.0);
        }
    }
    let (mesh, in_body) = (example("cylinder-coarse"), [0.21, 0.22, 0.0]);
    assert_close(miss(&mesh, Locator::new(&mesh).nearest(in_body), in_body), 0.05 - 0.01_f64.hypot(0.02), 1e-5);
}

#[test]
fn the_description_in_both_forms() {
    let (mesh, notes) = parse(fixture("rooms-41")).unwrap();
    let description = Description::of(&mesh, notes);
    let json = serde_json::to_value(&description).unwrap();
    for (key, expected) in [
        ("/dimension", 2.0),
        ("/cells", 9.0),
        ("/vertices", 9.0),
        ("/measure", 2.0),
        ("/measure_straight", 2.0),
        ("/boundaries/side walls/measure", 4.0),
        ("/untagged_facets", 1.0),
        ("/bounding_box/to/0", 2.0),
    ] {
        assert_close(json.pointer(key).unwrap().as_f64().unwrap(), expected, 1e-14);
    }
    assert!(description.to_string().contains("1 boundary facet in no physical group, the first at (2, 0.5)"));
}

#[test]
fn the_example_meshes_are_clean_and_fully_tagged() {
    for name in ["cavity", "step", "cylinder", "cylinder-short", "cylinder-coarse", "cylinder-blocks", "cylinder-3d"] {
        let (mesh, notes) = parse(std::fs::read(in_project(&format!("meshes/{name}.msh"))).unwrap()).unwrap();
        assert!(notes.is_empty(), "{notes:?}");
        let json = serde_json::to_value(Description::of(&mesh, notes)).unwrap();
        assert_eq!(json["untagged_facets"], 0);
        // The last two have stretched cells by design.
        let least = if name == "cylinder-blocks" || name == "cylinder-3d" { 0.15 } else { 0.4 };
        assert!(json["quality"]["worst"].as_f64().unwrap() > least);
    }
}

#[test]
fn exterior_facets_are_those_that_one_cell_has() {
    let mut rng = fastrand::Rng::with_seed(8);
    for dim in [2, 3] {
        let mut mesh = Mesh::grid(dim, [0.0; 3], [1.0; 3], [5, 4, 3]);
        mesh.cells.retain(|_| rng.f64() < 0.7);
        rng.shuffle(&mut mesh.cells);
        mesh.cells.iter_mut().for_each(|cell| rng.shuffle(&mut cell[..=dim]));
        let sides =
            (0..mesh.cells.len() as u32).flat_map(|cell| (0..=dim as u8).map(move |opposite| Facet { cell, opposite }));
        let is_alone = |side: &Facet| {
            let own = mesh.cell(side.cell as usize);
            let has_side = |cell: &usize| mesh.corners_of(*side).all(|i| mesh.cell(*cell).contains(&own[i]));
            (0..mesh.cells.len()).filter(has_side).count() == 1
        };
        assert_eq!(mesh.exterior_facets(), sides.filter(is_alone).collect::<Vec<_>>());
    }
}
