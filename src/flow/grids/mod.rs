//! The grids, and how they are shared among the ranks.

pub mod discretization;
pub mod distribution;
pub mod exchanges;
pub mod hierarchy;
pub mod shares;
pub mod vertices;
