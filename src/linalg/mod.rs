//! Vectors, the Krylov method, Schwarz blocks and direct solves. Knows no fluid.

mod dense;
mod front;
mod gmres;
mod lu;
mod ordering;
mod projection;
mod schwarz;
pub mod simd;
mod sparse;
pub mod threads;
pub mod vector;

pub use gmres::{Gmres, LinearSystem};
pub use projection::improve_guess;
pub use schwarz::{Block, Schwarz};
pub use sparse::{RowGroups, Sparse};
pub use vector::{Metric, Vector};
