//! Continuation: from Stokes flow, the Reynolds number rises in steps as long as Newton's method allows.

use serde::{Deserialize, Serialize};

use crate::flow::{Convection, Form};
use crate::scheme::field::Field;
use crate::scheme::grid::{Equations, Grid};
use crate::scheme::tolerances::Tolerances;

/// Continuation gives up on steps in the Reynolds number below this share of the whole.
const SMALLEST_STEP: f64 = 1e-2;
/// The factor by which the step grows after a stage that converged, and the divisor after one that did not.
const GROWTH: f64 = 1.5;
const CUT: f64 = 3.0;

/// The way from an easy problem to the real one, in shares of it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Continuation {
    pub reached: f64,
    step: f64,
}

impl Continuation {
    /// The easy problem is yet to be solved.
    pub const FROM_NOTHING: Self = Self { reached: 0.0, step: 0.0 };
    pub const FROM_START: Self = Self { reached: 0.0, step: 1.0 };

    /// Collective. Tries the next stage from `u`, for which `problem` gives the form and the convection. Returns whether
    /// there is hope of going on.
    pub fn advance<G: Clone>(
        &mut self,
        grid: &mut Grid<G>,
        problem: impl Fn(f64) -> (Form, Convection),
        tolerances: Tolerances,
        u: &mut Field<G>,
    ) -> bool {
        let share = (self.reached + self.step).min(1.0);
        let control = if share < 1.0 { tolerances.continuation_stage() } else { tolerances.steady_step(None) };
        let (form, convection) = problem(share);
        let equations = Equations { form, rhs: grid.load(0.0, 0.0), control };
        match grid.solve(&equations, convection, None, u.clone()) {
            Ok(solution) => {
                (*u, self.reached, self.step) = (solution, share, if share == 0.0 { 1.0 } else { GROWTH * self.step });
                true
            }
            Err(_) => {
                self.step = (share - self.reached) / CUT;
                CUT * self.step > SMALLEST_STEP
            }
        }
    }
}
