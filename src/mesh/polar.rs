//! What a quadratic cell lacks of the circle, sphere or cylinder that its edges lie on. With that added, all of its points
//! on the wall lie on the true shape, and so do those of its subdivision.

use arrayvec::ArrayVec;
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
    /// Of each of its vertices: the place in the cell, the way from the centre, and the length of that, which may be rounded.
    corners: ArrayVec<(usize, Point, f64), 3>,
    /// Of each pair of them, what the quadratic map adds to that way at the middle.
    bulges: ArrayVec<(usize, usize, Point), 3>,
    /// A face's edges.
    edges: Vec<Patch>,
}

impl Patch {
    /// Those of a cell, whose edges have these shapes. `quadratic` is its map.
    pub fn all(
        dim: usize,
        vertices: &[Point; 4],
        shape_of: impl Fn(usize, usize) -> Option<Polar>,
        quadratic: &impl Fn(&Barycentric) -> Point,
    ) -> Vec<Self> {
        let edge = |i: usize, j: usize| {
            let polar = shape_of(i, j)?;
            let corners = [i, j].map(|i| (i, polar.radial(vertices[i]), norm(polar.radial(vertices[i]))));
            let middle = polar.radial(quadratic(&centre(&[i, j])));
            let bulge = add_scaled(add_scaled(middle, -0.5, corners[0].1), -0.5, corners[1].1);
            let bulges = [(i, j, bulge)].into_iter().collect();
            Some(Self { polar, corners: corners.into_iter().collect(), bulges, edges: Vec::new() })
        };
        let face = |[i, j, k]: [usize; 3]| {
            let edges = vec![edge(i, j)?, edge(i, k)?, edge(j, k)?];
            let corners = [edges[0].corners[0], edges[0].corners[1], edges[1].corners[1]].into();
            let face = Self {
                polar: edges[0].polar,
                corners,
                bulges: edges.iter().map(|edge| edge.bulges[0]).collect(),
                edges,
            };
            // Three edges on a wall may also span a face that cuts through the fluid.
            let [offset, _] = face.offset(&centre(&[i, j, k]), &[0.0; 4]);
            let is_near = norm(offset) < 0.05 * norm(sub(vertices[i], vertices[j]));
            (is_near && face.edges.iter().all(|edge| edge.polar == face.polar)).then_some(face)
        };
        let faces = [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]].into_iter().filter(|_| dim == 3).filter_map(face);
        (0..=dim).flat_map(|j| (0..j).filter_map(move |i| edge(i, j))).chain(faces).collect()
    }

    /// Its share of the way to the shape, and the derivative of that along a direction. It fades into the cell as the power at
    /// which it is nearly a polynomial.
    pub fn offset(&self, l: &Barycentric, direction: &Barycentric) -> [Point; 2] {
        let [share, growth] = [l, direction].map(|l| self.corners.iter().map(|&(i, ..)| l[i]).sum::<f64>());
        if share < 1e-3 {
            return [[0.0; 3]; 2];
        }
        let (mut foot, mut motion, inverse) = ([0.0; 4], [0.0; 4], 1.0 / share);
        for &(i, ..) in &self.corners {
            foot[i] = inverse * l[i];
            motion[i] = inverse * (direction[i] - growth * foot[i]);
        }
        let mut left = self.gap(&foot, &motion);
        for edge in &self.edges {
            let offset = edge.offset(&foot, &motion);
            left = [0, 1].map(|order| sub(left[order], offset[order]));
        }
        let (power, lower) = if self.edges.is_empty() { (4.0, share * share * share) } else { (3.0, share * share) };
        let [value, slope] = left.map(|way| way.map(|x| lower * share * x));
        [value, add_scaled(slope, power * lower * growth, left[0])]
    }

    /// The way from a point of its own to the shape, and the derivative of that along a motion.
    fn gap(&self, foot: &Barycentric, motion: &Barycentric) -> [Point; 2] {
        let (mut radial, mut turn, mut radius, mut rise) = ([0.0; 3], [0.0; 3], 0.0, 0.0);
        for &(i, way, length) in &self.corners {
            (radial, turn) = (add_scaled(radial, foot[i], way), add_scaled(turn, motion[i], way));
            (radius, rise) = (radius + foot[i] * length, rise + motion[i] * length);
        }
        for &(i, j, bulge) in &self.bulges {
            radial = add_scaled(radial, 4.0 * foot[i] * foot[j], bulge);
            turn = add_scaled(turn, 4.0 * (foot[i] * motion[j] + motion[i] * foot[j]), bulge);
        }
        let inverse = 1.0 / norm(radial);
        let (factor, change) =
            (radius * inverse - 1.0, inverse * (rise - radius * inverse * inverse * dot(radial, turn)));
        [radial.map(|x| factor * x), add_scaled(turn.map(|x| factor * x), change, radial)]
    }
}

fn centre(corners: &[usize]) -> Barycentric {
    [0, 1, 2, 3].map(|i| f64::from(corners.contains(&i)) / corners.len() as f64)
}
