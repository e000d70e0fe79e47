//! Vectors, complete and incomplete LU factors and Schwarz blocks, with the SIMD and threading under them. Knows no mesh and no fluid.

mod block;
mod cg;
mod dense;
mod downstream;
mod dual;
mod front;
mod ilu;
mod lanes;
mod lu;
mod node_rows;
mod ordering;
pub mod prefetch;
pub mod quad;
mod schwarz;
pub mod simd;
mod sparse;
mod stored;
pub mod streams;
pub mod threads;
pub mod tiles;
pub mod vector;

pub use block::Block;
pub use cg::{FULL_REDUCTION, conjugate_gradients};
pub use dual::Dual;
pub use ilu::Ilu;
pub use lanes::{Lanes, Real};
pub use node_rows::{NodeRow, NodeRows};
pub use quad::{Quad, Square};
pub use schwarz::Schwarz;
pub use sparse::Sparse;
pub use stored::Storage;
pub use vector::{InnerProduct, Vector};
