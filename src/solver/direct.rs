//! A sparse direct solve in single precision, for a level that every rank holds whole.

use std::sync::Arc;

use super::layout::Layout;
use super::operator::{Assembled, Cost, Mode, Preconditioner};
use super::smoother::Smoother;
use crate::linalg::Sparse;
use crate::parallel::clock::{self, Phase};

/// One subdomain that covers everything.
pub struct Direct(Smoother);

impl Direct {
    pub fn new(layout: &Arc<Layout>, pattern: Sparse) -> Self {
        Self(Smoother::whole(layout, pattern))
    }
}

impl Preconditioner for Direct {
    fn rebuild(&mut self, operator: &dyn Assembled, mode: Mode) {
        let _timer = clock::enter(Phase::Coarse);
        self.0.rebuild(operator, mode);
    }

    fn apply(&self, r: &mut [f64], z: &mut [f64]) {
        let _timer = clock::enter(Phase::Coarse);
        self.0.apply(r, z);
    }

    fn scaling(&self) -> &[f64] {
        self.0.scaling()
    }

    fn cost(&self) -> Cost {
        self.0.cost()
    }
}
