//! The choices that turn a problem into a discrete one.

use crate::fem::Pair;

/// Whose past the time derivative on each level acts on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum History {
    /// Each level marches on its own past, as published.
    Separate,
    /// Every level marches on the past of the final fine solution.
    Shared,
}

/// What a case must know about a scheme.
#[derive(Clone, Copy, Debug)]
pub struct SchemeInfo {
    /// The value of `method.scheme`.
    pub name: &'static str,
    /// Whether `method.history` makes a difference. If it does, the default is `Separate`, otherwise `Shared`.
    pub has_histories: bool,
    /// Whether it projects onto the coarse velocities, which needs nested spaces and allows `method.galerkin_until`.
    pub projects: bool,
}

/// Every scheme; the first is the default.
pub const SCHEMES: [SchemeInfo; 9] = [
    SchemeInfo { name: "fas", has_histories: false, projects: false },
    SchemeInfo { name: "three-step", has_histories: true, projects: false },
    SchemeInfo { name: "newton", has_histories: true, projects: false },
    SchemeInfo { name: "oseen", has_histories: true, projects: false },
    SchemeInfo { name: "stokes", has_histories: true, projects: false },
    SchemeInfo { name: "nlg1", has_histories: false, projects: true },
    SchemeInfo { name: "nlg2", has_histories: false, projects: true },
    SchemeInfo { name: "galerkin", has_histories: false, projects: false },
    SchemeInfo { name: "linearized", has_histories: false, projects: false },
];

/// The default of `solver.tolerance`.
pub const DEFAULT_TOLERANCE: f64 = 1e-3;

#[derive(Clone, Copy, Debug)]
pub struct Method {
    pub scheme: SchemeInfo,
    pub pair: Pair,
    pub history: History,
    pub galerkin_until: f64,
    /// Into how many parts each coarse edge is cut.
    pub subdivide: usize,
    /// The factor by which a step reduces the residual of the solution extrapolated from earlier steps.
    pub tolerance: f64,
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
}
