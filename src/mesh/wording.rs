//! Numbers, positions and lists as they appear in messages.

use super::{Mesh, Point};

/// `x` to so many significant digits, without trailing zeros.
pub fn rounded(x: f64, digits: usize) -> String {
    // Adding zero turns -0 into 0.
    let x = format!("{x:.*e}", digits - 1).parse().unwrap_or(x) + 0.0;
    if x == 0.0 || (1e-4..1e9).contains(&x.abs()) { format!("{x}") } else { format!("{x:e}") }
}

pub(super) fn position(point: &[f64]) -> String {
    let coordinates: Vec<_> = point.iter().map(|&x| rounded(x, 6)).collect();
    format!("({})", coordinates.join(", "))
}

impl Mesh {
    /// A position with as many coordinates as the mesh has dimensions.
    pub fn place(&self, point: Point) -> String {
        position(&point[..self.dim])
    }
}

/// "1 cell" or "2 cells".
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The items with commas between them, cut short where a reader would give up.
pub(super) fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    const SHOWN: usize = 40;
    let hidden = items.len().saturating_sub(SHOWN);
    let list = items.take(SHOWN).collect::<Vec<_>>().join(", ");
    if hidden == 0 { list } else { format!("{list} and {hidden} more") }
}
