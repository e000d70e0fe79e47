//! What a quadratic cell lacks of the circle, sphere or cylinder that its edges lie on. With that added, all of its points
//! on the wall lie on the true shape, and so do those of its subdivision.

use serde::{Deserialize, Serialize};

use super::point::{Barycentric, Point, add_scaled, dot, norm, sub};

/// Polar coordinates about the centre or the axis of a shape.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Polar {
    pub(super) center: Point,
    /// A unit vector, or zero for a sphere.
    pub(super) axis: Point,
    pub(super) radius: f64,
}

impl Polar {
    pub(super) fn radial(&self, point: Point) -> Point {
        let offset = sub(point, self.center);
        add_scaled(offset, -dot(offset, self.axis), self.axis)
    }
}

/// An edge or a face of a cell that lies on a shape.
#[derive(Clone, Debug)]
pub(super) struct Patch {
    polar: Polar,
    /// Of each vertex, which may be rounded; zero for those that are not its own.
    radii: [f64; 4],
    /// A face's edges.
    edges: Vec<Patch>,
}

impl Patch {
    fn new(polar: Polar, corners: &[usize], vertices: &[Point; 4], edges: Vec<Patch>) -> Self {
        let radii = [0, 1, 2, 3].map(|i| if corners.contains(&i) { norm(polar.radial(vertices[i])) } else { 0.0 });
        Self { polar, radii, edges }
    }

    /// Those of a cell, whose edges have these shapes. `quadratic` is its map.
    pub fn all(
        dim: usize,
        vertices: &[Point; 4],
        shape_of: impl Fn(usize, usize) -> Option<Polar>,
        quadratic: &impl Fn(&Barycentric) -> Point,
    ) -> Vec<Self> {
        let edge = |i: usize, j: usize| Some(Self::new(shape_of(i, j)?, &[i, j], vertices, Vec::new()));
        let face = |[i, j, k]: [usize; 3]| {
            let edges = vec![edge(i, j)?, edge(i, k)?, edge(j, k)?];
            let face = Self::new(edges[0].polar, &[i, j, k], vertices, edges);
            // Three edges on a wall may also span a face that cuts through the fluid.
            let centre = face.radii.map(|radius| f64::from(radius > 0.0) / 3.0);
            let is_near = norm(face.offset(&centre, quadratic)) < 0.05 * norm(sub(vertices[i], vertices[j]));
            (is_near && face.edges.iter().all(|edge| edge.polar == face.polar)).then_some(face)
        };
        let faces = [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]].into_iter().filter(|_| dim == 3).filter_map(face);
        (0..=dim).flat_map(|j| (0..j).filter_map(move |i| edge(i, j))).chain(faces).collect()
    }

    /// Its share of the way to the shape. That fades into the cell as the power at which it is nearly a polynomial.
    pub fn offset(&self, l: &Barycentric, quadratic: &impl Fn(&Barycentric) -> Point) -> Point {
        let own = [0, 1, 2, 3].map(|i| if self.radii[i] > 0.0 { l[i] } else { 0.0 });
        let share: f64 = own.iter().sum();
        if share < 1e-3 {
            return [0.0; 3];
        }
        let foot = own.map(|l| l / share);
        let (radial, radius) =
            (self.polar.radial(quadratic(&foot)), foot.iter().zip(self.radii).map(|(l, r)| l * r).sum::<f64>());
        let factor = radius / norm(radial) - 1.0;
        let left =
            self.edges.iter().fold(radial.map(|x| factor * x), |left, edge| sub(left, edge.offset(&foot, quadratic)));
        let fading = share.powi(3) * if self.edges.is_empty() { share } else { 1.0 };
        left.map(|x| fading * x)
    }
}
