//! Axis-aligned boxes, and a tree of them that finds those near a point.

use super::Point;
use super::geometry::{norm, sub};

#[derive(Clone, Copy, Debug)]
pub(super) struct Bounds {
    pub low: Point,
    pub high: Point,
}

impl Bounds {
    pub fn of(points: impl IntoIterator<Item = Point>) -> Self {
        let mut bounds = Self { low: [f64::INFINITY; 3], high: [f64::NEG_INFINITY; 3] };
        for point in points {
            bounds.low = [0, 1, 2].map(|c| bounds.low[c].min(point[c]));
            bounds.high = [0, 1, 2].map(|c| bounds.high[c].max(point[c]));
        }
        bounds
    }

    pub fn padded(self, margin: f64) -> Self {
        Self { low: self.low.map(|x| x - margin), high: self.high.map(|x| x + margin) }
    }

    pub fn center(&self) -> Point {
        [0, 1, 2].map(|c| 0.5 * (self.low[c] + self.high[c]))
    }

    pub fn diagonal(&self) -> f64 {
        norm(sub(self.high, self.low))
    }

    /// The largest absolute coordinate, which sets the size of rounding errors.
    pub fn magnitude(&self) -> f64 {
        self.low.iter().chain(&self.high).fold(0.0, |largest, x| x.abs().max(largest))
    }

    fn squared_distance(&self, point: Point) -> f64 {
        (0..3).map(|c| (self.low[c] - point[c]).max(point[c] - self.high[c]).max(0.0).powi(2)).sum()
    }
}

/// A balanced binary tree in depth-first order: a subtree of n boxes is a slice of 2 n - 1 nodes, its root first.
pub(super) struct BoxTree {
    /// The bounds of each subtree, and for a leaf the index of its box.
    nodes: Vec<(Bounds, u32)>,
}

impl BoxTree {
    pub fn new(boxes: impl Iterator<Item = Bounds>) -> Self {
        let mut leaves: Vec<_> = boxes.zip(0..).collect();
        let mut tree = Self { nodes: Vec::with_capacity(2 * leaves.len()) };
        tree.grow(&mut leaves);
        tree
    }

    fn grow(&mut self, leaves: &mut [(Bounds, u32)]) {
        if leaves.len() <= 1 {
            return self.nodes.extend_from_slice(leaves);
        }
        let centers = Bounds::of(leaves.iter().map(|leaf| leaf.0.center()));
        let spread = sub(centers.high, centers.low);
        let axis = (1..3).fold(0, |widest, c| if spread[c] > spread[widest] { c } else { widest });
        let half = leaves.len() / 2;
        let key = |leaf: &(Bounds, u32)| leaf.0.low[axis] + leaf.0.high[axis];
        leaves.select_nth_unstable_by(half, |a, b| key(a).total_cmp(&key(b)).then(a.1.cmp(&b.1)));
        let root = self.nodes.len();
        self.nodes.push(leaves[0]);
        self.grow(&mut leaves[..half]);
        self.grow(&mut leaves[half..]);
        let (left, right) = (self.nodes[root + 1].0, self.nodes[root + 2 * half].0);
        self.nodes[root].0 = Bounds::of([left.low, left.high, right.low, right.high]);
    }

    /// Calls `visit` with the index of each box within `reach` of `point`, nearer branches first.
    ///
    /// `visit` returns the reach for the rest of the search; a negative one ends it.
    pub fn search(&self, point: Point, mut reach: f64, mut visit: impl FnMut(u32) -> f64) {
        if let Some((root, _)) = self.nodes.first()
            && root.squared_distance(point) <= reach * reach
        {
            descend(&self.nodes, point, &mut reach, &mut visit);
        }
    }
}

fn descend(nodes: &[(Bounds, u32)], point: Point, reach: &mut f64, visit: &mut impl FnMut(u32) -> f64) {
    if let [(_, index)] = nodes {
        *reach = visit(*index);
        return;
    }
    let leaves = nodes.len().div_ceil(2);
    let (left, right) = nodes[1..].split_at(2 * (leaves / 2) - 1);
    let [left, right] = [left, right].map(|branch| (branch[0].0.squared_distance(point), branch));
    for (squared_distance, branch) in if left.0 <= right.0 { [left, right] } else { [right, left] } {
        if *reach >= 0.0 && squared_distance <= *reach * *reach {
            descend(branch, point, reach, visit);
        }
    }
}
