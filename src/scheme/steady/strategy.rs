//! The ways to a steady flow on one grid, and the order in which they are tried.
//!
//! The *eased* problem has the stabilisation, and the guard against backflow on the outlets. Its flow is far easier to
//! find where the cells' Reynolds number is high, and lies close to the real one.

use serde::{Deserialize, Serialize};

use super::continuation::Continuation;
use super::overturning::Overturning;
use super::pseudo_time::PseudoTime;
use crate::flow::{Convection, Form};
use crate::scheme::field::Field;
use crate::scheme::grid::Grid;
use crate::scheme::tolerances::Tolerances;

/// Up to this Rayleigh number, Newton's method finds the flow from that of diffusion alone.
const GENTLE_RAYLEIGH: f64 = 1e4;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Strategy {
    /// Newton's method, helped by Picard's, from a flow that may be near.
    Newton(PseudoTime),
    /// From Stokes flow, the Reynolds number rises.
    Reynolds(Continuation),
    /// It rises likewise in the eased problem.
    EasedReynolds(Continuation),
    /// Steps in pseudo-time on the eased problem.
    Eased(PseudoTime),
    /// From that flow, the real problem is restored by degrees.
    #[serde(rename = "Fading")]
    Restoring(Continuation),
    /// From a state of rest that may be unstable, steps in time.
    Overturning(Overturning),
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Verdict {
    Going,
    Arrived,
    Lost,
}

/// With so much of the easing.
fn eased(form: Form, share: f64) -> Form {
    Form { stabilization: form.stabilization.max(share), backflow: form.backflow.max(share), ..form }
}

/// At so much of the Reynolds number. Buoyancy starts from the share `weakest`, and rises geometrically.
fn slowed(form: Form, weakest: f64, share: f64) -> (Form, Convection) {
    let (stabilization, damping, buoyancy) =
        (share * form.stabilization, share * form.damping, form.buoyancy * weakest.powf(1.0 - share));
    (
        Form { stabilization, damping, buoyancy, least_diffusivity: (1.0 - share) * form.viscosity(), ..form },
        Convection::NEWTON.times(share),
    )
}

impl Strategy {
    /// Collective. One piece of work towards form(u) + b(u, u) = load. For a flow that only serves as a guess, the
    /// eased one will do.
    pub fn advance<G: Clone>(
        &mut self,
        grid: &mut Grid<G>,
        (form, is_guess): (Form, bool),
        tolerances: Tolerances,
        u: &mut Field<G>,
    ) -> Verdict {
        let verdict = |has_hope, has_arrived| {
            if has_arrived {
                Verdict::Arrived
            } else if has_hope {
                Verdict::Going
            } else {
                Verdict::Lost
            }
        };
        // The pressure bears the whole buoyancy of layers, and with less of it they would not rest.
        let problem = grid.discretization.problem.clone();
        let is_layered = problem.buoyant().any(|field| field.is_layered);
        let weakest = problem
            .buoyant()
            .filter(|_| !is_layered)
            .map(|field| GENTLE_RAYLEIGH / field.sizes.rayleigh)
            .fold(1.0, f64::min);
        let outcome = match self {
            // Nonlinear terms need the line search, which undamped steps lack.
            Self::Newton(_) if grid.discretization.terms.are_nonlinear() => {
                let mut way = Continuation::FROM_START;
                way.advance(grid, |_| (form, Convection::NEWTON), tolerances, u);
                verdict(false, way.reached == 1.0)
            }
            Self::Newton(steps) => {
                verdict(steps.advance_undamped(grid, form, tolerances, u), steps.convergent_steps > 0)
            }
            Self::Reynolds(way) => {
                verdict(way.advance(grid, |share| slowed(form, weakest, share), tolerances, u), way.reached == 1.0)
            }
            Self::EasedReynolds(way) => verdict(
                way.advance(grid, |share| slowed(eased(form, 1.0), weakest, share), tolerances, u),
                way.reached == 1.0,
            ),
            Self::Overturning(steps) => verdict(steps.advance(grid, form, tolerances, u), steps.has_settled),
            Self::Eased(steps) => {
                verdict(steps.advance(grid, eased(form, 1.0), tolerances, u), steps.convergent_steps > 1)
            }
            Self::Restoring(way) => verdict(
                way.advance(grid, |share| (eased(form, 1.0 - share), Convection::NEWTON), tolerances, u),
                way.reached == 1.0,
            ),
        };
        let easing_matters = form.stabilization < 1.0 || (form.backflow < 1.0 && problem.has_optional_guard());
        *self = match (*self, outcome) {
            (Self::Newton(_) | Self::Overturning(_), Verdict::Lost) => Self::Eased(PseudoTime::NEWTON),
            (Self::Reynolds(_), Verdict::Lost) if easing_matters => Self::EasedReynolds(Continuation::FROM_NOTHING),
            (Self::Reynolds(_) | Self::EasedReynolds(_), Verdict::Lost) => Self::Eased(PseudoTime::CAUTIOUS),
            (Self::Eased(_) | Self::EasedReynolds(_), Verdict::Arrived) if easing_matters && !is_guess => {
                Self::Restoring(Continuation::FROM_START)
            }
            _ => return outcome,
        };
        Verdict::Going
    }

    /// What is being done, for the user.
    pub fn activity(self) -> String {
        match self {
            Self::Newton(steps) => format!("Newton's and Picard's methods, step {}", steps.steps + 1),
            Self::Reynolds(way) => format!("continuation, at {:.1} % of the Reynolds number", 100.0 * way.reached),
            Self::EasedReynolds(way) => {
                format!("with stabilisation, at {:.1} % of the Reynolds number", 100.0 * way.reached)
            }
            Self::Restoring(way) => {
                format!("removing the stabilisation, of which {:.1} % is left", 100.0 * (1.0 - way.reached))
            }
            Self::Eased(steps) => format!("with stabilisation, pseudo-time step {}", steps.steps + 1),
            Self::Overturning(steps) => format!("seeing whether the fluid overturns, step {}", steps.steps + 1),
        }
    }
}
