//! The nonlinear solve of a problem with nonlinear terms of its own, with two ways of coming nearer where Newton's method fails.

use crate::flow::{Convection, Form, TermSettings};
use crate::scheme::field::Field;
use crate::scheme::grid::{Equations, Grid};
use crate::solver::{Control, Failure, Guess, Tolerance};

/// The terms are first rounded off over this share of the flow's rms shear rate, and over so many times more until that is solved.
const FIRST_ROUNDING: f64 = 0.3;
const BLUNTING: f64 = 10.0;
const MAX_BLUNTINGS: i32 = 4;
/// Each further stage keeps this share of the rounding, or after failures a root of it, up to the second figure.
const SHARPENING: (f64, f64) = (0.3, 0.9);
/// The share of its residual that a stage leaves, and the first one, whose guess may be far off.
const REDUCTION: (f64, f64) = (0.3, 1e-3);
const MAX_STAGES: usize = 40;
/// A stage that changes the flow by less than this share is the last.
const SHARP_ENOUGH: f64 = 1e-3;
/// So many of Picard's steps make a round, of which there are at most so many.
const PICARD_ROUND: usize = 6;
const MAX_ROUNDS: usize = 25;

impl<G> Grid<G> {
    /// Collective. Solves `equations` as `form`.
    pub fn solve_nonlinear(
        &mut self,
        form: Form,
        equations: &Equations<G>,
        mut guess: Field<G>,
    ) -> Result<Field<G>, Failure> {
        let newton = |grid: &mut Self, guess: &Field<G>| {
            grid.solve_form(form, (equations, equations.control), None, Field::copy_of(guess.values()))
        };
        let is_curable = |outcome: &Result<_, _>| outcome.as_ref().is_err_and(|&failure| failure != Failure::BadData);
        let mut outcome = newton(self, &guess);
        if is_curable(&outcome) && equations.control.guess == Guess::Distant {
            self.sharpen(form, equations, &mut guess);
            outcome = newton(self, &guess);
        }
        let mut least = f64::INFINITY;
        for _ in 0..MAX_ROUNDS {
            if !is_curable(&outcome) {
                break;
            }
            let change = self.picard_round(form, equations, &mut guess)?;
            if change >= std::mem::replace(&mut least, change) {
                break;
            }
            outcome = newton(self, &guess);
        }
        outcome
    }

    /// Collective. Follows the flow through terms that are ever less rounded off: a yield stress has a corner at rest, which Newton's
    /// method sees only from close by.
    fn sharpen(&mut self, form: Form, equations: &Equations<G>, u: &mut Field<G>) {
        let stage = |grid: &mut Self, u: &Field<G>, rounding, reduction| {
            let rounded = Form { terms: form.terms.map(|terms| TermSettings { rounding, ..terms }), ..form };
            let tolerance = Tolerance::Relative { reduction, ceiling: 1.0, floor: 0.0 };
            // There is no cheaper way to turn to, so a stage gets the patience of a close guess.
            let control = Control { tolerance, guess: Guess::Close, projects_guess: false };
            grid.solver.discard_preconditioner();
            grid.solve_form(rounded, (equations, control), None, Field::copy_of(u.values())).ok()
        };
        let least = FIRST_ROUNDING * self.shear_rate(u);
        let Some((mut rounding, first)) = (0..MAX_BLUNTINGS).find_map(|times| {
            let rounding = least * BLUNTING.powi(times);
            Some((rounding, stage(self, u, rounding, REDUCTION.1)?))
        }) else {
            return;
        };
        *u = first;
        let mut kept = SHARPENING.0;
        for _ in 0..MAX_STAGES {
            match stage(self, u, kept * rounding, REDUCTION.0) {
                Some(next) => {
                    let change = self.relative_change(u, &next);
                    (*u, rounding) = (next, kept * rounding);
                    if change < SHARP_ENOUGH * (1.0 - kept) {
                        break;
                    }
                    kept = kept.powf(1.5).max(SHARPENING.0);
                }
                None if kept.sqrt() > SHARPENING.1 => break,
                None => kept = kept.sqrt(),
            }
        }
    }

    /// Collective. Returns the relative change that the last step made.
    fn picard_round(&mut self, form: Form, equations: &Equations<G>, u: &mut Field<G>) -> Result<f64, Failure> {
        let convection = Convection { newton: 0.0, explicit: 0.0, ..form.convection };
        let picard =
            Form { terms: form.terms.map(|terms| TermSettings { is_picard: true, ..terms }), ..form }.with(convection);
        let mut change = 0.0;
        for _ in 0..PICARD_ROUND {
            self.solver.discard_preconditioner();
            let control = equations.control.for_picard();
            let next = self.solve_form(picard, (equations, control), Some(u), Field::copy_of(u.values()))?;
            change = self.relative_change(u, &next);
            *u = next;
        }
        Ok(change)
    }
}
