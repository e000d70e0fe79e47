//! Coarser meshes of the same domain, made from a given one by collapsing edges. They do not nest in it.
//!
//! They serve the preconditioner and the first guess of a steady flow, so their faults cost iterations and never accuracy.

mod collapse;
mod complex;
mod periodic;
#[cfg(test)]
mod tests;

use super::{Facet, Mesh, Periodicity};
use collapse::Rules;
pub use complex::Coarsened;
use complex::Complex;

/// The most by which the shortest edge that may stay grows from one sweep to the next, and the least.
const FASTEST_GROWTH: f64 = 1.25;
const SLOWEST_GROWTH: f64 = 1.04;
/// Where the geometry keeps the cells small, the rest of the mesh must not make up for it. So edges grow by no more
/// than this times what the wanted reduction takes on an even mesh.
const OVERSHOOT: f64 = 1.15;
/// A mesh with more than this share of the cells of the last is not worth a level.
const LEAST_PROGRESS: f64 = 0.5;

pub struct Coarsener {
    complex: Complex,
    /// Edges up to this multiple of the original spacing have been collapsed, where they could be.
    scale: f64,
}

impl Coarsener {
    /// `parts` are groups of facets that keep their borders. With the periodic pairs, they cover the boundary once.
    pub fn new(mesh: &Mesh, parts: &[&[Facet]], periodicity: &[Periodicity]) -> Self {
        Self { complex: Complex::new(mesh, parts, periodicity), scale: 0.8 }
    }

    /// The next mesh, with about `ratio` times fewer cells than the last. `None` if the geometry allows no more.
    pub fn next(&mut self, ratio: f64) -> Option<Coarsened> {
        let (before, root) = (self.complex.cell_count() as f64, 1.0 / self.complex.dim as f64);
        let (wanted, start) = (before / ratio, self.scale);
        for rules in [Rules::STRICT, Rules::RELAXED] {
            let largest = OVERSHOOT * start * ratio.powf(root);
            self.scale = start;
            while self.complex.cell_count() as f64 > wanted && self.scale < largest {
                let growth = (self.complex.cell_count() as f64 / wanted).powf(root);
                self.scale *= growth.clamp(SLOWEST_GROWTH, FASTEST_GROWTH);
                self.complex.collapse_short_edges(self.scale, rules);
                self.complex.smooth();
            }
            // Half of the way, on a logarithmic scale, is good enough to keep to the strict rules.
            if self.complex.cell_count() as f64 <= before / ratio.sqrt() {
                break;
            }
        }
        (self.complex.cell_count() as f64 <= LEAST_PROGRESS * before).then(|| self.complex.extract()).flatten()
    }
}
