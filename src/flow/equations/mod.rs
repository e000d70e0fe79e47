//! The weak form, and the systems that the solver gets from it.

pub mod assembly;
mod constrained;
mod edge_kernel;
pub mod equal_order;
pub mod forcing;
pub mod form;
pub mod jacobian;
pub mod load;
pub mod momentum;
pub mod navier_stokes;
pub mod point_formula;
pub mod pressure;
pub mod stabilization;
pub mod terms;
pub mod viscosity;
