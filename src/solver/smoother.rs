//! A level's smoother: its assembled matrix, scaled, and factored on overlapping subdomains.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::layout::{Layout, Unknown};
use super::operator::{Assembled, Assembly, Cost, Mode, Preconditioner};
use super::scaling::equilibrate;
use crate::linalg::{Block, Schwarz, Sparse, Storage, Vector};

pub struct Subdomain {
    /// The unknowns that it solves for, in rising order. Fixed ones are dropped.
    pub rows: Vec<u32>,
    /// The entries that count as its own. The cores of all subdomains, in their order, tile the owned entries.
    pub core: Range<usize>,
}

pub struct Smoother {
    pub layout: Arc<Layout>,
    matrix: Sparse,
    is_fixed: Vec<bool>,
    schwarz: Schwarz,
}

/// Whether a row is in the null space.
fn floating(layout: &Layout) -> impl Fn(usize) -> bool {
    let has_no_multiplier = !layout.unknowns.contains(&Unknown::Multiplier);
    move |row| layout.has_null_space && (has_no_multiplier || layout.is_multiplier(row))
}

impl Smoother {
    /// Collective. Orders each subdomain's part of the sparsity `pattern`, once for all later factorisations.
    pub fn new(layout: &Arc<Layout>, pattern: Sparse, subdomains: Vec<Subdomain>) -> Self {
        let is_fixed = layout.constraints.fixed_mask(layout.len);
        let floats = floating(layout);
        let owned_floating = (0..layout.ownership.owned).filter(|&row| floats(row)).count();
        let all_floating = layout.comm().sum_of(owned_floating as f64) as usize;
        let block = |Subdomain { mut rows, core }| {
            rows.retain(|&row| !is_fixed[row as usize]);
            // A subdomain with all that float would have the null space too, so it leaves one out.
            let mut floating = (0..rows.len()).filter(|&i| floats(rows[i] as usize));
            if floating.clone().count() == all_floating
                && let Some(first) = floating.next()
            {
                rows.remove(first);
            }
            Block::new(&pattern, &rows, core)
        };
        let schwarz = Schwarz::new(layout.len, subdomains.into_par_iter().map(block).collect());
        Self { layout: layout.clone(), matrix: pattern, is_fixed, schwarz }
    }

    /// With one subdomain that covers a level which this rank holds whole.
    pub fn whole(layout: &Arc<Layout>, pattern: Sparse) -> Self {
        Self::new(layout, pattern, vec![Subdomain { rows: (0..layout.len as u32).collect(), core: 0..layout.len }])
    }

    pub(super) fn matrix(&self) -> &Sparse {
        &self.matrix
    }

    /// Whether each row is solved for, if one subdomain covers all.
    pub(super) fn solved_rows(&self) -> Vec<bool> {
        let (mut is_solved, floats): (Vec<bool>, _) =
            (self.is_fixed.iter().map(|is_fixed| !is_fixed).collect(), floating(&self.layout));
        if let Some(first) = (0..is_solved.len()).find(|&row| is_solved[row] && floats(row)) {
            is_solved[first] = false;
        }
        is_solved
    }

    /// Frees the factors.
    pub fn into_pattern(self) -> (Arc<Layout>, Sparse) {
        (self.layout, self.matrix)
    }

    /// Collective.
    pub fn factor(&mut self, operator: &dyn Assembled, assembly: Assembly, storage: Storage) {
        self.factor_with(storage, |matrix| operator.assemble(assembly, matrix));
    }

    /// Factors a matrix that `fill` writes into the pattern.
    pub fn factor_with(&mut self, storage: Storage, fill: impl FnOnce(&mut Sparse)) {
        fill(&mut self.matrix);
        equilibrate(&self.layout, &self.matrix, &self.is_fixed, &mut self.schwarz.scale);
        self.schwarz.factor(&self.matrix, storage);
    }

    /// Collective. Sets the owned entries of `z` to the result of one sweep over the subdomains for `r`, from `guess` or from zero.
    /// Both inputs need their ghosts.
    pub fn sweep(&self, r: &[f64], guess: Option<&[f64]>, z: &mut [f64]) {
        self.schwarz.solve(r, guess, z);
        if self.layout.comm().size() > 1 || self.schwarz.has_several_chains() {
            let mut first = Vector::copy_of(z);
            self.layout.halo().begin_among_owners(&first).end(&mut first);
            self.schwarz.mend_seams(r, &first, z);
        }
        self.layout.constraints.clear(z);
    }

    /// Has later sweeps follow the convection of the last matrix.
    pub fn order_downstream(&mut self) {
        self.schwarz.order_downstream(&self.matrix);
    }

    /// Ones on the only entries of a guess that matter to `sweep` with the present factors, and zeros elsewhere.
    pub fn guess_entries(&self) -> Vector {
        let mut marks = Vector::zeros(self.layout.len);
        self.schwarz.guess_entries(&mut marks);
        marks
    }
}

/// On its own, a smoother is one-level Schwarz.
impl Preconditioner for Smoother {
    /// The mode makes no difference: nothing else corrects this solve, so it gets the true matrix and every digit.
    fn rebuild(&mut self, operator: &dyn Assembled, _: Mode) {
        self.factor(operator, Assembly::Plain, Storage::Single);
    }

    fn apply(&self, r: &mut [f64], z: &mut [f64]) {
        self.layout.halo().update(r);
        self.sweep(r, None, z);
    }

    fn scaling(&self) -> &[f64] {
        &self.schwarz.scale
    }

    fn cost(&self) -> Cost {
        Cost { multiplications: self.schwarz.multiplications(), bytes: self.schwarz.bytes() as f64, ..Cost::default() }
    }
}
