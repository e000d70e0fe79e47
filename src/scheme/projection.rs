//! The L2 projection of a fine velocity onto the coarse ones, which splits it into large and small scales.

use std::sync::{Mutex, PoisonError};

use super::field::{Coarse, Field, Fine};
use super::grids::GridTransfer;
use crate::fem::Base;
use crate::flow::{Form, Jacobian, mass_preconditioner};
use crate::linalg::{Sparse, Vector, vector};
use crate::parallel::clock::{self, Phase};
use crate::solver::{
    Assembled, Assembly, Coefficients, Control, Guess, LinearSolver, Operator, Precision, System, Tolerance, newton,
};

/// The projection is part of an operator, so it must be linear to round-off.
const EXACT: Control =
    Control { tolerance: Tolerance::Absolute { floor: 1e-14 }, guess: Guess::Close, projects_guess: false };

pub struct CoarseProjection {
    transfer: GridTransfer,
    solver: Mutex<LinearSolver>,
}

impl CoarseProjection {
    /// Collective.
    pub fn new(transfer: &GridTransfer) -> Self {
        let solver = LinearSolver::new(&transfer.coarse.layout, mass_preconditioner(&transfer.coarse));
        Self { transfer: transfer.clone(), solver: Mutex::new(solver) }
    }

    /// Collective. The coarse velocity y with (y, v) = `moments`(v) for all free coarse v, and the boundary values of
    /// `boundary`, or zero. Returned on the fine grid. A failure gives NaN, on which the solve around it then fails.
    pub fn project(&self, moments: &Field<Fine>, boundary: Option<&Field<Fine>>) -> Field<Fine> {
        let [moments, mut y] = self.transfer.restrict_and_inject(moments, boundary);
        let timer = clock::enter(Phase::Coarse);
        let (system, mut solver) =
            (Gram(&self.transfer, &moments), self.solver.lock().unwrap_or_else(PoisonError::into_inner));
        if newton::solve(&system, &mut solver, y.values_mut(), EXACT).is_err() {
            y.values_mut().fill(f64::NAN);
        }
        drop(timer);
        self.transfer.prolong(&y)
    }
}

/// P^T M P y = moments, with the fine mass matrix M. Where the grids nest, that is the coarse mass matrix; elsewhere
/// the coarse one is only its preconditioner.
#[derive(Clone, Copy)]
struct Gram<'a>(&'a GridTransfer, &'a Field<Coarse>);

impl Gram<'_> {
    fn times(&self, y: &[f64]) -> Vector {
        let (transfer, mass) = (self.0, Form::mass(1.0));
        if transfer.is_nested() {
            return transfer.coarse.evaluate(&mass, y, None, Base::Zero);
        }
        let prolonged = transfer.prolong(&Field::new(Vector::copy_of(y)));
        Vector::copy_of(
            transfer
                .restrict(&Field::new(transfer.fine.evaluate(&mass, prolonged.values(), None, Base::Zero)))
                .values(),
        )
    }

    fn coarse_mass(&self) -> impl Operator {
        Jacobian::new(&self.0.coarse, Form::mass(1.0), &[])
    }
}

impl System for Gram<'_> {
    fn is_linear(&self) -> bool {
        true
    }

    fn residual(&self, y: &[f64]) -> Vector {
        let mut residual = self.times(y);
        vector::add(&mut residual, -1.0, self.1.values());
        self.0.coarse.layout.constraints.clear(&mut residual);
        residual
    }

    fn jacobian<'a>(&'a self, _: &'a [f64]) -> impl Operator {
        *self
    }
}

impl Operator for Gram<'_> {
    fn apply(&self, _: Precision, x: &mut [f64], y: &mut [f64]) {
        self.0.coarse.layout.halo().update(x);
        y.copy_from_slice(&self.times(x));
        self.0.coarse.layout.constraints.clear(y);
    }

    fn coefficients(&self) -> Coefficients {
        self.coarse_mass().coefficients()
    }
}

impl Assembled for Gram<'_> {
    fn assemble(&self, assembly: Assembly, matrix: &mut Sparse) {
        self.coarse_mass().assemble(assembly, matrix);
    }

    fn coarsened(&self) -> Box<dyn Assembled + '_> {
        unreachable!("its preconditioner has one level")
    }
}
