//! Cuts a face into triangles, in a way that depends on the face alone, so that the cells on its two sides agree.

use std::collections::BTreeSet;

use crate::mesh::Point;
use crate::mesh::geometry::{add_scaled, cross, dot, norm, sub};

/// A fan will do if no triangle has less than this share of their mean area.
const LEAST_SHARE: f64 = 0.05;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    place: u32,
    /// Whether some cell has only two faces at this vertex. If both cut it off, their triangles would be one.
    pub is_on_edge: bool,
}

impl Rank {
    pub const LAST: Self = Self { place: u32::MAX, is_on_edge: false };
}

/// The vertices, with an order in which they take the diagonals.
#[derive(Clone, Copy)]
pub(super) struct Ranked<'a> {
    pub points: &'a [Point],
    pub ranks: &'a [Rank],
    pub centres: &'a Centres,
}

/// The vertices in the middle of some faces, by their `key`.
pub(super) type Centres = rustc_hash::FxHashMap<BTreeSet<u32>, u32>;

pub(super) fn key(face: &[u32]) -> BTreeSet<u32> {
    face.iter().copied().collect()
}

/// By area.
pub(super) fn centroid(points: &[Point], face: &[u32]) -> Point {
    let corner = |i: usize| points[face[i % face.len()] as usize];
    let mean = (0..face.len()).fold([0.0; 3], |sum, i| add_scaled(sum, 1.0 / face.len() as f64, corner(i)));
    let arms = (0..face.len()).map(|i| [sub(corner(i), mean), sub(corner(i + 1), mean)]);
    let whole: f64 = arms.clone().map(|[a, b]| norm(cross(a, b))).sum::<f64>() + f64::MIN_POSITIVE;
    arms.fold(mean, |sum, [a, b]| add_scaled(sum, norm(cross(a, b)) / (3.0 * whole), add_scaled(a, 1.0, b)))
}

impl Ranked<'_> {
    /// Adds triangles that turn as the face does: a fan from its centre if it has one, or from its first vertex by rank, or else those whose worst is the best.
    /// Vertices that repeat count once, as in a collapsed hexahedron.
    pub fn triangulate(self, face: &mut Vec<u32>, triangles: &mut Vec<[u32; 3]>) {
        face.dedup();
        face.truncate(face.len() - usize::from(face.len() > 1 && face.first() == face.last()));
        let (count, rank) = (face.len(), |vertex: u32| self.ranks[vertex as usize]);
        let Some(first) = (0..count).min_by_key(|&i| rank(face[i])).filter(|_| count > 2) else { return };
        face.rotate_left(first);
        // Both sides then do the same arithmetic.
        let (is_reversed, start) = (rank(face[1]) > rank(face[count - 1]), triangles.len());
        if is_reversed {
            face[1..].reverse();
        }
        if let Some(&centre) = (count > 3 && !self.centres.is_empty()).then(|| self.centres.get(&key(face))).flatten() {
            let around = (0..count).map(|i| [face[i], face[(i + 1) % count]]);
            return triangles.extend(around.map(|[a, b]| if is_reversed { [centre, b, a] } else { [centre, a, b] }));
        }
        let fan = (2..count).map(|i| [face[0], face[i - 1], face[i]]);
        let normal = fan.clone().fold([0.0; 3], |sum, triangle| add_scaled(sum, 1.0, self.normal(triangle)));
        let least = LEAST_SHARE * dot(normal, normal) / (count - 2) as f64;
        let cuts_off = |corner: usize| rank(face[corner]).is_on_edge;
        match count == 3
            || (!cuts_off(1)
                && !cuts_off(count - 1)
                && fan.clone().all(|triangle| dot(self.normal(triangle), normal) > least))
        {
            true => triangles.extend(fan),
            false => self.add_best(face, normal, triangles),
        }
        triangles[start..].iter_mut().filter(|_| is_reversed).for_each(|triangle| triangle.swap(1, 2));
    }

    /// Twice as long as the triangle is large.
    pub fn normal(self, triangle: [u32; 3]) -> Point {
        let [a, b, c] = triangle.map(|vertex| self.points[vertex as usize]);
        cross(sub(b, a), sub(c, a))
    }

    /// By dynamic programming over the runs of corners. Going by areas suits stretched faces as it does round ones.
    fn add_best(self, face: &[u32], normal: Point, triangles: &mut Vec<[u32; 3]>) {
        let count = face.len();
        // For the corners from i to j: the least area in their best triangles, and the third corner on the side i j.
        let mut best = vec![(f64::INFINITY, 0); count * count];
        for (i, j) in (2..count).flat_map(|length| (0..count - length).map(move |i| (i, i + length))) {
            let area = |k: usize| {
                let (area, size) = (dot(self.normal([face[i], face[k], face[j]]), normal), j - i);
                let tips = [(i, size == count - 1 && k == 1), (k, size == 2), (j, size == count - 1 && k == j - 1)];
                let is_shunned =
                    tips.into_iter().any(|(tip, is_cut_off)| is_cut_off && self.ranks[face[tip] as usize].is_on_edge);
                if is_shunned { area.min(1e-3 * area) } else { area }
                    .min(best[i * count + k].0)
                    .min(best[k * count + j].0)
            };
            // The margin keeps rounding from choosing among equals.
            let better = |kept: (f64, usize), next: (f64, usize)| {
                if next.0 > kept.0 + 1e-4 * kept.0.abs() { next } else { kept }
            };
            best[i * count + j] = (i + 1..j).map(|k| (area(k), k)).reduce(better).unwrap_or_default();
        }
        let mut runs = vec![(0, count - 1)];
        while let Some((i, j)) = runs.pop() {
            if j > i + 1 {
                let k = best[i * count + j].1;
                triangles.push([face[i], face[k], face[j]]);
                runs.extend([(i, k), (k, j)]);
            }
        }
    }
}

/// Ranks the vertices along one oblique direction. Faces that are shifted copies then get the same diagonals, and a box is cut about
/// its long diagonal, which leaves no obtuse angle however thin it is. A vertex ranks with its `leader` first.
pub(super) fn ranks(points: &[Point], leader: impl Fn(u32) -> u32) -> Vec<Rank> {
    let heights: Vec<f64> = points.iter().map(|&x| dot(x, [0.803_117, 0.527_341, 0.277_459])).collect();
    let mut order: Vec<_> = (0..points.len() as u32)
        .map(|vertex| (heights[leader(vertex) as usize], heights[vertex as usize], vertex))
        .collect();
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)).then(a.2.cmp(&b.2)));
    let mut ranks = vec![Rank::LAST; points.len()];
    order.iter().zip(0..).for_each(|(&(.., vertex), rank)| ranks[vertex as usize].place = rank);
    ranks
}
