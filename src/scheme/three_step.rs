//! Bajpai and Pani's scheme: after the coarse solve, two fine solves with one matrix.
//!
//! ```text
//! L(u*) + N(u_H; u*) = 0
//! L(u) + b(u_H, u) + b(u, u_H) = b(u_H, u*) + b(u*, u_H - u*) = N(u*; u_H)
//! ```

use super::step::{Outcome, Step};
use crate::error::Result;
use crate::flow::{Convection, Form};

pub fn step(step: &mut Step) -> Result<Outcome> {
    let mut system = step.fine_system()?;
    let coarse = step.coarse_solution(&system)?;
    let w = step.grids.between().prolong(&coarse);

    let mut second = step.intermediate_system(&system)?;
    let star = step.grids.fine.solve(&mut second, Convection::NEWTON, Some(&w))?;

    let known = system.known.clone();
    step.grids.fine.discrete.add(&Form::convective(Convection::NEWTON), &w, Some(&star), &mut system.known);
    let u = step.grids.fine.solve(&mut system, Convection::TANGENT, Some(&w))?;
    system.known = known;
    Ok(Outcome { intermediate: Some(star), coarse: Some(coarse), ..step.outcome(&system, u, Some(w)) })
}
