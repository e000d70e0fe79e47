//! The baselines, which use the fine grid alone.

use super::step::{Outcome, Step};
use crate::error::Result;
use crate::flow::Convection;

/// L(u) + b(u, u) = 0, by Newton's method.
pub fn galerkin(step: &mut Step) -> Result<Outcome> {
    let equations = step.fine_equations();
    let u = step.fine_solution(&equations, Convection::NEWTON, None)?;
    Ok(step.outcome(&equations, u, None))
}

/// L(u) + N(g; u) = 0, where g is the solution extrapolated to the new time.
pub fn linearized(step: &mut Step) -> Result<Outcome> {
    let (equations, g) = (step.fine_equations(), step.extrapolated());
    let u = step.fine_solution(&equations, Convection::NEWTON, Some(&g))?;
    Ok(step.outcome(&equations, u, Some(g)))
}
