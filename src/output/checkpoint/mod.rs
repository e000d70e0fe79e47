//! The checkpoint: all that the next step needs, in an order that does not depend on the ranks, under checksums.

mod contents;
mod read;
mod write;

pub use contents::{Health, Progress};
pub use read::Checkpoint;
pub use write::CheckpointWriter;
