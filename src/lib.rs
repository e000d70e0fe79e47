//! Time-dependent incompressible flow (Navier-Stokes, Kelvin-Voigt, Oldroyd) by two-grid finite elements.
//!
//! The `twogrid` program is the usual way in, and the only one that uses MPI or writes files. This library loads the
//! same case files, and steps them in the calling process:
//!
//! ```
//! use twogrid::{Case, Simulation};
//!
//! let case = Case::load_with("cases/vortex.toml", &["method.scheme=fas", "time.end=0.3"])?;
//! let mut simulation = Simulation::new(&case)?;
//! while !simulation.is_finished() {
//!     simulation.step()?;
//!     println!("t = {}: energy {:?}", simulation.time(), simulation.value("energy"));
//! }
//! let errors = simulation.errors().expect("the case has an exact solution");
//! assert!(errors.u_l2 < 2e-3);
//! # Ok::<(), twogrid::Error>(())
//! ```
#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]

// Each module uses only those above it.
mod error;

mod formula;

mod parallel;

mod linalg;

mod mesh;

mod input;

mod releases;

mod solver;

mod fem;

mod flow;

mod scheme;

mod physics;

mod case;

mod output;

mod simulation;

mod job;

mod study;

mod cli;

#[cfg(test)]
mod testing;

pub use case::Case;
pub use error::{Error, ErrorKind, Result};
pub use simulation::{Errors, Simulation};

/// The command line, for the `twogrid` binary. Not part of the library.
#[doc(hidden)]
pub use cli::main as command_line;
