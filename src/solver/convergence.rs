//! When a solve has converged or failed, and how far to solve each of its linear systems. All of it works on norms.

use std::fmt;

use crate::error::Error;

/// The most Newton steps, or restarts of GMRES, in one solve.
const MAX_STEPS: usize = 30;
/// The bounds on the forcing term: the factor by which a Newton step reduces the residual of its linear system.
const TIGHTEST_FORCING: f64 = 1e-4;
const LOOSEST_FORCING: f64 = 0.03;
/// A Newton step's linear system is solved to no less than this share of the target, which leaves the rest of the
/// target to the nonlinearity.
const LINEAR_SHARE: f64 = 0.5;
/// GMRES's own residual, which comes from a single-precision operator, is believed down to this reduction.
const TRUSTED_REDUCTION: f64 = 1e-5;
/// Relative to the whole solution, no residual need be below this.
const ROUND_OFF: f64 = 2e-15;
/// Relative to the whole solution, a residual below this counts as converged once it stops falling.
const NEAR_ROUND_OFF: f64 = 1e-11;
/// It has stopped falling if a step leaves more than this share of it.
const STAGNANT: f64 = 0.5;
/// A step that leaves more than this share of the residual counts as poor.
const POOR_STEP: f64 = 0.9;
/// From a distant guess, a Newton step that leaves more than this counts once more: a nearer guess is then cheaper than going on.
const SLOW_STEP: f64 = 0.7;
/// The count at which a solve has stalled.
const MAX_POOR_STEPS: usize = 3;
/// A guess below the floor must still improve by this factor. A smooth error has a small residual, and would otherwise
/// add up over many short time steps.
const LEAST_GAIN: f64 = 0.1;

/// The residual to reach. `ceiling` and `floor` are relative to the size of the solution's primal part.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tolerance {
    /// For a guess whose error is a fair measure of the accuracy needed: its residual times `reduction`, kept between
    /// `floor` and `ceiling`.
    Relative { reduction: f64, ceiling: f64, floor: f64 },
    /// For any other guess: the floor, whatever the guess's residual.
    Absolute { floor: f64 },
}

/// How near the solution Newton's method starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Guess {
    /// One Newton step is likely to be enough, as in a time step.
    Close,
    /// It may not converge at all, as in a continuation.
    Distant,
}

/// All that a caller decides about one solve.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Control {
    pub tolerance: Tolerance,
    pub guess: Guess,
    /// Whether the solve is one of a sequence of like solves, so that their corrections may improve its guess.
    pub projects_guess: bool,
}

impl Control {
    /// Picard's iteration gains less than a digit in a step, so its solves need gain no more.
    pub fn for_picard(self) -> Self {
        let (Tolerance::Relative { floor, .. } | Tolerance::Absolute { floor }) = self.tolerance;
        Self {
            tolerance: Tolerance::Relative { reduction: 0.1, ceiling: 1.0, floor },
            guess: Guess::Distant,
            projects_guess: false,
        }
    }
}

/// The norms of the solution, in the units of the scaled residual.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    pub primal: f64,
    /// With the multipliers. A high pressure level raises the round-off, but must not loosen the tolerance.
    pub whole: f64,
}

/// Why a solve has no solution to give. All ranks of the system's communicator have the same one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    /// The guess or its residual is not finite, so the fault lies in the data and not in the iteration.
    BadData,
    /// The iteration led to a residual that is not finite.
    Diverged,
    /// The residual stopped falling, at `excess` times its target.
    Stalled { is_linear: bool, excess: f64 },
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::BadData | Self::Diverged => f.write_str("the residual is not a finite number"),
            Self::Stalled { is_linear, excess } => {
                let method = if is_linear { "GMRES" } else { "Newton's method" };
                write!(f, "{method} stalled at {excess:.1e} times the residual that it aimed for")
            }
        }
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Error::run(failure.to_string())
    }
}

/// Follows the residual's norm through one solve.
pub struct Convergence {
    is_linear: bool,
    guess: Guess,
    target: f64,
    /// Below this, a residual that has stopped falling is accepted.
    acceptable: f64,
    forcing: f64,
    steps: usize,
    poor_steps: usize,
}

impl Convergence {
    /// For a guess of this size, whose residual has the norm `first`.
    pub fn new(control: Control, is_linear: bool, first: f64, size: Size) -> Result<Self, Failure> {
        if !first.is_finite() || !size.whole.is_finite() {
            return Err(Failure::BadData);
        }
        // A guess of zero says nothing about the solution's size, but its residual does.
        let (primal, whole) = (size.primal.max(first), size.whole.max(first));
        let (target, floor) = match control.tolerance {
            Tolerance::Relative { reduction, ceiling, floor } => {
                let lowest = (floor * primal).min(LEAST_GAIN * first);
                ((reduction * first).min(ceiling * primal).max(lowest), floor)
            }
            Tolerance::Absolute { floor } => (floor * primal, floor),
        };
        Ok(Self {
            is_linear,
            guess: control.guess,
            target: target.max(ROUND_OFF * whole),
            acceptable: (floor * primal).max(NEAR_ROUND_OFF * whole),
            forcing: if control.guess == Guess::Close { TIGHTEST_FORCING } else { LOOSEST_FORCING },
            steps: 0,
            poor_steps: 0,
        })
    }

    /// From a close guess, asks no more of the first linear solve than a like Newton step has gained, as this share of its residual.
    pub fn expecting(self, nonlinearity: f64) -> Self {
        Self { forcing: self.forcing.max(nonlinearity.min(LOOSEST_FORCING)), ..self }
    }

    pub fn is_reached(&self, norm: f64) -> bool {
        norm <= self.target
    }

    /// How far the next linear solve should take a residual of this norm.
    pub fn linear_target(&self, norm: f64) -> f64 {
        if self.is_linear { self.target } else { (self.forcing * norm).max(LINEAR_SHARE * self.target) }
    }

    /// Whether the linear solver's own `estimate` of the new residual proves convergence, which spares computing it.
    pub fn trusts(&self, before: f64, estimate: f64) -> bool {
        self.is_linear && self.is_reached(estimate) && estimate > TRUSTED_REDUCTION * before
    }

    /// Whether the solve has converged with a step that took the norm from `before` to `after`.
    pub fn judge(&mut self, before: f64, after: f64) -> Result<bool, Failure> {
        if !after.is_finite() {
            return Err(Failure::Diverged);
        }
        let ratio = after / before;
        if self.is_reached(after) || (ratio > STAGNANT && after <= self.acceptable) {
            return Ok(true);
        }
        // Eisenstat and Walker's second choice: ask of the next linear solve what Newton's method is likely to gain.
        self.forcing = ratio.powi(2).clamp(TIGHTEST_FORCING, LOOSEST_FORCING);
        let fails_early = self.guess == Guess::Distant && !self.is_linear;
        self.poor_steps += usize::from(ratio > POOR_STEP) + usize::from(fails_early && ratio > SLOW_STEP);
        self.steps += 1;
        if self.poor_steps >= MAX_POOR_STEPS || self.steps == MAX_STEPS {
            return Err(Failure::Stalled { is_linear: self.is_linear, excess: after / self.target });
        }
        Ok(false)
    }
}
