//! The choices that turn a problem into a discrete one.

use super::step::{History, Scheme};
use crate::fem::Pair;

/// A scheme, and what the rest of the program must know about it.
#[derive(Clone, Copy, Debug)]
pub struct SchemeInfo {
    /// The value of `method.scheme`.
    pub name: &'static str,
    pub(super) step: Scheme,
    /// The cheaper step that gives the same solution when the coarse grid is the fine one, if the scheme takes that.
    pub(super) one_grid_step: Option<Scheme>,
    /// Whether the coarse solution is advanced in time by itself, so that `method.history` makes a difference. If it does, the
    /// default is `Separate`, otherwise `Shared`. Such a scheme is defined by its coarse solution, so in steady flow it
    /// makes one pass, and fails if the coarse solve does.
    pub has_histories: bool,
    /// Whether there is a second fine solution, u*.
    pub has_intermediate: bool,
    /// Whether it projects onto the coarse velocities, which needs nested spaces and allows `method.galerkin_until`.
    pub projects: bool,
    /// Whether the coarse grid serves only the preconditioner.
    pub single_grid: bool,
}

impl SchemeInfo {
    pub(super) const fn new(name: &'static str, step: Scheme) -> Self {
        Self {
            name,
            step,
            one_grid_step: None,
            has_histories: false,
            has_intermediate: false,
            projects: false,
            single_grid: false,
        }
    }

    /// Whether a paper defines it, with the skew-symmetric convection term.
    pub fn is_published(self) -> bool {
        self.has_histories || self.projects
    }

    /// What the scheme becomes when the coarse grid is the fine one.
    pub fn on_one_grid(self) -> Self {
        self.one_grid_step.map_or(self, |step| Self { step, single_grid: true, ..self })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Method {
    pub scheme: SchemeInfo,
    pub pair: Pair,
    pub history: History,
    /// Whether a separate history gives way to the shared one, once it is wrong.
    pub may_share: bool,
    pub galerkin_until: f64,
    /// Into how many parts each coarse edge is cut.
    pub subdivide: usize,
    /// The factor by which a step reduces the residual of the solution extrapolated from earlier steps.
    pub tolerance: f64,
}

/// Whether a flow is steady. Nothing else records that.
#[derive(Clone, Copy, Debug)]
pub enum Regime {
    Steady,
    Unsteady(Stepping),
}

impl Regime {
    pub fn is_steady(self) -> bool {
        matches!(self, Self::Steady)
    }

    pub fn stepping(self) -> Option<Stepping> {
        match self {
            Self::Steady => None,
            Self::Unsteady(stepping) => Some(stepping),
        }
    }
}

/// How a time-dependent run advances.
#[derive(Clone, Copy, Debug)]
pub struct Stepping {
    pub end: f64,
    /// The step, or the first step if `tolerance` is given.
    pub step: f64,
    /// 1, 2 or 3.
    pub bdf: usize,
    /// The relative error allowed in one adaptive step.
    pub tolerance: Option<f64>,
    /// With it, `end` is a multiple of the period, and that of `step`.
    pub periodic: Option<Periodic>,
}

/// The run ends once a period repeats the last within the relative `tolerance`.
#[derive(Clone, Copy, Debug)]
pub struct Periodic {
    pub period: f64,
    pub tolerance: f64,
}
