//! Reference elements, quadrature, mixed spaces, assembly, and transfer between grids.

mod basis;
mod batches;
mod bernstein;
mod fluctuation;
mod gather;
mod integrand;
mod interpolation;
mod kernel;
mod matrix;
mod pair;
mod patches;
mod point;
pub mod quadrature;
mod space;
mod spans;
mod stored;
mod straight;
mod sweep;
mod transfer;
mod unrelated;
mod values;

pub use basis::Basis;
pub use batches::{Batches, Region};
pub use integrand::{CellScales, CellWeights, Fields, Flux, Integrand};
pub use interpolation::Interpolation;
pub use matrix::{MatrixRows, Rows, VelocityRows, pattern};
pub use pair::{Family, Pair};
pub use patches::Patches;
pub use space::{Node, Space};
pub use stored::{FileNumbering, StoredField};
pub use sweep::Base;
pub use transfer::Transfer;
pub use values::{CellPoint, CellValues, Sample};
