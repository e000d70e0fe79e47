//! The L2 projection of a fine velocity onto the coarse ones, which splits it into large and small scales.

use super::field::{Field, Fine};
use super::grids::GridTransfer;
use crate::flow::{Form, Momentum, mass_preconditioner};
use crate::linalg::{Vector, vector};
use crate::parallel::clock::{self, Phase};
use crate::solver::{Direct, Mode, Preconditioner, System};

/// Of iterative refinement. Each gains five digits with the single-precision factors.
const PASSES: usize = 3;

pub struct CoarseProjection {
    transfer: GridTransfer,
    /// The coarse mass matrix.
    mass: Direct,
}

impl CoarseProjection {
    pub fn new(transfer: &GridTransfer) -> Self {
        let (grid, mut mass) = (&*transfer.coarse, mass_preconditioner(&transfer.coarse));
        mass.rebuild(&Momentum { grid, form: Form::mass(1.0), about: None, rhs: &[] }.jacobian(&[]), Mode::Robust);
        Self { transfer: transfer.clone(), mass }
    }

    /// Collective. The coarse velocity y with (y, v) = `moments`(v) for all free coarse v, and the boundary values of
    /// `boundary`, or zero. Returned on the fine grid.
    pub fn project(&self, moments: &Field<Fine>, boundary: Option<&Field<Fine>>) -> Field<Fine> {
        let [moments, mut y] = self.transfer.restrict_and_inject(moments, boundary);
        let timer = clock::enter(Phase::Coarse);
        let grid = &*self.transfer.coarse;
        let equations = Momentum { grid, form: Form::mass(1.0), about: None, rhs: moments.values() };
        for _ in 0..PASSES {
            let (mut residual, mut step) = (equations.residual(y.values()), Vector::scratch(grid.space.len()));
            self.mass.apply(&mut residual, &mut step);
            vector::add(y.values_mut(), -1.0, &step);
        }
        drop(timer);
        self.transfer.prolong(&y)
    }
}
