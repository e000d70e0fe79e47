//! Reference elements, quadrature, mixed spaces, assembly, and transfer between grids.

mod basis;
mod batches;
mod gather;
mod kernel;
mod matrix;
mod pair;
mod patches;
mod point;
mod portable;
pub mod quadrature;
mod space;
mod sweep;
mod transfer;
mod values;

pub use basis::Basis;
pub use batches::{Batches, Reach};
pub use kernel::{Flux, Integrand, Jet};
pub use matrix::{MatrixRows, pattern};
pub use pair::{Family, Pair};
pub use patches::Patches;
pub use portable::{Filing, Portable};
pub use space::{Node, Space};
pub use sweep::Base;
pub use transfer::{Interpolation, Transfer};
pub use values::{CellValues, Sample};
