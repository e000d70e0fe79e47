//! Joins blocks that share their nodes only by position.

use super::contents::Contents;
use super::figure::{END_OF_FACE, Figure};
use crate::mesh::boxes::{Bounds, BoxTree};
use crate::mesh::components;
use crate::mesh::geometry::{norm, sub};
use crate::mesh::wording::counted;

/// Which nodes in one place are one.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Joining {
    /// Those of different blocks. Within a block they are the two sides of a thin wall.
    AcrossBlocks,
    /// A structured block may also meet itself.
    All,
}

impl Contents {
    pub fn join(&mut self, joining: Joining) {
        let Ok(dim) = self.dimension() else { return };
        let corners = |cell| self.corners(cell).iter().copied().filter(|&node| node != END_OF_FACE);
        let links = self.elements_of(dim).flat_map(|cell| corners(cell).map(|node| (self.corners(cell)[0], node)));
        let blocks = components(self.nodes.len() as u32, links);
        let block = |cell| blocks[self.corners(cell)[0] as usize];
        let first = self.elements_of(dim).next().map(block);
        if joining == Joining::AcrossBlocks && self.elements_of(dim).all(|cell| Some(block(cell)) == first) {
            return;
        }
        // A node reaches as far as rounding may have moved it, and never a good part of the way to a neighbour.
        let (magnitude, mut reach) =
            (Bounds::of(self.nodes.iter().copied()).magnitude(), vec![f64::MAX; self.nodes.len()]);
        let (noise, rounding) = (1e-13 * magnitude, self.relative_rounding().max(1e-7) * magnitude);
        for cell in self.elements_of(dim) {
            self.each_side(cell, |side| {
                for (&a, &b) in side.iter().zip(side.iter().cycle().skip(1)) {
                    let length = norm(sub(self.nodes[a as usize], self.nodes[b as usize]));
                    let own = if length > noise { rounding.min(0.05 * length) } else { rounding };
                    [a, b].into_iter().for_each(|node| reach[node as usize] = reach[node as usize].min(own));
                }
            });
        }
        let nodes: Vec<u32> = (0..self.nodes.len() as u32).filter(|&node| reach[node as usize] < f64::MAX).collect();
        let tree = BoxTree::new(nodes.len(), |index| Bounds::of([self.nodes[nodes[index as usize] as usize]]));
        let mut pairs = Vec::new();
        for &node in &nodes {
            let (point, own) = (self.nodes[node as usize], reach[node as usize]);
            tree.search(point, own, |index| {
                let other = nodes[index as usize];
                let is_apart = joining == Joining::All || blocks[other as usize] != blocks[node as usize];
                let is_found = other < node
                    && is_apart
                    && norm(sub(self.nodes[other as usize], point)) <= own.min(reach[other as usize]);
                pairs.extend(is_found.then_some((node, other)));
                if is_found { -1.0 } else { own }
            });
        }
        let kept = components(self.nodes.len() as u32, pairs.iter().copied());
        self.connectivity.iter_mut().for_each(|node| *node = kept.get(*node as usize).copied().unwrap_or(*node));
        self.notes.extend(
            (!pairs.is_empty())
                .then(|| format!("joined the blocks at {} in the same places", counted(pairs.len(), "node"))),
        );
    }

    /// Adds the cells of a block of nodes, from `first` on, with so many along each axis. The first runs fastest.
    pub fn add_structured(&mut self, first: u32, counts: [usize; 3], membership: u32) {
        let axes: Vec<usize> = (0..3).filter(|&axis| counts[axis] > 1).collect();
        let (strides, figure) = (
            [1, counts[0], counts[0] * counts[1]],
            [Figure::Point, Figure::Line, Figure::Quadrilateral, Figure::Hexahedron][axes.len()],
        );
        let steps = [0b000, 0b001, 0b011, 0b010, 0b100, 0b101, 0b111, 0b110].map(|bits: usize| {
            axes.iter().enumerate().map(|(bit, &axis)| (bits >> bit & 1) * strides[axis]).sum::<usize>()
        });
        for node in (0..counts.iter().product())
            .filter(|node| axes.iter().all(|&axis| node / strides[axis] % counts[axis] + 1 < counts[axis]))
        {
            let corners = steps.map(|step| first + (node + step) as u32);
            self.add(self.elements.len() as i64 + 1, figure, 1, membership, &corners[..figure.corners()]);
        }
    }
}
