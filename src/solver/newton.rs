//! Inexact Newton's method with a backtracking line search. On a linear system the same loop is iterative refinement,
//! which restarts GMRES from the true residual.

use super::convergence::{Control, Convergence, Failure};
use super::gmres::Residual;
use super::linear::{LinearSolver, Solution};
use super::operator::Operator;
use crate::linalg::{Vector, vector};
use crate::parallel::clock::{self, Phase};

/// How often the line search halves a step that does not lower the residual. After that the step stands.
const MAX_HALVINGS: usize = 4;

/// Equations F(u) = 0.
pub trait System {
    /// Whether the Jacobian is the same for every u.
    fn is_linear(&self) -> bool;

    /// Collective. F(u) on the owned rows, with the constrained directions cleared. `u` has current ghosts.
    fn residual(&self, u: &[f64]) -> Vector;

    /// F'(u). It is applied only after `residual` has been called with the same `u`.
    fn jacobian<'a>(&'a self, u: &'a [f64]) -> impl Operator;
}

/// Collective. Turns the guess `u` into a solution. It must meet the constraints and have current ghosts, and still does
/// afterwards.
pub fn solve(system: &impl System, linear: &mut LinearSolver, u: &mut [f64], control: Control) -> Result<(), Failure> {
    loop {
        linear.begin(&system.jacobian(u), control.projects_guess);
        let Err(failure) = iterate(system, linear, u, control) else { return Ok(()) };
        // A preconditioner that was built on the way to a failure is of no use to the next solve.
        linear.discard_preconditioner();
        // An operator that depends on no state cannot be helped by a better guess or a shorter step.
        let is_fixed = system.is_linear() && !system.jacobian(u).coefficients().depends_on_state;
        if !(is_fixed && matches!(failure, Failure::Stalled { .. }) && linear.strengthen()) {
            return Err(failure);
        }
    }
}

fn iterate(system: &impl System, linear: &mut LinearSolver, u: &mut [f64], control: Control) -> Result<(), Failure> {
    let (mut residual, size) = {
        let _timer = clock::enter(Phase::Assembly);
        linear.measure_with_size(system.residual(u), u)
    };
    let mut convergence =
        Convergence::new(control, system.is_linear(), residual.norm, size)?.expecting(linear.nonlinearity);
    if convergence.is_reached(residual.norm) {
        return Ok(());
    }
    let mut whole_step: Option<Vector> = None;
    loop {
        let before = residual.norm;
        let (target, trusts) = (convergence.linear_target(before), |estimate| convergence.trusts(before, estimate));
        let Solution { x: mut step, norm, estimate } = linear.solve(&system.jacobian(u), residual, target, trusts);
        vector::add(&mut u[..linear.entries()], -1.0, &step);
        residual = estimate.unwrap_or_else(|| line_search(system, linear, u, &mut step, before));
        match &whole_step {
            Some(earlier) => vector::add(&mut step, 1.0, earlier),
            None if system.is_linear() => {}
            None => linear.nonlinearity = (residual.norm.powi(2) - norm * norm).max(0.0).sqrt() / before,
        }
        if convergence.judge(before, residual.norm)? {
            linear.finish(&step, &residual);
            return Ok(());
        }
        whole_step = Some(step);
        linear.update(&system.jacobian(u), system.is_linear());
    }
}

/// Collective. `step` has been subtracted from `u`. Takes back as much of it as is needed for the residual's norm to fall
/// below `before`, and returns the residual.
fn line_search(system: &impl System, linear: &LinearSolver, u: &mut [f64], step: &mut [f64], before: f64) -> Residual {
    let _timer = clock::enter(Phase::Assembly);
    let mut residual = linear.measure(system.residual(u));
    // GMRES has already minimised the residual of a linear system.
    for _ in 0..if system.is_linear() { 0 } else { MAX_HALVINGS } {
        if residual.norm < before {
            break;
        }
        vector::scale(step, 0.5);
        vector::add(&mut u[..linear.entries()], 1.0, step);
        residual = linear.measure(system.residual(u));
    }
    residual
}
