//! The smooth surface between the lines of a 3D wall: a normal at each vertex, and edges that leave at right angles.

use nalgebra::{Matrix5, Vector5};

use rustc_hash::FxHashMap;

use super::features::{Features, SHARP};
use crate::mesh::geometry::{add_scaled, cross, dot, norm};
use crate::mesh::measure::unit;
use crate::mesh::surface::{PARALLEL, Surface, angle};
use crate::mesh::{Mesh, Point};

/// Each fit is made in the tangent plane of the last, and gains a digit or two.
const FITS: usize = 4;

/// A slight preference for no curvature, where the vertices leave it open, as on a cylinder one cell long.
const RIDGE: f64 = 1e-6;

/// A rim is jagged if this share of its bulge leaves the plane of the boundary beside it.
const JAGGED: f64 = 0.05;

/// A vertex with more faces than this is no guide to its neighbours' normals, and would make the work quadratic.
const MAX_FAN: usize = 32;

pub(super) struct Patches<'a> {
    mesh: &'a Mesh,
    surface: &'a Surface,
    features: &'a Features,
    /// By vertex and face. A vertex on a line has a normal for each side.
    normals: FxHashMap<(u32, usize), Point>,
}

impl<'a> Patches<'a> {
    pub fn new(mesh: &'a Mesh, surface: &'a Surface, features: &'a Features) -> Self {
        Self { mesh, surface, features, normals: FxHashMap::default() }
    }

    /// From the middle of an edge of `face` to the surface. It is that of a circular arc if the normals allow one.
    pub fn bulge(&mut self, face: usize, edge: [u32; 2]) -> Point {
        let chord = self.mesh.chord(edge);
        let [start, end] = edge.map(|vertex| {
            let normal = self.normal(face, vertex);
            unit(add_scaled(chord, -dot(chord, normal), normal))
        });
        let scale = norm(chord) / (4.0 + 2.0 * dot(add_scaled(start, 1.0, end), unit(chord)));
        add_scaled(start, -1.0, end).map(|x| scale * x)
    }

    /// The bulge of an edge on a line, given that of the curve through the line. Faces that are not round stay plane.
    pub fn bulge_of_line(&mut self, edge: [u32; 2], curve: Option<Point>) -> Point {
        let of_curve = curve.unwrap_or_default();
        let normals = &self.surface.normals;
        let (round, plane): (Vec<_>, Vec<_>) =
            self.surface.faces_with(&edge).partition(|&face| self.features.is_round[face]);
        let Some(normal) = plane.first().map(|&face| normals[face]) else { return of_curve };
        if plane.iter().any(|&face| norm(cross(normal, normals[face])) > PARALLEL) {
            return [0.0; 3];
        }
        let within = unit(cross(self.mesh.chord(edge), normal));
        let is_jagged = curve.is_none() || dot(of_curve, normal).abs() > JAGGED * norm(of_curve);
        let height = match round.first().map(|&face| (face, dot(within, normals[face]))) {
            // Such a curve says little of the wall, so go to where that crosses the plane, if it does so steeply.
            Some((face, slope)) if is_jagged && slope.abs() > 0.5 => dot(self.bulge(face, edge), normals[face]) / slope,
            _ => dot(of_curve, within),
        };
        within.map(|x| height * x)
    }

    fn normal(&mut self, face: usize, vertex: u32) -> Point {
        if let Some(&normal) = self.normals.get(&(vertex, face)) {
            return normal;
        }
        let fan = self.features.fan(self.surface, face, vertex);
        let normal = self.estimate(vertex, &fan);
        self.normals.extend(fan.into_iter().map(|face| ((vertex, face), normal)));
        normal
    }

