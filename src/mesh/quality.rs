//! How well shaped a cell is, and the vertex order that keeps a tetrahedron's children well shaped.

use super::Point;
use super::geometry::{dot, sub};
use super::measure::signed_size;

fn squared_distance(a: Point, b: Point) -> f64 {
    dot(sub(a, b), sub(a, b))
}

/// The mean ratio of the straight simplex on the first `dim + 1` points: 1 if it is regular, 0 if it is flat.
pub(super) fn mean_ratio(dim: usize, points: &[Point]) -> f64 {
    let squares: f64 = (0..=dim).flat_map(|j| (0..j).map(move |i| squared_distance(points[i], points[j]))).sum();
    let size = signed_size(dim, points).abs();
    if dim == 2 { 48_f64.sqrt() * size / squares } else { 12.0 * (3.0 * size).cbrt().powi(2) / squares }
}

/// The order of a tetrahedron's vertices under which Freudenthal's subdivision has the best worst child.
///
/// All children have one volume, so the worst has the largest sum of squared edges. At the parent's scale that sum is
/// 2 S - 3 (a + b) + max(a, b), where S is the parent's sum, and a and b are the squares of its edges 0-2 and 1-3.
/// Only the choice of that pair of edges matters.
pub(super) fn best_order(vertices: &[Point], [p, q, r, s]: [u32; 4]) -> [u32; 4] {
    let merit = |order: &[u32; 4]| {
        let [a, b] = [0, 1].map(|i| squared_distance(vertices[order[i] as usize], vertices[order[i + 2] as usize]));
        3.0 * (a + b) - a.max(b)
    };
    // Rotating three vertices keeps the orientation.
    [[p, r, s, q], [p, s, q, r]].into_iter().fold(
        [p, q, r, s],
        |best, order| {
            if merit(&order) > merit(&best) { order } else { best }
        },
    )
}
