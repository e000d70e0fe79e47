//! The solver's preconditioners, built from the grids.

pub mod aggregates;
pub mod levels;
pub mod light;
pub mod preconditioner;
pub mod streamline;
