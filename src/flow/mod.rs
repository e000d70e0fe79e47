//! The weak forms of the flow, its boundary conditions and data, how one system is solved, and what is measured.

mod balance;
mod constraints;
mod discrete;
mod equations;
mod form;
mod ladder;
mod load;
mod manufactured;
mod measure;
mod outlets;
mod preconditioner;
mod pressure;
mod problem;
mod solver;

pub use balance::check_balance;
pub use discrete::Discrete;
pub use equations::{Equations, Momentum};
pub use form::{Convection, Form};
pub use ladder::{Ladder, Rung, subdivisions};
pub use load::{Forcing, Source};
pub use measure::{Bodies, Errors, Probes};
pub use preconditioner::Level;
pub use problem::*;
pub use solver::{Accuracy, Effort, Solver};

#[cfg(test)]
mod tests;
