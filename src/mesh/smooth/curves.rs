//! Smooth curves through chains of edges: a wall in 2D, and in 3D the creases and the rim of one.
//!
//! An edge follows the two circles through its ends and the next vertex on either side. That is exact for arcs however
//! they are divided, and keeps a plane curve in its plane.

use rustc_hash::FxHashMap;

use super::features::{SHARP, is_crease};
use crate::mesh::geometry::{add_scaled, dot, norm, sub};
use crate::mesh::measure::unit;
use crate::mesh::surface::{PARALLEL, angle};
use crate::mesh::{Mesh, Point};

/// An arc runs into a straight edge if it meets that at less than this share of the angle at which its chord does.
const TANGENT: f64 = 0.1;

pub(super) struct Curves<'a> {
    mesh: &'a Mesh,
    neighbours: FxHashMap<u32, Vec<u32>>,
}

impl<'a> Curves<'a> {
    pub fn new(mesh: &'a Mesh, edges: impl Iterator<Item = [u32; 2]>) -> Self {
        let mut neighbours: FxHashMap<u32, Vec<u32>> = FxHashMap::default();
        for [a, b] in edges {
            neighbours.entry(a).or_default().push(b);
            neighbours.entry(b).or_default().push(a);
        }
        Self { mesh, neighbours }
    }

    /// From the middle of the chord to that of the curve. `None` for an edge between two corners.
    pub fn bulge(&self, [a, b]: [u32; 2]) -> Option<Point> {
        if self.is_straight([a, b]) {
            return Some([0.0; 3]);
        }
        let point = |vertex: u32| self.mesh.vertices[vertex as usize];
        let length = |edge| norm(self.mesh.chord(edge));
        let (mut sum, mut total) = ([0.0; 3], 0.0);
        for [from, end] in [[a, b], [b, a]] {
            if let Some(third) = self.smoothly_onward([from, end]) {
                // A circle has the curvature of its points' mean, so these weights interpolate it to the edge's middle.
                let weight = 1.0 / (length([a, b]) + 2.0 * length([end, third]));
                sum = add_scaled(sum, weight, arc_bulge(point(a), point(b), point(third)));
                total += weight;
            }
        }
        (total > 0.0).then(|| sum.map(|x| x / total))
    }

    /// The vertex that follows an edge, unless the chain ends or branches there.
    fn onward(&self, [from, end]: [u32; 2]) -> Option<u32> {
        let &[p, q] = &self.neighbours[&end][..] else { return None };
        Some(if p == from { q } else { p })
    }

    /// The angle by which the chain turns at the end of an edge.
    fn turn(&self, edge: [u32; 2]) -> Option<f64> {
        self.onward(edge).map(|next| angle(self.mesh.chord(edge), self.mesh.chord([edge[1], next])))
    }

    /// Whether the edge is in line with one of its neighbours.
    fn is_straight(&self, [a, b]: [u32; 2]) -> bool {
        [[a, b], [b, a]].into_iter().any(|edge| self.turn(edge).is_some_and(|turn| turn < PARALLEL))
    }

    /// The vertex that follows an edge, if one smooth curve leads there.
    fn smoothly_onward(&self, [from, end]: [u32; 2]) -> Option<u32> {
        let (next, turn) = self.onward([from, end]).zip(self.turn([from, end]))?;
        let turns_beside = [[end, from], [end, next]].into_iter().filter_map(|edge| self.turn(edge));
        let beside = turns_beside.filter(|&turn| turn <= SHARP).reduce(f64::max);
        let breaks = is_crease(turn, beside.unwrap_or(turn))
            || self.is_straight([end, next])
            || self.is_tangent([from, end], next)
            || self.is_tangent([next, end], from);
        (!breaks).then_some(next)
    }

    /// Whether the edge is a tangent of the arc that leaves its end through `next`, as the side of a slot is.
    fn is_tangent(&self, edge: [u32; 2], next: u32) -> bool {
        let Some(after) = self.onward([edge[1], next]) else { return false };
        // Inversion in a point of a circle maps that circle to a line along its tangent there.
        let [near, far] = [next, after].map(|vertex| self.mesh.chord([edge[1], vertex]));
        let tangent = sub(near.map(|x| x / dot(near, near)), far.map(|x| x / dot(far, far)));
        let chord = self.mesh.chord(edge);
        norm(chord) > norm(near) && angle(chord, tangent) < TANGENT * angle(chord, near)
    }
}

/// The bulge of the arc from `a` to `b` of the circle that also passes through `third`.
fn arc_bulge(a: Point, b: Point, third: Point) -> Point {
    let (chord, offset) = (sub(b, a), sub(a, third));
    let outward = unit(add_scaled(offset, -dot(offset, chord) / dot(chord, chord), chord));
    // The arc spans twice the angle at which the third point sees it.
    let height = 0.5 * norm(chord) * (0.5 * angle(offset, sub(b, third))).tan();
    outward.map(|x| height * x)
}
