//! Moving fields and residuals between a space and a coarser one. P is the prolongation, which interpolates a coarse field
//! at the fine nodes.
//!
//! The coarse space is either whole on every rank or partitioned. If both subdivide the same mesh, nodes are found by
//! arithmetic, and a rank's coarse cells and ghosts cover its fine ones. Otherwise the nodes of each are looked up in the other.

use std::sync::OnceLock;

use super::interpolation::Interpolation;
use super::unrelated::UnrelatedInterpolation;
use super::{Node, Space};
use crate::linalg::Vector;

/// Each direction is made when it is first taken.
pub struct Transfer {
    is_nested: bool,
    up: OnceLock<Direction>,
    /// If several ranks may evaluate one coarse node, with the share of each, by owned entry.
    down: OnceLock<(Direction, Vec<f64>)>,
}

enum Direction {
    Nested(Interpolation),
    Unrelated(Box<UnrelatedInterpolation>),
}

impl Direction {
    fn apply(&self, source: &Space, x: &[f64], y: &mut [f64]) {
        match self {
            Self::Nested(interpolation) => interpolation.apply(source, x, y),
            Self::Unrelated(interpolation) => interpolation.apply(&interpolation.local, source, x, y),
        }
    }

    fn apply_transpose(&self, source: &Space, y: &[f64], x: &mut [f64]) {
        match self {
            Self::Nested(interpolation) => interpolation.apply_transpose(source, y, x),
            Self::Unrelated(interpolation) => interpolation.apply_transpose(source, y, x),
        }
    }
}

/// Collective. Adds up the ranks' shares of a coarse vector, onto its owned entries.
fn sum_shares(coarse: &Space, fine: &Space, shares: &mut [f64]) {
    if coarse.is_replicated() { fine.comm().sum(shares) } else { coarse.ownership.halo.accumulate(shares) }
}

/// Every method that takes the spaces is collective.
impl Transfer {
    /// Not collective.
    pub fn new(coarse: &Space, fine: &Space) -> Self {
        Self { is_nested: coarse.nests_with(fine), up: OnceLock::new(), down: OnceLock::new() }
    }

    fn up(&self, coarse: &Space, fine: &Space) -> &Direction {
        self.up.get_or_init(|| match self.is_nested {
            true => Direction::Nested(Interpolation::new(coarse, coarse.mesh.cells.len(), fine, fine.owned_nodes())),
            false => Direction::Unrelated(UnrelatedInterpolation::new(coarse, fine).into()),
        })
    }

    /// Makes the way up, which `rows_for` needs.
    pub fn prepare(&self, coarse: &Space, fine: &Space) {
        self.up(coarse, fine);
    }

    fn down(&self, coarse: &Space, fine: &Space) -> &(Direction, Vec<f64>) {
        self.down.get_or_init(|| match self.is_nested {
            true => Self::nested_down(coarse, fine),
            false => (Direction::Unrelated(UnrelatedInterpolation::new(fine, coarse).into()), Vec::new()),
        })
    }

    fn nested_down(coarse: &Space, fine: &Space) -> (Direction, Vec<f64>) {
        if coarse.is_replicated() {
            return (Direction::Nested(Interpolation::new(fine, fine.mesh.owned, coarse, &coarse.nodes)), Vec::new());
        }
        // The owner of a coarse node need not have a fine cell there, so every rank that has one evaluates it.
        let of_cell = |cell: usize| {
            coarse.cell_dofs(cell).iter().zip(0..).map(move |(&dof, local)| Node { dof, cell: cell as u32, local })
        };
        let mut nodes: Vec<Node> = (0..coarse.mesh.cells.len()).flat_map(of_cell).collect();
        nodes.sort_by_key(|node| node.dof);
        let down = Interpolation::new(fine, fine.mesh.owned, coarse, nodes);
        let mut counts = vec![0.0; coarse.len()];
        down.apply(fine, &vec![1.0; fine.len()], &mut counts);
        coarse.ownership.halo.accumulate(&mut counts);
        let shares = counts[..coarse.owned()].iter().map(|count| 1.0 / count.round()).collect();
        (Direction::Nested(down), shares)
    }

    pub fn is_nested(&self) -> bool {
        self.is_nested
    }

    /// From a replicated grid that nests, a rank can prolong onto its ghosts itself, which spares an exchange.
    pub fn reaches_ghosts(&self, coarse: &Space) -> bool {
        self.is_nested() && coarse.is_replicated()
    }

