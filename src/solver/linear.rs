//! The linear solver: a projected guess, then one cycle of GMRES, with a preconditioner that is rebuilt only when that pays.
//!
//! The linear solves of one `newton::solve` lie between a `begin` and a `finish`, with an `update` before each but the
//! first.

use std::sync::Arc;
use std::time::Instant;

use super::convergence::Size;
use super::gmres::{Cycle, Gmres, Preconditioned, Residual, minimize_along};
use super::lagging::Lagging;
use super::layout::{Layout, Unknown};
use super::operator::{Cost, Mode, Operator, Precision, Preconditioner};
use super::projection::ProjectedGuess;
use crate::linalg::{InnerProduct, Vector};
use crate::parallel::clock::{self, Phase};

/// A cycle of GMRES that misses its target has stalled, unless it has reduced the residual by at least this factor; a short one,
/// by the second.
const GOOD_CYCLE: [f64; 2] = [1e-4, 0.2];

/// The work done so far. Checkpoints store it under these names.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Work {
    /// Of GMRES.
    pub iterations: u64,
    /// Newton steps, or linear solves and their restarts.
    pub cycles: u64,
    /// Rebuilds of the preconditioner.
    pub factorizations: u64,
}

/// What this process has spent in GMRES. It is reported, and decides nothing.
#[derive(Default)]
struct Profile {
    iterations: usize,
    /// Over a vector, to orthogonalise and to sum the solution.
    passes: usize,
    seconds: f64,
}

impl Profile {
    fn record(&mut self, iterations: usize, started: Instant) {
        self.iterations += iterations;
        self.passes += Gmres::passes(iterations);
        self.seconds += started.elapsed().as_secs_f64();
    }
}

/// Where a `newton::solve` stands with the projected guess.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Projection {
    Off,
    Due,
    Done,
}

/// Of one cycle.
pub(super) struct Solution {
    /// With current ghosts.
    pub x: Vector,
    /// Of r - A x, as GMRES has it, and that vector if its norm is trusted.
    pub norm: f64,
    pub estimate: Option<Residual>,
}

pub struct LinearSolver {
    pub work: Work,
    /// The share of its residual that the first Newton step of the last solve would have left, had it been exact.
    pub(super) nonlinearity: f64,
    layout: Arc<Layout>,
    preconditioner: Box<dyn Preconditioner>,
    lagging: Lagging,
    gmres: Gmres,
    projected_guess: ProjectedGuess,
    /// Of the norm of residuals: the squares of the preconditioner's scaling. Only a rebuild in `begin` renews them, so
    /// that the norm does not change during a solve.
    weights: Vec<f64>,
    profile: Profile,
    projection: Projection,
    /// Whether the preconditioner has been rebuilt since `begin`.
    is_fresh: bool,
    /// Whether the last cycle of GMRES stalled.
    has_stalled: bool,
}

impl LinearSolver {
    pub fn new(layout: &Arc<Layout>, preconditioner: Box<dyn Preconditioner>) -> Self {
        Self {
            work: Work::default(),
            nonlinearity: 0.0,
            layout: layout.clone(),
            lagging: Lagging::starting_in(if preconditioner.is_light() { Mode::Light } else { Mode::Fast }),
            preconditioner,
            gmres: Gmres::default(),
            projected_guess: ProjectedGuess::default(),
            weights: Vec::new(),
            profile: Profile::default(),
            projection: Projection::Off,
            is_fresh: false,
            has_stalled: false,
        }
    }

    /// Collective. Readies the preconditioner and the norm for the first operator of a `newton::solve`.
    pub(super) fn begin(&mut self, operator: &dyn Operator, projects_guess: bool) {
        self.projection = if projects_guess { Projection::Due } else { Projection::Off };
        self.is_fresh = self.rebuild_if_due(operator, false);
        if self.is_fresh {
            self.weights.clear();
            self.weights.extend(self.preconditioner.scaling()[..self.layout.ownership.owned].iter().map(|s| s * s));
            self.projected_guess.forget_products();
        }
    }

    /// Collective. Readies the preconditioner for the next operator, which may be the same as the last.
    pub(super) fn update(&mut self, operator: &dyn Operator, is_unchanged: bool) {
        // With a preconditioner that was built for this very operator, a stall only calls for a restart, if there
        // is none much stronger.
        let stalled = self.has_stalled && !(self.is_fresh && is_unchanged && self.lagging.mode() != Mode::Light);
        self.is_fresh |= self.rebuild_if_due(operator, stalled);
    }

    /// Ends a `newton::solve` whose steps add up to `step`, and which has left this residual.
    pub(super) fn finish(&mut self, step: &[f64], residual: &Residual) {
        if self.projection == Projection::Done {
            self.projected_guess.record(step, &residual.vector);
        }
    }

    /// Has the next solve rebuild it.
    pub fn discard_preconditioner(&mut self) {
        self.lagging.discard();
    }

    /// After a solve that has stalled. Has the next one use a stronger mode, and returns whether there is one.
    pub(super) fn strengthen(&mut self) -> bool {
        self.lagging.strengthen()
    }

