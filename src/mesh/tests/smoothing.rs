//! `smooth` finds the surface that a wall samples, and keeps what is not smooth.

use std::f64::consts::{PI, TAU};

use super::*;
use crate::mesh::Periodicity;
use crate::mesh::facets::edges;
use crate::mesh::geometry::{add_scaled, norm};

fn smoothed(mut mesh: Mesh, names: &[&str]) -> Mesh {
    let wall: Vec<_> = names.iter().flat_map(|name| facets(&mesh, name)).collect();
    mesh.smooth(&wall, &[]);
    mesh
}

/// The largest `distance` of the middle of any edge of a boundary, curved or not.
fn worst(mesh: &Mesh, name: &str, distance: impl Fn(Point) -> f64) -> f64 {
    let wall = facets(mesh, name).into_iter().flat_map(|f| edges(&mesh.key_of(f)[..mesh.dim]).collect::<Vec<_>>());
    let middles = wall.map(|edge| add_scaled(mesh.chord_middle(edge), 1.0, mesh.bulge(edge)));
    middles.map(|x| distance(x).abs()).max_by(f64::total_cmp).unwrap()
}

/// A strip under a top through these points.
fn under(top: &[[f64; 2]]) -> Mesh {
    let last = top.len() - 1;
    mapped(2, [last, 1, 1], |[s, t, _]| {
        let [x, y] = top[(s * last as f64).round() as usize];
        [x, -3.0 + t * (y + 3.0), 0.0]
    })
}

fn arc([x, y]: [f64; 2], radius: f64, degrees: &[f64]) -> Vec<[f64; 2]> {
    degrees.iter().map(|angle| [x + radius * angle.to_radians().sin(), y + radius * angle.to_radians().cos()]).collect()
}

#[test]
fn an_arc_is_exact_however_it_is_divided() {
    let mesh = smoothed(under(&arc([0.0; 2], 1.0, &[-60.0, -55.0, -20.0, 12.0, 13.0, 16.0, 50.0, 60.0])), &["top"]);
    assert_close(worst(&mesh, "top", |x| norm(x) - 1.0), 0.0, 1e-14);
}

#[test]
fn straight_parts_and_slight_corners_are_kept() {
    let ramp = under(&[[0.0, 0.0], [1.0, 0.0], [2.0, 0.0], [3.0, 0.1], [4.0, 0.2], [5.0, 0.6], [6.0, 0.6], [7.0, 0.6]]);
    assert!(smoothed(ramp, &["top", "left", "right", "bottom"]).midpoints.is_empty());

    // Two arcs that meet at 30 degrees.
    let half = 15_f64.to_radians().sin();
    let halves = [arc([half, 0.0], 1.0, &[-39.0, -31.0, -23.0]), arc([-half, 0.0], 1.0, &[15.0, 23.0, 31.0, 39.0])];
    let gable = smoothed(under(&halves.concat()), &["top"]);
    assert_close(worst(&gable, "top", |[x, y, _]| (x.abs() + half).hypot(y) - 1.0), 0.0, 1e-14);

    // A side of one edge, or of three, between two arcs that it is tangent to.
    for side in [vec![], vec![[-1.0, 1.0], [0.5, 1.0]]] {
        let ends = [arc([-2.0, 0.0], 1.0, &[-60.0, -40.0, -20.0, 0.0]), arc([2.0, 0.0], 1.0, &[0.0, 20.0, 40.0, 60.0])];
        let slot = smoothed(under(&[&ends[0][..], &side, &ends[1]].concat()), &["top"]);
        assert_close(worst(&slot, "top", |[x, y, _]| (x.abs() - 2.0).max(0.0).hypot(y) - 1.0), 0.0, 1e-14);
    }

    let mut brick = Mesh::grid(3, [0.0; 3], [1.0, 2.0, 3.0], [1, 2, 3]);
    assert!(brick.smooth(&brick.exterior_facets(), &[]).unwrap().contains("changes nothing"));
    assert!(brick.midpoints.is_empty());
}

#[test]
fn a_wall_of_any_shape_is_found_to_third_order() {
    let height = |x: f64, z: f64| 1.0 + 0.2 * (2.0 * x + 0.3).cos() * (1.5 * z).cosh() + 0.3 * x * x * x;
    for dim in [2, 3] {
        let [coarse, fine] = [8, 16].map(|n| {
            let mut rng = fastrand::Rng::with_seed(1);
            let mut shifts =
                [(); 2].map(|()| (0..(n + 1) * (n + 1)).map(|_| 0.3 * rng.f64() / n as f64).collect::<Vec<_>>());
            shifts[1].iter_mut().for_each(|shift| *shift *= (dim - 2) as f64);
            let mesh = mapped(dim, [n, 2, n], |[x, y, z]| {
                let column = (x * n as f64).round() as usize + (n + 1) * (z * n as f64).round() as usize;
                let (x, z) = (x + shifts[0][column], z + shifts[1][column]);
                [x, y * height(x, z), z]
            });
            worst(&smoothed(mesh, &["top"]), "top", |[x, y, z]| y - height(x, z))
        });
        assert!(fine < 2e-4 && coarse > 5.6 * fine, "{dim}D: {coarse:e}, {fine:e}");
    }
}

