//! The solver's preconditioners, built from the grids.

pub mod levels;
pub mod preconditioner;
pub mod short_steps;
pub mod streamline;
