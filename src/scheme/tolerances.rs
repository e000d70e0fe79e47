//! How far each kind of solve goes, all from the one number `solver.tolerance`, called t here.

use crate::solver::{Control, Guess, Tolerance};

/// The default of t.
pub const DEFAULT_TOLERANCE: f64 = 1e-3;

/// The reduction in a stage of a continuation that only serves as the guess for the next.
const CONTINUATION: f64 = 1e-2;
/// A step towards a steady flow gains nothing from a greater reduction, because the next step follows.
const STEADY_STEP: f64 = 1e-6;
/// The last one aims at this share of the error that would do.
const LAST_STEP: f64 = 0.1;
/// Round-off keeps the steps towards a steady flow from changing it by less.
const STEADY_CHANGE: f64 = 1e-11;

#[derive(Clone, Copy, Debug)]
pub struct Tolerances {
    t: f64,
    /// No solve needs a residual below this times the size of the velocity.
    floor: f64,
}

impl Tolerances {
    /// For velocities of this degree. Only from degree 3 on are the errors small enough to need two more digits.
    pub fn new(t: f64, degree: usize) -> Self {
        Self { t, floor: (t.powi(4) * if degree > 2 { 1.0 } else { 100.0 }).clamp(1e-14, 1e-8) }
    }

    /// All the way to the floor, for a guess that is no measure of the accuracy needed.
    pub fn full(self, guess: Guess) -> Control {
        Control { tolerance: Tolerance::Absolute { floor: self.floor }, guess, projects_guess: false }
    }

    /// For the first steps in time, whose guesses lack the pressure. Their errors last, so they go to the floor, or to t^4 if t is loose.
    pub fn first_steps(self) -> Control {
        Self { floor: self.floor.max(self.t.powi(4)), ..self }.full(Guess::Close)
    }

    fn relative(self, reduction: f64, ceiling: f64, guess: Guess) -> Control {
        Control {
            tolerance: Tolerance::Relative { reduction, ceiling, floor: self.floor },
            guess,
            projects_guess: true,
        }
    }

    /// From the extrapolated guess, whose error is about that of the step. A long step has a poor guess, so there is a
    /// ceiling, above which the solver's error would show in the pressure. That error does not carry over to later steps,
    /// so only the last one, whose pressure is the result, gets a further digit.
    pub fn time_step(self, is_last: bool) -> Control {
        self.relative(self.t, self.t.powi(2) * if is_last { 0.1 } else { 1.0 }, Guess::Close)
    }

    /// For a velocity that the convection is linearised about. Its error reaches the solution squared.
    pub fn linearization_point(self, guess: Guess) -> Control {
        self.relative(self.t.sqrt(), self.t, guess)
    }

    pub fn continuation_stage(self) -> Control {
        self.relative(CONTINUATION, 1.0, Guess::Distant)
    }

    /// For a flow with about this relative error, if that is known. The last step need only take that below `steady_change`.
    pub fn steady_step(self, error: Option<f64>) -> Control {
        let enough = error.map_or(0.0, |error| (LAST_STEP * self.steady_change() / error).min(LAST_STEP));
        self.relative(self.t.max(STEADY_STEP).max(enough), 1.0, Guess::Distant)
    }

    /// The relative error at which the steps towards a steady flow have converged.
    pub fn steady_change(self) -> f64 {
        self.t.powi(2).max(STEADY_CHANGE)
    }
}
