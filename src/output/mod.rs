//! The output folder: snapshots, series, summary and checkpoints.
//!
//! No file is ever seen half written: each is made under another name, and renamed into place.

mod authorship;
mod average;
mod checkpoint;
mod datasets;
mod disk;
mod files;
mod folder;
mod h5;
mod identity;
mod index;
mod mesh_file;
pub mod names;
mod points;
mod series;
mod snapshots;
mod spreadsheet;
mod xdmf;

pub use average::Average;
pub use checkpoint::{Checkpoint, CheckpointWriter, Health, Progress};
pub use disk::DiskNeed;
pub use files::write_text;
pub use folder::{Folder, Holdings, Keep, StudyFiles};
pub use h5::hdf5_version;
pub use identity::Identity;
pub use series::Series;
pub use snapshots::Snapshots;
pub use spreadsheet::as_text;

/// Of the HDF5 files and the summary. Raise it, and keep reading the older ones, whenever their meaning changes.
pub const FORMAT_VERSION: u32 = 1;
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