    fn rebuild_if_due(&mut self, operator: &dyn Operator, stalled: bool) -> bool {
        let coefficients = operator.coefficients();
        let Some(mut mode) = self.lagging.rebuild_for(&coefficients, stalled) else { return false };
        // The light mode would stall on anything but a time step.
        if mode == Mode::Light && operator.saddle_point().is_none_or(|operator| operator.mass_weight() == 0.0) {
            mode = Mode::Fast;
        }
        self.preconditioner.rebuild(operator, mode);
        let Cost { multiplications, bytes, direct_multiplications } = self.preconditioner.cost();
        let mut sums = [multiplications, bytes, direct_multiplications];
        self.layout.comm().sum(&mut sums);
        let [multiplications, bytes, direct_multiplications] = sums;
        self.lagging = Lagging::new(
            (mode, self.preconditioner.is_light()),
            coefficients,
            Cost { multiplications, bytes, direct_multiplications },
        )
        .following(&self.lagging);
        self.work.factorizations += 1;
        true
    }

    /// Collective. Solves A x = r until r - A x has the norm `target`, or GMRES must restart.
    pub(super) fn solve(
        &mut self,
        operator: &dyn Operator,
        mut r: Residual,
        target: f64,
        trusts: impl Fn(f64) -> bool,
    ) -> Solution {
        let _timer = clock::enter(Phase::Krylov);
        let product = InnerProduct { comm: self.layout.comm(), weights: &self.weights };
        let system = Preconditioned { operator, precision: self.precision(), preconditioner: &*self.preconditioner };
        let (first, mut direction) = (r.norm, None);
        if self.projection == Projection::Due {
            (direction, self.projection) = (self.projected_guess.direction(product, &r), Projection::Done);
        }
        let mut x = match direction {
            Some(mut direction) => {
                // What breaks such a constraint leaves no residual, so it would grow from one projected guess to the next.
                self.preconditioner.constrain(&mut direction);
                minimize_along(&system, product, direction, &mut r)
            }
            None => Vector::zeros(self.layout.len),
        };
        let (norm, estimate) = if r.norm <= target {
            (r.norm, trusts(r.norm).then_some(r.vector))
        } else {
            let (started, before) = (Instant::now(), r.norm);
            let Cycle { iterations, norm, residual } = self.gmres.cycle(&system, product, r, target, trusts, &mut x);
            self.lagging.record(iterations, before, norm);
            self.work.iterations += iterations as u64;
            self.profile.record(iterations, started);
            (norm, residual)
        };
        self.work.cycles += 1;
        self.has_stalled =
            norm > target.max(GOOD_CYCLE[usize::from(self.preconditioner.longest_cycle().is_some())] * first);
        self.layout.halo().update(&mut x);
        Solution { x, norm, estimate: estimate.map(|vector| Residual { vector, norm }) }
    }

    /// The entries of a solution that count: the owned ones and the ghosts.
    pub(super) fn entries(&self) -> usize {
        self.layout.ownership.local
    }

    fn product(&self) -> InnerProduct<'_> {
        InnerProduct { comm: self.layout.comm(), weights: &self.weights }
    }

    /// Collective. The norm of a residual, as the last solve measured it.
    pub fn norm(&self, residual: &[f64]) -> f64 {
        self.product().norm(residual)
    }

    /// Collective.
    pub(super) fn measure(&self, vector: Vector) -> Residual {
        Residual { norm: self.product().norm(&vector), vector }
    }

    /// Collective. A residual with its norm, and in the same reduction the size of the solution `u`.
    pub(super) fn measure_with_size(&self, vector: Vector, u: &[f64]) -> (Residual, Size) {
        let is_primal = |unknown: &Unknown| *unknown != Unknown::Multiplier;
        let [primal, whole] = self.product().local_dual_squares(u, &self.layout.unknowns, is_primal);
        let mut squares = [self.product().local_product(&vector, &vector), primal, whole];
        self.layout.comm().sum(&mut squares);
        let [norm, primal, whole] = squares.map(f64::sqrt);
        (Residual { vector, norm }, Size { primal, whole })
    }

    /// That of the preconditioner in use, once there is one.
    pub fn mode(&self) -> Option<Mode> {
        let mode = self.lagging.mode();
        (!self.weights.is_empty()).then_some(if self.preconditioner.is_light() && mode > Mode::Fast {
            Mode::Fast
        } else {
            mode
        })
    }

    /// In which GMRES applies the operator at present.
    pub fn precision(&self) -> Precision {
        self.lagging.mode().precision()
    }

    /// The bytes that an iteration has moved on this rank, on average, besides those of the operator.
    pub fn bytes_per_iteration(&self) -> f64 {
        let passes = self.profile.passes as f64 / self.profile.iterations.max(1) as f64;
        self.preconditioner.cost().bytes + passes * size_of_val(&self.weights[..]) as f64
    }

    pub fn seconds_per_iteration(&self) -> f64 {
        self.profile.seconds / self.profile.iterations.max(1) as f64
    }
}
