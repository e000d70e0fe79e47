//! The full approximation scheme keeps the coarse solve locked to the fine one. With g the extrapolated fine solution
//! and R the whole nonlinear residual:
//!
//! ```text
//! R_H(w_H) = R_H(I g) - P^T R_h(g),    w = g + P (w_H - I g),    L(u) + N(w; u) = 0
//! ```

use super::grids::System;
use super::step::{Outcome, Step};
use crate::error::Result;
use crate::flow::{Accuracy, Convection, Equations};
use crate::parallel::clock::{self, Phase};

pub fn step(step: &mut Step) -> Result<Outcome> {
    let (system, g) = (step.fine_system()?, step.extrapolated());
    let fine = &step.grids.fine.discrete;
    let mut defect = system.with(fine, Convection::NEWTON, None).residual(&g);
    fine.constraints.clear(&mut defect);
    let [defect, coarse_g] = step.grids.between().descend(Some(&defect), Some(&g));

    let timer = clock::enter(Phase::Coarse);
    let coarse = &mut step.grids.coarse;
    let known =
        coarse.evaluate(&system.form.with(Convection::NEWTON), &coarse_g, Some(&coarse_g)).mix(1.0, 1.0, &defect);
    // An error in w reaches u squared.
    let accuracy =
        Accuracy { reduction: step.method.tolerance.sqrt(), ceiling: step.method.tolerance, ..system.accuracy };
    let mut problem = System::new(system.form, known, coarse_g.clone(), accuracy);
    // The new boundary values reach w through the coarse solution, which spreads them smoothly.
    coarse.discrete.constraints.impose(step.past.time, &mut problem.guess)?;
    // Without its correction the step is the `linearized` one, which is still right.
    let coarse_w = coarse.solve(&mut problem, Convection::NEWTON, None).unwrap_or_else(|_| {
        *step.coarse_failed = true;
        coarse_g.clone()
    });
    drop(timer);

    let w = g.mix(1.0, 1.0, &step.grids.between().prolong(&coarse_w.minus(&coarse_g)));
    Ok(Outcome { coarse: Some(coarse_w), ..step.finish(system, Convection::NEWTON, Some(w))? })
}
