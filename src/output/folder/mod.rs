//! The one rule of an output folder: twogrid replaces only what it wrote, never an input, and discards results only under
//! `--overwrite`. Whatever else would be lost is first set aside in `earlier/`.
//!
//! All but the claim is the root's work alone.

mod claim;
mod holdings;
mod records;
mod sealed;
mod start;
mod study;

pub use claim::Folder;
pub use holdings::Holdings;
pub use start::Keep;
pub use study::StudyFiles;
