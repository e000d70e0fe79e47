//! Cuts a cell of any shape into tetrahedra: a cone over the triangles of its faces, from one of its vertices or from its centre.

use super::polygon::Ranked;
use crate::mesh::Point;
use crate::mesh::geometry::{add_scaled, dot, sub};

/// A vertex will do as the apex if no tetrahedron has less than this share of their mean volume.
const LEAST_SHARE: f64 = 0.05;

/// The surface of one cell after another.
#[derive(Default)]
pub(super) struct Shell {
    pub triangles: Vec<[u32; 3]>,
    face: Vec<u32>,
    /// Where the triangles of each face end.
    ends: Vec<usize>,
}

pub(super) enum Apex {
    Vertex(u32),
    Centre(Point),
}

/// The edges of a triangle, in the direction in which it turns.
fn edges([a, b, c]: [u32; 3]) -> [[u32; 2]; 3] {
    [[a, b], [b, c], [c, a]]
}

impl Shell {
    pub fn clear(&mut self) {
        self.triangles.clear();
        self.ends.clear();
    }

    pub fn add_face(&mut self, ranked: Ranked, vertices: impl Iterator<Item = u32>) {
        self.face.clear();
        self.face.extend(vertices);
        ranked.triangulate(&mut self.face, &mut self.triangles);
        self.ends.push(self.triangles.len());
    }

    /// Whether each edge is gone through as often in one direction as in the other.
    fn is_closed(&self) -> bool {
        let mixed = |a: u32, b: u32| {
            (u64::from(a) << 32 | u64::from(b)).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29).wrapping_pow(3)
        };
        let all = self.triangles.iter().flat_map(|&triangle| edges(triangle));
        all.fold(0_u64, |sum, [a, b]| sum.wrapping_add(mixed(a, b)).wrapping_sub(mixed(b, a))) == 0
    }

    /// Turns the faces of a polyhedron to agree with its first. Returns whether they then enclose it.
    pub fn close(&mut self) -> bool {
        if self.is_closed() {
            return self.triangles.len() > 3;
        }
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        let mut left: Vec<_> =
            starts.zip(&self.ends).map(|(start, &end)| start..end).filter(|face| !face.is_empty()).collect();
        let (mut known, mut next) = (rustc_hash::FxHashSet::default(), (!left.is_empty()).then_some(0));
        while let Some(face) = next.map(|index| left.swap_remove(index)) {
            let triangles = &mut self.triangles[face];
            if triangles.iter().flat_map(|&triangle| edges(triangle)).any(|edge| known.contains(&edge)) {
                triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
            }
            known.extend(triangles.iter().flat_map(|&triangle| edges(triangle)));
            let touches = |&triangle: &[u32; 3]| {
                edges(triangle).iter().any(|&[a, b]| known.contains(&[a, b]) || known.contains(&[b, a]))
            };
            next = left.iter().position(|face| self.triangles[face.clone()].iter().any(touches));
        }
        self.is_closed()
    }

    /// Turns the triangles inwards, and keeps those that make a tetrahedron with the apex. Also returns whether all of those are
    /// right way out.
    pub fn cone(&mut self, ranked: Ranked) -> (Apex, bool) {
        let volume = |apex: Point, triangle: [u32; 3]| {
            dot(ranked.normal(triangle), sub(apex, ranked.points[triangle[0] as usize]))
        };
        let first = self
            .triangles
            .iter()
            .flatten()
            .copied()
            .min_by_key(|&vertex| ranked.ranks[vertex as usize])
            .unwrap_or_default();
        let far = self.triangles.iter().filter(|triangle| !triangle.contains(&first));
        let volumes = far.map(|&triangle| volume(ranked.points[first as usize], triangle));
        let (count, whole, low, high) = volumes
            .fold((0.0, 0.0, f64::MAX, f64::MIN), |(count, sum, low, high), volume| {
                (count + 1.0, sum + volume, volume.min(low), volume.max(high))
            });
        if whole < 0.0 {
            self.triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
        }
        if count > 0.0 && if whole < 0.0 { -high } else { low } > LEAST_SHARE * whole.abs() / count {
            self.triangles.retain(|triangle| !triangle.contains(&first));
            return (Apex::Vertex(first), true);
        }
        // The centroid, from the cone of the first vertex.
        let origin = ranked.points[first as usize];
        let centre = self.triangles.iter().fold(origin, |centre, &triangle| {
            let share = volume(origin, triangle) / (4.0 * whole.abs().max(f64::MIN_POSITIVE));
            triangle
                .iter()
                .fold(centre, |centre, &vertex| add_scaled(centre, share, sub(ranked.points[vertex as usize], origin)))
        });
        (
            Apex::Centre(centre),
            self.triangles.iter().all(|&triangle| volume(centre, triangle) > 1e-3 * whole.abs() / count),
        )
    }
}
