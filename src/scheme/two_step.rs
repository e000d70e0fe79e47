//! A nonlinear coarse solve for u_H, then one linear fine solve. The schemes differ in its convection term alone.

use super::step::{Outcome, Step};
use crate::error::Result;
use crate::flow::Convection;

/// L(u) + N(u_H; u) = 0: the first two steps of Bajpai and Pani.
pub fn newton(step: &mut Step) -> Result<Outcome> {
    two_step(step, Convection::NEWTON)
}

/// L(u) + ((u_H.grad) u, v) = 0: Abboud, Girault and Sayah.
pub fn oseen(step: &mut Step) -> Result<Outcome> {
    two_step(step, Convection::OSEEN)
}

/// L(u) + b(u_H, u_H) = 0: He, Miao and Ren. The fine matrix never changes.
pub fn stokes(step: &mut Step) -> Result<Outcome> {
    two_step(step, Convection::EXPLICIT)
}

fn two_step(step: &mut Step, convection: Convection) -> Result<Outcome> {
    let equations = step.fine_equations();
    let coarse = step.coarse_solution(&equations)?;
    let w = step.grids().transfer.prolong(&coarse);
    let u = step.fine_solution(&equations, convection, Some(&w))?;
    Ok(Outcome { coarse: Some(coarse), ..step.outcome(&equations, u, Some(w)) })
}
