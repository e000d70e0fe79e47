//! A sparse direct solve in single precision, for a level that every rank holds whole.

use std::sync::Arc;

use super::layout::Layout;
use super::operator::{Assembly, Cost, Mode, Operator, Preconditioner};
use super::smoother::{Smoother, Subdomain};
use crate::linalg::{Sparse, Storage};
use crate::parallel::clock::{self, Phase};

/// One subdomain that covers everything.
pub struct Direct(Smoother);

impl Direct {
    pub fn new(layout: &Arc<Layout>, pattern: Sparse) -> Self {
        let whole = Subdomain { rows: (0..layout.len as u32).collect(), core: 0..layout.len };
        Self(Smoother::new(layout, pattern, vec![whole]))
    }

    /// For the primal block alone. The multipliers come out as zero.
    pub fn primal(layout: &Arc<Layout>, pattern: Sparse) -> Self {
        let rows = (0..layout.len as u32).filter(|&row| !layout.is_multiplier(row as usize)).collect();
        Self(Smoother::new(layout, pattern, vec![Subdomain { rows, core: 0..layout.len }]))
    }
}

impl Preconditioner for Direct {
    /// The mode makes no difference: half precision is too little for a whole level, and there are no subdomains to
    /// stabilise.
    fn rebuild(&mut self, operator: &dyn Operator, _: Mode) {
        let _timer = clock::enter(Phase::Coarse);
        self.0.rebuild(operator, Assembly::Plain, Storage::Single);
    }

    fn apply(&self, r: &mut [f64], z: &mut [f64]) {
        let _timer = clock::enter(Phase::Coarse);
        self.0.apply(r, None, z);
    }

    fn scaling(&self) -> &[f64] {
        self.0.scaling()
    }

    fn cost(&self) -> Cost {
        self.0.cost()
    }
}