    /// The rows of P for the nodes whose first entries are marked, for `prolong_partly`. Not collective.
    pub fn rows_for(&self, coarse: &Space, fine: &Space, is_wanted: &[bool]) -> Interpolation {
        match self.up(coarse, fine) {
            Direction::Nested(_) => Interpolation::new(
                coarse,
                coarse.mesh.cells.len(),
                fine,
                fine.nodes.iter().filter(|node| is_wanted[node.dof as usize]),
            ),
            Direction::Unrelated(whole) => whole.local.subset(coarse, |dof| is_wanted[dof as usize]),
        }
    }

    /// Sets at least those rows of P x, and their copies on the ranks that own any entry. Needs the ghosts of `x`.
    pub fn prolong_partly(&self, coarse: &Space, fine: &Space, rows: &Interpolation, x: &[f64], out: &mut [f64]) {
        match self.up(coarse, fine) {
            Direction::Nested(_) => rows.apply(coarse, x, out),
            Direction::Unrelated(whole) => whole.apply(rows, coarse, x, out),
        }
        if !self.reaches_ghosts(coarse) {
            fine.ownership.halo.begin_among_owners(out).end(out);
        }
    }

    /// P x, with its ghosts and its tail.
    pub fn prolong(&self, coarse: &Space, fine: &Space, x: &[f64]) -> Vector {
        let mut result = Vector::zeros(fine.len());
        self.up(coarse, fine).apply(coarse, x, &mut result);
        fine.ownership.halo.update(&mut result);
        if self.is_nested() && fine.tail > 0 {
            let tail = &mut result[fine.ownership.local..];
            bubble_coefficients(coarse).for_each(|(entry, dof, factor)| tail[entry] += factor * x[dof]);
        }
        result
    }

    /// The owned entries of P^T r, from the owned entries of `r`. Its tail is left out.
    pub fn restrict(&self, coarse: &Space, fine: &Space, r: &[f64], out: &mut [f64]) {
        self.up(coarse, fine).apply_transpose(coarse, r, out);
        sum_shares(coarse, fine, out);
    }

    /// The interpolant I u in the coarse space, with its ghosts. Needs the ghosts of `u`.
    pub fn inject(&self, coarse: &Space, fine: &Space, u: &[f64], out: &mut [f64]) {
        let (down, shares) = self.down(coarse, fine);
        out.fill(0.0);
        down.apply(fine, u, out);
        sum_shares(coarse, fine, out);
        out.iter_mut().zip(shares).for_each(|(out, share)| *out *= share);
        coarse.ownership.halo.update(out);
    }

    /// P^T r with the tail of `r` included, and I u if asked. Onto a replicated space, both travel in one reduction.
    pub fn restrict_and_inject(&self, coarse: &Space, fine: &Space, r: &[f64], u: Option<&[f64]>) -> [Vector; 2] {
        let mut shares = Vector::zeros(2 * coarse.len());
        let (restricted, injected) = shares.split_at_mut(coarse.len());
        self.up(coarse, fine).apply_transpose(coarse, r, restricted);
        if self.is_nested() && fine.tail > 0 {
            let tail = &r[fine.ownership.local..];
            bubble_coefficients(coarse).for_each(|(entry, dof, factor)| restricted[dof] += factor * tail[entry]);
        }
        if coarse.is_replicated() {
            u.inspect(|u| self.down(coarse, fine).0.apply(fine, u, injected));
            sum_shares(coarse, fine, &mut shares[..(1 + usize::from(u.is_some())) * coarse.len()]);
        } else {
            sum_shares(coarse, fine, restricted);
            u.inspect(|u| self.inject(coarse, fine, u, injected));
        }
        [0, 1].map(|half| Vector::copy_of(&shares[half * coarse.len()..][..coarse.len()]))
    }

    /// The bytes of indices and weights that one restriction reads.
    pub fn bytes(&self) -> usize {
        match self.up.get() {
            None => 0,
            Some(Direction::Nested(interpolation)) => interpolation.bytes(),
            Some(Direction::Unrelated(interpolation)) => interpolation.bytes(),
        }
    }
}

/// For MINI on the coarse mesh: each cell's bubble coefficients, as (tail entry, vector entry, factor).
fn bubble_coefficients(coarse: &Space) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
    let dim = coarse.dim;
    coarse.mesh.cells.iter().enumerate().flat_map(move |(cell, child)| {
        coarse.split_dofs(cell).0.iter().enumerate().flat_map(move |(node, &dof)| {
            let factor = if node > dim { 1.0 } else { -1.0 / (dim + 1) as f64 };
            (0..dim).map(move |c| (dim * child.parent as usize + c, dof as usize + c, factor))
        })
    })
}
