//! The baselines, which use the fine grid alone.

use super::step::{Outcome, Step};
use crate::error::Result;
use crate::flow::Convection;

/// L(u) + b(u, u) = 0, by Newton's method.
pub fn galerkin(step: &mut Step) -> Result<Outcome> {
    let system = step.fine_system()?;
    step.finish(system, Convection::NEWTON, None)
}

/// L(u) + N(g; u) = 0, where g is the solution extrapolated to the new time.
pub fn linearized(step: &mut Step) -> Result<Outcome> {
    let (system, g) = (step.fine_system()?, step.extrapolated());
    step.finish(system, Convection::NEWTON, Some(g))
}
