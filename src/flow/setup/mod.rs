//! What is derived from a problem, and checked in it, before it is solved.

pub mod balance;
pub mod hydrostatic;
pub mod inflow;
pub mod manufactured;
pub mod overturning;
pub mod rigid;
pub mod scales;
pub mod steady_data;
pub mod table_range;
pub mod warnings;
