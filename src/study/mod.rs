//! Studies, which solve one case several times and tabulate the differences: over a ladder of meshes or steps, or over
//! the schemes.

mod compare;
mod converge;
mod ladder;
mod plot;
mod report;
mod table;
mod trial;

pub use compare::compare;
pub use converge::converge;
pub use report::{Destination, Report};

use crate::job::Observer;

/// Follows a study, and gives each of its runs an [`Observer`]. Called on every rank.
pub trait StudyObserver {
    fn note(&mut self, note: &str);
    /// Announces a run, and returns who follows it.
    fn begin(&mut self, title: &str) -> Box<dyn Observer>;
}
