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

    pub fn squared_distance(&self, point: Point) -> f64 {
        (0..3).map(|c| (self.low[c] - point[c]).max(point[c] - self.high[c]).max(0.0).powi(2)).sum()
    }
}

/// A tree stops dividing at this many boxes. Testing a few in vain costs less than storing the bounds of each.
const LEAF_SIZE: usize = 8;

/// The most boxes in an outline.
const OUTLINE: usize = 16;

/// A balanced binary tree of boxes.
pub(super) struct BoxTree {
    /// The boxes' indices. A node stands for a run of them, and its children for the two halves.
    order: Vec<u32>,
    /// The bounds of each node. The root is at 1, and the children of n are at 2 n and 2 n + 1.
    nodes: Vec<Bounds>,
}

impl BoxTree {
    pub fn new(count: usize, bounds_of: impl Fn(u32) -> Bounds) -> Self {
        Self::of(0..count as u32, bounds_of)
    }

    pub fn of(indices: impl Iterator<Item = u32>, bounds_of: impl Fn(u32) -> Bounds) -> Self {
        let mut centers: Vec<_> = indices.map(|index| (bounds_of(index).center(), index)).collect();
        arrange(&mut centers);
        let order: Vec<_> = centers.iter().map(|&(_, index)| index).collect();
        drop(centers);
        let mut nodes = vec![Bounds::of([]); 2 * order.len().div_ceil(LEAF_SIZE).next_power_of_two()];
        enclose(&mut nodes, 1, &order, &bounds_of);
        Self { order, nodes }
    }

    pub fn is_empty(&self) -> bool {
        self.order.is_empty()
    }

    /// False only if none of its boxes meets this one.
    pub fn may_meet(&self, bounds: &Bounds) -> bool {
        fn meets(nodes: &[Bounds], (node, count): (usize, usize), other: &Bounds) -> bool {
            let overlaps = (0..3).all(|c| nodes[node].low[c] <= other.high[c] && other.low[c] <= nodes[node].high[c]);
            overlaps
                && (count <= LEAF_SIZE
                    || meets(nodes, (2 * node, count / 2), other)
                    || meets(nodes, (2 * node + 1, count - count / 2), other))
        }
        meets(&self.nodes, (1, self.order.len()), bounds)
    }

    /// The bounds of the nodes on one of the upper levels, which all hold a box.
    pub fn outline(&self) -> impl Iterator<Item = Bounds> {
        let count = 1 << (self.order.len() / LEAF_SIZE).clamp(1, OUTLINE).ilog2();
        self.nodes[count..2 * count].iter().copied().filter(|_| !self.is_empty())
    }

    /// Calls `visit` with the index of each box within `reach` of `point`, and of a few beside them, nearer branches
    /// first.
    ///
    /// `visit` returns the reach for the rest of the search; a negative one ends it.
    pub fn search(&self, point: Point, mut reach: f64, mut visit: impl FnMut(u32) -> f64) {
        if self.nodes[1].squared_distance(point) <= reach * reach {
            self.descend(1, &self.order, point, &mut reach, &mut visit);
        }
    }

    fn descend(&self, node: usize, run: &[u32], point: Point, reach: &mut f64, visit: &mut impl FnMut(u32) -> f64) {
        if run.len() <= LEAF_SIZE {
            for &index in run {
                if *reach >= 0.0 {
                    *reach = visit(index);
                }
            }
            return;
        }
        let halves = run.split_at(run.len() / 2);
        let [left, right] = [(2 * node, halves.0), (2 * node + 1, halves.1)]
            .map(|(child, half)| (self.nodes[child].squared_distance(point), child, half));
        for (squared_distance, child, half) in if left.0 <= right.0 { [left, right] } else { [right, left] } {
            if *reach >= 0.0 && squared_distance <= *reach * *reach {
                self.descend(child, half, point, reach, visit);
            }
        }
    }
}

/// Halves the centres across their widest spread, and so on down to single ones, which leaves no tie to chance.
fn arrange(centers: &mut [(Point, u32)]) {
    if centers.len() > 1 {
        let bounds = Bounds::of(centers.iter().map(|&(center, _)| center));
        let spread = sub(bounds.high, bounds.low);
        let axis = (1..3).fold(0, |widest, c| if spread[c] > spread[widest] { c } else { widest });
        let half = centers.len() / 2;
        centers.select_nth_unstable_by(half, |a, b| a.0[axis].total_cmp(&b.0[axis]).then(a.1.cmp(&b.1)));
        arrange(&mut centers[..half]);
        arrange(&mut centers[half..]);
    }
}

/// Fills in the bounds of a node and of those below it.
fn enclose(nodes: &mut [Bounds], node: usize, run: &[u32], bounds_of: &impl Fn(u32) -> Bounds) {
    let corners = |bounds: Bounds| [bounds.low, bounds.high];
    nodes[node] = if run.len() <= LEAF_SIZE {
        Bounds::of(run.iter().flat_map(|&index| corners(bounds_of(index))))
    } else {
        let (left, right) = run.split_at(run.len() / 2);
        enclose(nodes, 2 * node, left, bounds_of);
        enclose(nodes, 2 * node + 1, right, bounds_of);
        Bounds::of([nodes[2 * node], nodes[2 * node + 1]].into_iter().flat_map(corners))
    };
}
