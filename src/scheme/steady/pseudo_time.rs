//! Pseudo-transient continuation: linearised Euler steps towards a steady flow, each cell with a step of its own. They
//! grow as long as the linearisation holds, until they are the steps of Newton's method.
//!
//! Where Newton's linearisation does not hold, Picard's takes over for a while. It converges slowly, but from afar.

use serde::{Deserialize, Serialize};

use crate::flow::{Convection, Form};
use crate::scheme::field::Field;
use crate::scheme::grid::{Equations, Grid};
use crate::scheme::tolerances::Tolerances;
use crate::solver::Control;

/// The search gives up after so many steps, or once the damping or the growth of the residual is beyond these.
const MAX_STEPS: u32 = 150;
const HOPELESS_DAMPING: f64 = 1e3;
const HOPELESS_GROWTH: f64 = 1e6;
/// The nonlinearity of a step is the residual of its own nonlinear equations, over the steady residual before it. Newton's
/// steps are sized for this much, and refused from one upwards.
const AIMED_NONLINEARITY: f64 = 0.5;
/// An undamped step with less is a sign that Newton's method converges. One alone may only have smoothed its guess.
const CONVERGENT_NONLINEARITY: f64 = 0.2;
/// Newton's steps drop a damping below this.
const NEGLIGIBLE_DAMPING: f64 = 1e-3;
/// Picard's steps start with at least the first of these, and need no more than the second unless their solve fails.
const PICARD_DAMPING: (f64, f64) = (0.01, 0.3);
/// Their damping falls with the residual, and by this factor besides, lest it stay where the residual does.
const PICARD_DECAY: f64 = 0.8;
const LONGEST_BACKOFF: u32 = 16;
/// Without damping, so many of Picard's steps follow each failure of Newton's, up to so many steps in all.
const UNDAMPED_BACKOFF: u32 = 5;
const MAX_UNDAMPED_STEPS: u32 = 16;
/// The flow wanders if so many steps have not lowered the residual by this much of its logarithm.
const WANDERING: (u32, f64) = (10, 0.4);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PseudoTime {
    /// One over the Courant number; zero in Newton's method.
    pub damping: f64,
    pub steps: u32,
    /// The steps by Picard's linearisation before Newton's is tried again.
    picard_left: u32,
    /// How many of those follow its next failure.
    #[serde(rename = "spell")]
    backoff: u32,
    /// The residual over the least that it has been.
    growth: f64,
    /// How many steps in a row have just shown that Newton's method converges.
    pub convergent_steps: u32,
    /// The steps since the last real gain, and what they have gained, as in `WANDERING`.
    #[serde(default)]
    idle: (u32, f64),
}

/// A step that has been solved for, and not yet taken.
struct Trial<G> {
    change: Field<G>,
    /// The steady residual after it, over that before.
    reduction: f64,
    nonlinearity: f64,
}

impl PseudoTime {
    /// For a guess that may be near enough for Newton's method.
    pub const NEWTON: Self =
        Self { damping: 0.0, steps: 0, picard_left: 0, backoff: 2, growth: 1.0, convergent_steps: 0, idle: (0, 0.0) };
    pub const CAUTIOUS: Self = Self { damping: 0.1, picard_left: 2, ..Self::NEWTON };

