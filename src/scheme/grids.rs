//! The two grids of a scheme, and the operators between them.

use std::sync::Arc;

use super::field::{Coarse, Field, Fine};
use super::grid::Grid;
use crate::fem::{Space, Transfer};
use crate::flow::{Discretization, Hierarchy, Reactions};
use crate::linalg::Vector;
use crate::parallel::clock::{self, Phase, announce};

pub struct Grids {
    pub coarse: Grid<Coarse>,
    pub fine: Grid<Fine>,
    pub transfer: GridTransfer,
    pub reactions: Reactions,
}

impl Grids {
    /// Collective.
    pub fn new(hierarchy: Hierarchy) -> Self {
        let (transfer, Hierarchy { coarse, fine }) = (hierarchy.transfer(), hierarchy);
        announce("ordering the subdomains");
        Self {
            coarse: Grid::new(coarse.clone()),
            fine: Grid::new(fine.clone()),
            reactions: Reactions::new(&fine),
            transfer: GridTransfer { coarse, fine, transfer },
        }
    }
}

/// The prolongation P, its transpose, and the coarse interpolant I. Every operation is collective.
#[derive(Clone)]
pub struct GridTransfer {
    pub coarse: Arc<Discretization>,
    pub fine: Arc<Discretization>,
    pub transfer: Arc<Transfer>,
}

impl GridTransfer {
    fn timed<T>(&self, operation: impl FnOnce(&Transfer, &Space, &Space) -> T) -> T {
        let _timer = clock::enter(Phase::Transfer);
        operation(&self.transfer, &self.coarse.space, &self.fine.space)
    }

    /// Whether every coarse function is a fine one, MINI's bubbles aside. If not, P only interpolates it.
    pub fn is_nested(&self) -> bool {
        self.transfer.is_nested()
    }

    /// P x: the same function, on the fine grid.
    pub fn prolong(&self, x: &Field<Coarse>) -> Field<Fine> {
        Field::new(self.timed(|transfer, coarse, fine| transfer.prolong(coarse, fine, x.values())))
    }

    /// P^T r.
    pub fn restrict(&self, r: &Field<Fine>) -> Field<Coarse> {
        let [restricted, _] = self.restrict_and_inject(r, None);
        restricted
    }

    /// I u.
    pub fn inject(&self, u: &Field<Fine>) -> Field<Coarse> {
        let mut injected = Vector::scratch(self.coarse.space.len());
        self.timed(|transfer, coarse, fine| transfer.inject(coarse, fine, u.values(), &mut injected));
        Field::new(injected)
    }

    /// P^T r and I u, or zero without a `u`, in one reduction.
    pub fn restrict_and_inject(&self, r: &Field<Fine>, u: Option<&Field<Fine>>) -> [Field<Coarse>; 2] {
        let u = u.map(Field::values);
        self.timed(|transfer, coarse, fine| transfer.restrict_and_inject(coarse, fine, r.values(), u)).map(Field::new)
    }
}
