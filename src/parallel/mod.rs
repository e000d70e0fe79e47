//! Ranks: talking to them, who owns what, and ending them all. The only user of `mpi`.
//!
//! A function whose comment says "Collective" must be called by every rank of its communicator, in the same order.

pub mod clock;
mod comm;
mod cores;
mod halo;
mod hints;
mod launch;
mod launcher;
mod memory;
mod ownership;

pub use comm::{Comm, Traffic};
pub use cores::start_threads;
pub use halo::Halo;
pub use hints::IoHints;
pub use launch::{Launch, complain, exit_at_once, mpi_version};
pub use launcher::node_name;
pub use memory::{keep_freed_memory, memory_limit, peak_bytes};
pub use ownership::{GlobalId, Ownership, Slabs};
