//! Vectors, the Krylov method, Schwarz blocks and direct solves. Knows no fluid.

mod dense;
mod front;
mod gmres;
mod lanes;
mod lu;
mod ordering;
mod prefetch;
mod recall;
mod schwarz;
pub mod simd;
mod stored;
mod streams;
pub mod threads;
pub mod vector;

pub use gmres::{Gmres, LinearSystem, descend};
pub use lanes::{Lanes, Real};
pub use recall::Recall;
pub use schwarz::{Block, Schwarz};
pub use vector::{Metric, Vector};

/// A matrix with a symmetric pattern, by rows. It only feeds preconditioners, so single precision is enough.
pub type Sparse = sprs::CsMatI<f32, u32, usize>;
