//! Lays a 2D mesh that was drawn in any plane into z = 0.

use crate::error::{Error, Result};
use crate::mesh::boxes::Bounds;
use crate::mesh::geometry::{add_scaled, cross, dot, norm, sub};
use crate::mesh::measure::unit;
use crate::mesh::wording::{position, rounded};
use crate::mesh::{Mesh, Point};

const AXES: [Point; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// Returns a note unless the mesh was in z = 0 already. `rounding` is the error of a coordinate.
pub(super) fn flatten(mesh: &mut Mesh, rounding: f64) -> Result<Option<String>> {
    let points: Vec<Point> = mesh.points_mut().map(|point| *point).collect();
    let bounds = Bounds::of(points.iter().copied());
    let tolerance = (4.0 * rounding).max(1e-8 * bounds.diagonal()).min(1e-3 * bounds.diagonal());
    let extent = sub(bounds.high, bounds.low);
    // The thinnest direction, so that a very slender strip is not taken for a plane seen edge on.
    let thinnest = (0..2).fold(2, |best, axis| if extent[axis] < extent[best] { axis } else { best });
    let (basis, note) = if extent[thinnest] <= tolerance {
        let ([first, second], level) = ([[1, 2], [0, 2], [0, 1]][thinnest], bounds.low[thinnest]);
        let [normal, x, y] = [thinnest, first, second].map(|axis| ["x", "y", "z"][axis]);
        let note =
            format!("the mesh lies in the plane {normal} = {}; its ({x}, {y}) are taken as (x, y)", rounded(level, 6));
        ([AXES[first], AXES[second]], (thinnest != 2 || level.abs() > tolerance).then_some(note))
    } else {
        let basis = tilted_basis(&points, tolerance)?;
        let [x, y] = basis.map(|axis| position(&axis));
        (basis, Some(format!("the mesh lies in a tilted plane; x is measured along {x} and y along {y}")))
    };
    mesh.points_mut().for_each(|point| *point = [dot(*point, basis[0]), dot(*point, basis[1]), 0.0]);
    Ok(note)
}

/// Orthonormal axes in the plane of `points`, the first as near to x as it can be.
fn tilted_basis(points: &[Point], tolerance: f64) -> Result<[Point; 2]> {
    let farthest = |distance: &dyn Fn(Point) -> f64| {
        let offsets = points.iter().map(|&point| sub(point, points[0]));
        offsets.max_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap_or_default()
    };
    let long = farthest(&norm);
    let mut normal = unit(cross(long, farthest(&|offset| norm(cross(long, offset)))));
    if !norm(normal).is_finite() {
        return Err(Error::input("all the nodes lie on one line; check the geometry"));
    }
    if dot(normal, farthest(&|offset| dot(normal, offset).abs())).abs() > tolerance {
        return Err(Error::input(
            "the cells form a surface that is not flat. A 2D mesh must lie in a plane; for a 3D mesh, run gmsh -3 and \
             give the fluid a Physical Volume, without which Gmsh saves no tetrahedra. A file of facet tags \
             belongs in `mesh.boundaries`",
        ));
    }
    if normal[2] < 0.0 {
        normal = normal.map(|x| -x);
    }
    let guide = AXES[usize::from(normal[0].abs() > 0.99)];
    let first = unit(add_scaled(guide, -dot(guide, normal), normal));
    Ok([first, cross(normal, first)])
}
