//! The boundary conditions on a grid.

pub mod dirichlet;
pub mod drive;
pub mod entry;
pub mod facets;
pub mod inlet;
pub mod junction;
pub mod outlet_weight;
pub mod outlets;
pub mod resistance;
pub mod slip;
pub mod transported;
