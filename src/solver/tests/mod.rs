//! Each part of the solver on its own, with no mesh and no fluid.

mod line;
mod linear;
mod multilevel;
mod newton;
mod policy;
