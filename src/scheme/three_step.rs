//! Bajpai and Pani's scheme: after the coarse solve, two fine solves with one matrix.
//!
//! ```text
//! L(u*) + N(u_H; u*) = 0
//! L(u) + b(u_H, u) + b(u, u_H) = b(u_H, u*) + b(u*, u_H - u*) = N(u*; u_H)
//! ```

use super::grid::Equations;
use super::step::{Outcome, Step};
use crate::error::Result;
use crate::flow::Convection;

pub fn step(step: &mut Step) -> Result<Outcome> {
    let equations = step.fine_equations();
    let coarse = step.coarse_solution(&equations)?;
    let w = step.grids().transfer.prolong(&coarse);

    let star = step.intermediate_solution(&equations, &w)?;

    let mut third = Equations { rhs: equations.rhs.clone(), ..equations };
    step.grids().fine.add(&equations.form.convective(Convection::NEWTON), &w, Some(&star), &mut third.rhs);
    let u = step.fine_solution(&third, Convection::TANGENT, Some(&w))?;
    Ok(Outcome { intermediate: Some(star), coarse: Some(coarse), ..step.outcome(&equations, u, Some(w)) })
}
