//! Where a periodic boundary meets its turned copy. A scalar has one node there, and a vector one on each side.

use serde::{Deserialize, Serialize};

use super::Numbering;
use crate::mesh::geometry::{Matrix, add_scaled, cross, norm, sub};
use crate::mesh::{Facet, Mesh, Periodicity, Point, turned, unit};

#[derive(Debug, Serialize, Deserialize)]
pub struct Seam {
    /// x on one side is `turn` x + `shift` on the other.
    pub turn: Matrix,
    shift: Point,
    /// Of both sides.
    pub facets: Vec<Facet>,
    /// In which only shifted copies are one.
    pub numbering: Numbering,
}

fn transposed(matrix: &Matrix) -> Matrix {
    [0, 1, 2].map(|c| matrix.map(|row| row[c]))
}

impl Seam {
    /// If any pair is turned. All that are have one turn, or its inverse.
    pub fn new(mesh: &Mesh, periodicity: &[Periodicity]) -> Option<Self> {
        let (turning, shifting): (Vec<_>, Vec<_>) = periodicity.iter().cloned().partition(|pair| pair.turn.is_some());
        let (turn, shift) = (turning.first()?.turn?, turning[0].shift(mesh));
        let facets = turning.iter().flat_map(|pair| pair.both_sides(mesh)).collect();
        Some(Self { turn, shift, facets, numbering: Numbering::new(mesh, &shifting) })
    }

    /// For a mesh of these cells alone, with each one's place among them.
    pub(super) fn of_cells(&self, cells: &[u32], place: impl Fn(u32) -> Option<u32>) -> Self {
        let facets = self.facets.iter().filter_map(|&facet| Some(Facet { cell: place(facet.cell)?, ..facet }));
        Self { facets: facets.collect(), numbering: self.numbering.of_cells(cells), ..*self }
    }

    /// How far the image of one point is from another.
    pub fn distance(&self, from: Point, to: Point) -> f64 {
        norm(sub(add_scaled(self.shift, 1.0, turned(&Some(self.turn), from)), to))
    }

    /// What takes a vector at one copy of a point to another copy, unless they lie on the same side.
    pub fn between(&self, from: Point, to: Point) -> Option<Matrix> {
        let (forwards, backwards) = (self.distance(from, to), self.distance(to, from));
        (forwards.min(backwards) < norm(sub(to, from)))
            .then(|| if forwards <= backwards { self.turn } else { transposed(&self.turn) })
    }

    /// Two unit vectors at right angles to each other and to the axis.
    pub fn across_axis(&self) -> [Point; 2] {
        let moves = [0, 1, 2].map(|c| sub(self.turn[c], [0, 1, 2].map(|d| f64::from(c == d))));
        let normals = [0, 1, 2].map(|c| (moves[c], cross(moves[c], moves[(c + 1) % 3])));
        let (first, axis) = normals.into_iter().max_by(|a, b| norm(a.1).total_cmp(&norm(b.1))).unwrap_or_default();
        [unit(first), unit(cross(axis, first))]
    }
}
