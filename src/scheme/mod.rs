//! Time stepping, steady flow, and the schemes. A scheme is one function from a [`step::Step`] to its outcome, and one
//! line in [`SCHEMES`].

mod bdf;
mod dense_output;
mod events;
mod fas;
mod field;
mod grid;
mod grids;
mod history;
mod initial;
mod integrator;
mod jolt;
mod long_steps;
mod method;
mod nlg;
mod periods;
mod projection;
mod recovery;
mod schedule;
mod single_grid;
mod steady;
mod step;
#[cfg(test)]
mod tests;
mod three_step;
mod time_error;
mod tolerances;
mod two_step;

pub use field::{Field, State, TimeLevel};
pub use initial::EarlierState;
pub use integrator::TimeIntegrator;
pub use method::{Method, Periodic, Regime, SchemeInfo, Stepping};
pub use periods::{Beats, Period};
pub use recovery::{Cures, FAR_OFF, Fallback};
pub use schedule::{Adaptation, Cadence, Schedule};

pub use steady::{Bookmark, SteadySearch};
pub use step::History;
pub use tolerances::DEFAULT_TOLERANCE;

/// Every scheme; the first is the default.
pub const SCHEMES: [SchemeInfo; 9] = [
    SchemeInfo { one_grid_step: Some(single_grid::galerkin), ..SchemeInfo::new("fas", fas::step) },
    SchemeInfo { has_histories: true, has_intermediate: true, ..SchemeInfo::new("three-step", three_step::step) },
    SchemeInfo { has_histories: true, ..SchemeInfo::new("newton", two_step::newton) },
    SchemeInfo { has_histories: true, ..SchemeInfo::new("oseen", two_step::oseen) },
    SchemeInfo { has_histories: true, ..SchemeInfo::new("stokes", two_step::stokes) },
    SchemeInfo { projects: true, ..SchemeInfo::new("nlg1", nlg::first) },
    SchemeInfo { projects: true, ..SchemeInfo::new("nlg2", nlg::second) },
    SchemeInfo { single_grid: true, ..SchemeInfo::new("galerkin", single_grid::galerkin) },
    SchemeInfo { single_grid: true, ..SchemeInfo::new("linearized", single_grid::linearized) },
];