    fn estimate(&self, vertex: u32, fan: &[usize]) -> Point {
        let surface = self.surface;
        let mean = unit(fan.iter().fold([0.0; 3], |sum, &face| {
            let ridge = surface.ridge(face, vertex);
            let opening = angle(self.mesh.chord([vertex, ridge[0]]), self.mesh.chord([vertex, ridge[1]]));
            add_scaled(sum, opening, surface.normals[face])
        }));
        let offsets = self.neighbourhood(vertex, fan, mean);
        let fitted = (0..FITS).fold((mean, 0.0), |(normal, curvature), _| fit(&offsets, normal, curvature)).0;
        // The tip of a cone has no normal, and rough data may mislead the fit.
        let is_plausible = |normal: &Point| fan.iter().all(|&face| angle(*normal, surface.normals[face]) < SHARP);
        [fitted, mean].into_iter().find(is_plausible).unwrap_or([0.0; 3])
    }

    /// The offsets of the vertices up to two edges away on the same smooth surface, as far as that faces one way.
    fn neighbourhood(&self, vertex: u32, fan: &[usize], normal: Point) -> Vec<Point> {
        let surface = self.surface;
        let mut near: Vec<_> =
            fan.iter().flat_map(|&f| surface.ridge(f, vertex).into_iter().map(move |v| (v, f))).collect();
        near.sort_unstable();
        near.dedup_by_key(|&mut (neighbour, _)| neighbour);
        let mut vertices: Vec<_> = near.iter().map(|&(neighbour, _)| neighbour).collect();
        for (neighbour, face) in near.into_iter().filter(|&(v, _)| surface.faces_at(v).count() <= MAX_FAN) {
            let faces = self.features.fan(surface, face, neighbour).into_iter();
            let facing = faces.filter(|&face| dot(surface.normals[face], normal) > 0.0);
            vertices.extend(facing.flat_map(|face| surface.vertices(face)));
        }
        vertices.sort_unstable();
        vertices.dedup();
        vertices.into_iter().filter(|&other| other != vertex).map(|other| self.mesh.chord([vertex, other])).collect()
    }
}

/// Fits h = a u + b v + (A u^2 + 2 B u v + C v^2 + k h^2) / 2 to the heights h of `offsets` along `normal`, by least
/// squares. With the last term, in which k is the `curvature` from the last fit, spheres and cylinders fit exactly.
///
/// Returns the new normal and curvature.
fn fit(offsets: &[Point], normal: Point, curvature: f64) -> (Point, f64) {
    let first = unit(cross(normal, if normal[0].abs() < 0.7 { [1.0, 0.0, 0.0] } else { [0.0, 1.0, 0.0] }));
    let second = cross(normal, first);
    let size = offsets.iter().map(|&offset| norm(offset)).fold(f64::INFINITY, f64::min);
    let (mut matrix, mut moments) = (Matrix5::zeros(), Vector5::zeros());
    for &offset in offsets {
        let [u, v, h] = [first, second, normal].map(|axis| dot(offset, axis) / size);
        // What the formula leaves out grows with the cube of the distance.
        let weight = (u * u + v * v + h * h).powi(-3);
        let row = Vector5::new(u, v, 0.5 * u * u, u * v, 0.5 * v * v);
        matrix += weight * row * row.transpose();
        moments += weight * (h - 0.5 * curvature * size * h * h) * row;
    }
    (2..5).for_each(|i| matrix[(i, i)] = matrix[(i, i)] * (1.0 + RIDGE) + f64::EPSILON);
    let [a, b, uu, uv, vv] = matrix.lu().solve(&moments).map_or([f64::NAN; 5], Into::into);
    // From the principal curvatures p and q, (p^3 + q^3) / (p^2 + q^2) is the one of a sphere and of a cylinder.
    let (trace, squares) = (uu + vv, uu * uu + 2.0 * uv * uv + vv * vv);
    let cubes = trace * (1.5 * squares - 0.5 * trace * trace);
    (unit(add_scaled(add_scaled(normal, -a, first), -b, second)), cubes / (size * squares.max(f64::MIN_POSITIVE)))
}
