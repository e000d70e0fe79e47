//! Meshes made by cutting each coarse edge into equal parts: their cells, node numbers and partition.
//!
//! Nothing here is stored for the whole fine mesh. A cell or node is an address in its coarse cell, from which its
//! corners and global number follow by arithmetic.

pub mod lattice;
mod local;
mod numbered;
mod numbering;
mod partition;
mod seam;
mod search;

pub use lattice::{Child, Site};
pub use local::{ChildMap, LocalMesh};
pub use numbered::{NumberedMesh, Numberings, Splitter};
pub use numbering::Numbering;
pub use partition::Partition;
pub use seam::Seam;
pub use search::{Found, Search, search};
