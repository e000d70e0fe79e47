//! Preconditioner lagging: when to rebuild, and in which mode. The decision counts iterations and never reads the clock,
//! so all ranks agree and runs repeat.

use std::ops::Range;

use super::operator::{Coefficients, Cost, Mode};

/// What assembling the matrices costs, in iterations. The factorisation comes on top.
const ASSEMBLY_PRICE: f64 = 20.0;
/// A preconditioner suits an operator whose weights are within these multiples of those that it was built for.
const SIMILAR: Range<f64> = 0.75..1.34;
/// Convergence is slow once it has taken more than `SLOW_START` iterations, plus `SLOW_PER_DIGIT` for each digit gained.
const SLOW_START: f64 = 20.0;
const SLOW_PER_DIGIT: f64 = 5.0;
/// Before complete factors take over, which are dear in three dimensions, it may take so many times as many.
const PATIENCE: f64 = 8.0;
/// Or so many more than that over all rebuilds, since solves that stall are rebuilt for before they count as slow.
const MOST_WASTED: f64 = 600.0;
/// Direct solves take over once a cycle of at least so many iterations has needed more than that for a digit, and more than
/// this share of the price of their factorisation.
const SLOWEST_DIGIT: (f64, f64) = (30.0, 0.3);
/// The weight that a solve keeps in the recent tally with each later solve.
const DECAY: f64 = 0.8;
/// A single-precision operator gains no more digits than this, whatever GMRES reports.
const MOST_DIGITS: f64 = 7.0;

#[derive(Clone, Copy, Default)]
struct Tally {
    iterations: f64,
    /// By which the residuals have fallen.
    digits: f64,
}

/// How the preconditioner has served since it was built.
#[derive(Default)]
pub struct Lagging {
    mode: Mode,
    /// As the preconditioner says.
    is_light: bool,
    /// `None` if there is no preconditioner to keep.
    built_for: Option<Coefficients>,
    total: Tally,
    recent: Tally,
    /// What a rebuild costs, in iterations.
    price: f64,
    /// The iterations for a digit beyond which direct solves are cheaper, and whether that has happened.
    slowest_digit: f64,
    is_hopeless: bool,
    /// Whether even the first solve with these factors was hopeless.
    is_useless: bool,
    /// Whether a solve has gained nothing at all.
    has_broken_down: bool,
    /// As in `MOST_WASTED`. Good solves make up for it.
    wasted: f64,
}

impl Lagging {
    /// Before the first rebuild, which is to be in this mode.
    pub fn starting_in(mode: Mode) -> Self {
        Self { mode, ..Self::default() }
    }

    /// For a preconditioner that has just been built, at this cost on all ranks together.
    pub fn new((mode, is_light): (Mode, bool), built_for: Coefficients, cost: Cost) -> Self {
        // A multiplication takes about as long as reading a byte.
        let price = ASSEMBLY_PRICE + cost.multiplications / cost.bytes.max(1.0);
        let slowest_digit = SLOWEST_DIGIT.0.max(SLOWEST_DIGIT.1 * cost.direct_multiplications / cost.bytes.max(1.0));
        Self { mode, is_light, built_for: Some(built_for), price, slowest_digit, ..Self::default() }
    }

    /// In the place of an `earlier` one.
    pub fn following(self, earlier: &Self) -> Self {
        Self { wasted: earlier.wasted, ..self }
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// Counts a linear solve that took the residual's norm from `before` to `after`.
    pub fn record(&mut self, iterations: usize, before: f64, after: f64) {
        let digits = (before / after).log10().clamp(0.0, MOST_DIGITS);
        self.is_hopeless |= iterations as f64 > SLOWEST_DIGIT.0.max(self.slowest_digit * digits);
        self.is_useless |= self.is_hopeless && self.total.iterations == 0.0;
        self.wasted = (self.wasted + iterations as f64 - PATIENCE * SLOW_PER_DIGIT * digits).max(0.0);
        self.has_broken_down |= after >= before;
        for (tally, kept) in [(&mut self.total, 1.0), (&mut self.recent, DECAY)] {
            *tally =
                Tally { iterations: kept * tally.iterations + iterations as f64, digits: kept * tally.digits + digits };
        }
    }

    /// Makes the next decision a rebuild.
    pub fn discard(&mut self) {
        self.built_for = None;
    }

    /// Makes it a rebuild in the next stronger mode. Returns whether there is one.
    pub fn strengthen(&mut self) -> bool {
        // A stall in the light mode has led to the fast one already.
        let stronger = if self.mode == Mode::Light { Some(Mode::Robust) } else { self.mode.stronger() };
        stronger.map(|mode| *self = Self::starting_in(mode)).is_some()
    }

    /// The mode in which to rebuild for an operator, or `None` to keep the preconditioner. `stalled` says that the
    /// last linear solve fell short of its target.
    pub fn rebuild_for(&self, operator: &Coefficients, stalled: bool) -> Option<Mode> {
        let has_failed = match self.mode {
            Mode::Fast if self.is_light => self.is_slow(PATIENCE) || self.has_broken_down || self.wasted > MOST_WASTED,
            Mode::Light | Mode::Fast => stalled || self.is_slow(1.0),
            Mode::Robust => self.is_hopeless,
            Mode::Direct | Mode::Precise => self.is_useless,
        };
        let mode = self.mode.stronger().filter(|_| has_failed).unwrap_or(self.mode);
        let is_similar = |old: &Coefficients| {
            old.weights.iter().zip(&operator.weights).all(|(old, new)| old == new || SIMILAR.contains(&(new / old)))
        };
        // An operator that does not depend on a state would only give the same factors again.
        let is_outdated = operator.depends_on_state && (stalled || self.rebuild_pays());
        (mode != self.mode || is_outdated || !self.built_for.as_ref().is_some_and(is_similar)).then_some(mode)
    }

    fn is_slow(&self, patience: f64) -> bool {
        self.total.iterations > patience * (SLOW_START + SLOW_PER_DIGIT * self.total.digits)
    }

    /// Whether a digit now takes more iterations than it has on average, with the price of the rebuild counted in. Up
    /// to that moment the average falls, so rebuilding then gives the least cost in the long run.
    fn rebuild_pays(&self) -> bool {
        self.recent.iterations * self.total.digits > (self.total.iterations + self.price) * self.recent.digits
    }
}
