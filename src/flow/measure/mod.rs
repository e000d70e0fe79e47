//! What is measured in a solution.

pub mod bodies;
pub mod dissipation;
pub mod errors;
pub mod flux;
pub mod outflows;
pub mod probes;
pub mod reactions;
pub mod traction;
pub mod wall_means;
pub mod wall_shear;