    /// Collective. Tries a step towards form(u) + b(u, u) = load. Returns whether there is hope of going on.
    pub fn advance<G: Clone>(
        &mut self,
        grid: &mut Grid<G>,
        form: Form,
        tolerances: Tolerances,
        u: &mut Field<G>,
    ) -> bool {
        let is_picard = self.picard_left > 0;
        self.steps += 1;
        let convergent_steps = std::mem::take(&mut self.convergent_steps);
        // The flow changes too much from step to step for a preconditioner to last.
        grid.solver.discard_preconditioner();
        let trial = self.trial(grid, form, tolerances, u);
        let taken = trial.as_ref().filter(|trial| is_picard || trial.nonlinearity < 1.0);
        let gain = self.idle.1 - taken.map_or(0.0, |trial| trial.reduction.ln());
        self.idle = if gain < WANDERING.1 { (self.idle.0 + 1, gain) } else { (0, 0.0) };
        match trial {
            Some(Trial { change, reduction, .. }) if is_picard => {
                u.add(1.0, &change);
                (self.picard_left, self.growth) = (self.picard_left - 1, (self.growth * reduction).max(1.0));
                let least = if reduction > 1.0 { NEGLIGIBLE_DAMPING } else { 0.0 };
                self.damping =
                    (self.damping * (PICARD_DECAY * reduction).clamp(0.3, 2.0)).clamp(least, PICARD_DAMPING.1);
            }
            Some(Trial { change, reduction, nonlinearity }) if nonlinearity < 1.0 => {
                u.add(1.0, &change);
                self.growth = (self.growth * reduction).max(1.0);
                if self.damping == 0.0 && nonlinearity < CONVERGENT_NONLINEARITY {
                    self.convergent_steps = convergent_steps + 1;
                }
                self.damping *= (nonlinearity / AIMED_NONLINEARITY).max(0.25);
                if self.damping < NEGLIGIBLE_DAMPING {
                    self.damping = 0.0;
                }
            }
            None if is_picard => self.damping = (4.0 * self.damping).max(2.0 * PICARD_DAMPING.0),
            _ => {
                self.damping = self.damping.max(PICARD_DAMPING.0);
                (self.picard_left, self.backoff) = (self.backoff, LONGEST_BACKOFF.min(2 * self.backoff));
            }
        }
        self.convergent_steps > 0
            || (self.steps < MAX_STEPS && self.damping < HOPELESS_DAMPING && self.growth < HOPELESS_GROWTH)
    }

    pub fn wanders(self) -> bool {
        self.idle.0 >= WANDERING.0
    }

    /// Collective. Tries a step without damping, for a guess that may be near. The preconditioner then lasts from step to step.
    pub fn advance_undamped<G: Clone>(
        &mut self,
        grid: &mut Grid<G>,
        form: Form,
        tolerances: Tolerances,
        u: &mut Field<G>,
    ) -> bool {
        let is_picard = self.picard_left > 0;
        self.steps += 1;
        match self.trial(grid, form, tolerances, u) {
            Some(Trial { change, reduction, .. }) if reduction < 1.0 => {
                u.add(1.0, &change);
                self.picard_left = self.picard_left.saturating_sub(1);
                self.convergent_steps = u32::from(!is_picard && reduction < CONVERGENT_NONLINEARITY);
            }
            _ if is_picard => return false,
            _ => self.picard_left = UNDAMPED_BACKOFF,
        }
        self.steps < MAX_UNDAMPED_STEPS
    }

    /// Collective. `None` if the solve fails.
    fn trial<G: Clone>(
        &self,
        grid: &mut Grid<G>,
        form: Form,
        tolerances: Tolerances,
        u: &Field<G>,
    ) -> Option<Trial<G>> {
        let steady = Equations { form, rhs: grid.load(0.0, 0.0), control: tolerances.continuation_stage() };
        let (residual, is_picard) = (grid.residual(&steady, u), self.picard_left > 0);
        let linear = Equations {
            form: Form { pseudo_time: self.damping, weights_vary: !is_picard, ..form.derivative() },
            rhs: grid.zeros().minus(&residual),
            control: if is_picard {
                steady.control.for_picard()
            } else {
                Control { projects_guess: false, ..steady.control }
            },
        };

        let convection = if is_picard { Convection::PICARD } else { Convection::TANGENT };
        let change = grid.solve(&linear, convection, Some(u), grid.zeros()).ok()?;
        let mut left = grid.residual(&steady, &u.plus(&change));
        let (before, after) = (grid.residual_norm(residual), grid.residual_norm(left.clone()));
        let reduction = if after == 0.0 { 0.0 } else { after / before };
        let mut nonlinearity = reduction;
        if self.damping > 0.0 && after > 0.0 {
            grid.add(&Form { pseudo_time: self.damping, ..Form::default() }, &change, Some(u), &mut left);
            nonlinearity = grid.residual_norm(left) / before;
        }
        reduction.is_finite().then_some(Trial { change, reduction, nonlinearity })
    }
}