#[test]
fn a_sphere_is_exact() {
    let cap = mapped(3, [5, 2, 4], |[x, y, z]| {
        let direction = [x * (1.0 + 0.3 * x) - 0.6, 1.0, z - 0.4];
        direction.map(|c| c * (1.0 + y) / (2.0 * norm(direction)))
    });
    assert!(worst(&cap, "top", |x| norm(x) - 1.0) > 1e-2);
    let cap = smoothed(cap, &["top"]);
    // The rim is on great circles, in the planes of the sides.
    assert_close(worst(&cap, "top", |x| norm(x) - 1.0), 0.0, 1e-6);
}

#[test]
fn a_nozzle_keeps_its_creases_and_its_plane_ends() {
    // A pipe, a cone of 17 degrees, and a thinner pipe, cut off at a slant.
    let radius = |z: f64| 1.0 - 0.3 * (z - 1.0).clamp(0.0, 1.0);
    let nozzle = mapped(3, [2, 10, 12], |[r, turn, z]| {
        let [x, y] = [(PI * turn).cos(), (PI * turn).sin()].map(|c| c * (1.0 + r) / 2.0 * radius(3.0 * z));
        [x, y, 3.0 * z + 0.3 * x * (3.0 * z - 2.0).max(0.0)]
    });
    let off_wall = |[x, y, z]: Point| x.hypot(y) - radius(z);
    assert!(worst(&nozzle, "right", off_wall) > 1e-2);
    for names in [&["right"][..], &["right", "front", "back", "top", "bottom"]] {
        let nozzle = smoothed(nozzle.clone(), names);
        assert_close(worst(&nozzle, "right", off_wall), 0.0, 4e-4);
        assert_close(worst(&nozzle, "front", |[x, _, z]| z - 3.0 - 0.3 * x), 0.0, 1e-13);
        assert_close(worst(&nozzle, "back", |x| x[2]) + worst(&nozzle, "top", |x| x[1]), 0.0, 1e-13);
    }
}

#[test]
fn a_plate_stays_flat_up_to_its_round_edge() {
    let height = |x: f64| (1.0 - (x - 0.5).max(0.0).powi(2)).sqrt();
    let mesh = smoothed(mapped(3, [8, 2, 3], |[x, y, z]| [x, y * height(x), z]), &["top"]);
    assert!(mesh.midpoints.values().all(|node| node[0] > 0.5));
    assert_close(worst(&mesh, "top", |[x, y, _]| y - height(x)), 0.0, 2e-5);
}

#[test]
fn periodic_sides_still_match() {
    // Thin layers on a wall that is not the same on the two sides of the seam.
    let mesh = mapped(3, [10, 8, 12], |[x, y, z]| {
        let wall = 0.08 * (TAU * z).cos() * (1.0 + (PI * x * x).sin());
        [x, wall * (1.0 - y.powi(8)) + y.powi(8) + 1e-3 * y, z]
    });
    let pairs = |mesh: &Mesh| -> Result<Vec<_>> {
        let sides = [["left", "right"], ["back", "front"]].into_iter();
        sides.map(|[from, onto]| Periodicity::find(mesh, &facets(mesh, from), &facets(mesh, onto))).collect()
    };
    assert_refused(pairs(&smoothed(mesh.clone(), &["bottom"])), "curve of the edge");
    let mut tied = mesh.clone();
    tied.smooth(&facets(&mesh, "bottom"), &pairs(&mesh).unwrap());
    pairs(&tied).unwrap();
    let off_wall = |[x, y, z]: Point| y - 0.08 * (TAU * z).cos() * (1.0 + (PI * x * x).sin());
    assert!(worst(&tied, "bottom", off_wall) < 0.5 * worst(&mesh, "bottom", off_wall));
    assert!(least_jacobian(&tied) > 0.0);
    assert_close(worst(&tied, "left", |x| x[0]), 0.0, 1e-14);
}

#[test]
fn no_cell_folds_on_rough_or_thin_meshes() {
    let (mut rng, mut held_back) = (fastrand::Rng::with_seed(5), 0);
    for round in 0..60 {
        let (dim, thickness) = (2 + round % 2, 0.1_f64.powf(3.0 * rng.f64()));
        let bumps: Vec<_> = (0..36).map(|_| 0.15 * rng.f64()).collect();
        let mut mesh = mapped(dim, [5, 1 + round % 3, 5], |[x, y, z]| {
            [x, bumps[(5.0 * x + 30.0 * z).round() as usize] + thickness * y, z]
        });
        let wall = if rng.bool() { mesh.exterior_facets() } else { facets(&mesh, "top") };
        held_back += usize::from(mesh.smooth(&wall, &[]).is_some_and(|note| note.contains("or a cell would fold")));
        assert!(least_jacobian(&mesh) > 0.0, "round {round}");
    }
    assert!(held_back > 5, "too few meshes were at risk");
}

#[test]
fn curves_from_the_file_are_kept() {
    let mesh = mesh_of(fixture("octant-order2"));
    assert_eq!(smoothed(mesh.clone(), &["dome", "planes"]).midpoints, mesh.midpoints);
}
