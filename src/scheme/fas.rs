//! The full approximation scheme adds the tau correction to the coarse right-hand side. With g the extrapolated fine solution
//! and R the whole nonlinear residual:
//!
//! ```text
//! R_H(w_H) = R_H(I g) - P^T R_h(g),    w = g + P (w_H - I g),    L(u) + N(w; u) = 0
//! ```

use super::field::{Coarse, Field};
use super::grid::Equations;
use super::step::{Outcome, Step};
use crate::error::Result;
use crate::flow::Convection;
use crate::parallel::Comm;
use crate::parallel::clock::{self, Phase};
use crate::solver::Failure;

pub fn step(step: &mut Step) -> Result<Outcome> {
    let (equations, g) = (step.fine_equations(), step.extrapolated());
    let (past, control) = (step.past, step.context.tolerances.linearization_point(step.control.guess));
    let grids = step.grids();
    let [defect, coarse_g] = grids.transfer.restrict_and_inject(&grids.fine.residual(&equations, &g), Some(&g));

    let timer = clock::enter(Phase::Coarse);
    let (form, coarse) = (equations.form, &mut grids.coarse);
    let rhs = coarse.evaluate(&form.with(Convection::NEWTON), &coarse_g, Some(&coarse_g)).minus(&defect);
    // The new boundary values reach w through the coarse solution, which spreads them smoothly.
    let mut guess = coarse_g.clone();
    match grids.transfer.is_nested() && !coarse.discretization.problem.has_flow_rate() {
        true => coarse.impose(past.time, &mut guess)?,
        // The two grids differ in their boundaries or their profiles, so I g keeps its own values, and takes only their change.
        false => guess.add(1.0, &past.boundary_change(coarse, past.levels_of_g())?),
    }
    let solved = coarse.solve(&Equations { form, rhs, control }, Convection::NEWTON, None, guess);
    drop(timer);

    // Without its correction the step is the `linearized` one, which is still right.
    let coarse_w = if_converged(grids.fine.comm(), solved)?.unwrap_or_else(|| coarse_g.clone());

    let w = g.plus(&step.grids().transfer.prolong(&coarse_w.minus(&coarse_g)));
    let u = step.fine_solution(&equations, Convection::NEWTON, Some(&w))?;
    Ok(Outcome { coarse: Some(coarse_w), ..step.outcome(&equations, u, Some(w)) })
}

/// Collective. The coarse solution, unless any rank's copy of the solve did not converge: ranks on different CPUs
/// may round differently, and all ranks must linearise about the same w. Any other failure is an error on all of them.
pub(super) fn if_converged(
    comm: Comm,
    solved: std::result::Result<Field<Coarse>, Failure>,
) -> Result<Option<Field<Coarse>>> {
    if !comm.any(solved.is_err()) {
        return Ok(solved.ok());
    }
    comm.agree(match solved {
        Ok(_) | Err(Failure::Stalled { .. } | Failure::Diverged) => Ok(None),
        Err(failure @ Failure::BadData) => Err(failure.into()),
    })
}
