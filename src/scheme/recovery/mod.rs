//! All that is tried when a solve fails, or its result cannot be trusted. From the inside out:
//!
//! | What has failed | What is tried | Where |
//! |---|---|---|
//! | A linear solve | A stronger preconditioner | `solver::Mode::stronger` |
//! | Newton's method on nonlinear terms | Rounding them off, then Picard's method | `nonlinear` |
//! | A scheme's linearisation | The nonlinear equations, or Picard's linearisation, for ever more steps | `fallback` |
//! | A step, or a way to the steady flow | One history, the stabilisation, and the guard against backflow | `curing` |
//!
//! After those, adaptive steps try a shorter step, and the steady search its next `Strategy`.

mod cures;
mod curing;
mod fallback;
mod nonlinear;

pub use cures::Cures;
pub use curing::FAR_OFF;
pub use fallback::{Fallback, guarded};
