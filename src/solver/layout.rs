//! What the solver knows of a system's unknowns: who owns them, which are Lagrange multipliers, and which are constrained.

use std::ops::Range;
use std::sync::Arc;

use crate::parallel::{Comm, Halo, Ownership};

/// The part that an entry of a vector plays in a saddle-point system.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Unknown {
    /// A single unknown, or the first component of a vector such as a velocity.
    Primal,
    /// A further component of that vector.
    Component,
    /// A Lagrange multiplier, such as a pressure. Its diagonal entry is zero.
    Multiplier,
}

pub struct Layout {
    pub ownership: Arc<Ownership>,
    /// The length of a vector: the owned entries, the ghosts, and any extra entries (MINI's tail), which the solver ignores.
    pub len: usize,
    /// One for each owned entry and ghost.
    pub unknowns: Vec<Unknown>,
    pub constraints: Constraints,
    /// Whether adding one constant to all multipliers, or to all unknowns if there is none, leaves the equations unchanged.
    pub has_null_space: bool,
}

impl Layout {
    pub fn comm(&self) -> Comm {
        self.ownership.comm
    }

    pub fn halo(&self) -> &Halo {
        &self.ownership.halo
    }

    pub fn is_multiplier(&self, entry: usize) -> bool {
        self.unknowns[entry] == Unknown::Multiplier
    }

    /// The entries of each node: all components of a primal vector, or one multiplier.
    pub fn nodes(&self) -> impl Iterator<Item = Range<usize>> {
        let nodes = self.unknowns.chunk_by(|_, next| *next == Unknown::Component);
        nodes.scan(0, |start, node| Some(std::mem::replace(start, *start + node.len())..*start))
    }
}

/// By entry of a vector, its place among some `entries`, which rise.
pub fn numbers_of(entries: &[u32]) -> Vec<u32> {
    let mut numbers = vec![0; entries.last().map_or(0, |&last| last as usize + 1)];
    entries.iter().zip(0..).for_each(|(&entry, number)| numbers[entry as usize] = number);
    numbers
}

/// The directions in which a correction must not change the solution. Ghosts are listed too.
#[derive(Default)]
pub struct Constraints {
    /// The components of a node, at most three.
    pub width: usize,
    /// The first entries of the nodes whose whole value is prescribed.
    pub fixed: Vec<u32>,
    /// The single entries that are prescribed, beside those.
    pub fixed_entries: Vec<u32>,
    /// The first entries of the partly free nodes, in rising order, each with the projector onto its free directions.
    pub projected: Vec<(u32, [[f64; 3]; 3])>,
    /// Pairs of nodes, of which the second is the first times an orthogonal matrix. Neither is fixed.
    pub tied: Vec<([u32; 2], [[f64; 3]; 3])>,
    /// Present if any rank may have such pairs. One node of a pair may be a ghost.
    pub tied_among: Option<Arc<Ownership>>,
}

impl Constraints {
    /// Collective. Removes the constrained directions from a residual or a correction.
    pub fn clear(&self, x: &mut [f64]) {
        if let Some(ownership) = &self.tied_among {
            ownership.halo.update(x);
            for &([a, b], turn) in &self.tied {
                let (width, [a, b]) = (self.width, [a as usize, b as usize]);
                let back = |c: usize| (0..width).map(|d| turn[d][c] * x[b + d]).sum::<f64>();
                let mean = [0, 1, 2].map(|c| if c < width { 0.5 * (x[a + c] + back(c)) } else { 0.0 });
                (0..width)
                    .for_each(|c| (x[a + c], x[b + c]) = (mean[c], (0..width).map(|d| turn[c][d] * mean[d]).sum()));
            }
            ownership.halo.update(x);
        }
        self.clear_nodes(x);
    }

    /// Removes only those that lie within one node.
    pub fn clear_nodes(&self, x: &mut [f64]) {
        // Component by component, since filling each node would call the C library.
        (0..self.width).for_each(|c| self.fixed.iter().for_each(|&dof| x[dof as usize + c] = 0.0));
        self.fixed_entries.iter().for_each(|&dof| x[dof as usize] = 0.0);
        for (dof, projector) in &self.projected {
            let x = &mut x[*dof as usize..][..self.width];
            let before = [x[0], x[1], x.get(2).copied().unwrap_or(0.0)];
            for (x, row) in x.iter_mut().zip(projector) {
                *x = row[0] * before[0] + row[1] * before[1] + row[2] * before[2];
            }
        }
    }

    /// Whether each of `len` entries belongs to a fixed node.
    pub fn fixed_mask(&self, len: usize) -> Vec<bool> {
        let mut mask = vec![false; len];
        self.fixed.iter().for_each(|&dof| mask[dof as usize..][..self.width].fill(true));
        self.fixed_entries.iter().for_each(|&dof| mask[dof as usize] = true);
        mask
    }

    /// The projector of a partly free node.
    pub fn projector(&self, dof: u32) -> Option<&[[f64; 3]; 3]> {
        self.projected.binary_search_by_key(&dof, |&(dof, _)| dof).ok().map(|index| &self.projected[index].1)
    }
}
