//! The weak forms of the flow, its boundary conditions and data, how one system is solved, and what is measured.

mod ageing;
mod balance;
mod bodies;
mod cautions;
mod constraints;
mod discrete;
mod equations;
mod facets;
mod forcing;
mod form;
mod ladder;
mod load;
mod manufactured;
mod measure;
mod outlets;
mod preconditioner;
mod pressure;
mod problem;
mod slip;
mod solver;
mod streamline;

pub use balance::{check_balance, check_pieces};
pub use bodies::Bodies;
pub use cautions::cautions;
pub use discrete::{Discrete, Precision};
pub use equations::{Equations, Momentum};
pub use forcing::Forcing;
pub use form::{Convection, Form};
pub use ladder::{Ladder, Rung, subdivisions};
pub use load::{Source, data_rule};
pub use measure::{Errors, Probes};
pub use preconditioner::Level;
pub use problem::*;
pub use solver::{Accuracy, Effort, Solver};

#[cfg(test)]
mod tests;
