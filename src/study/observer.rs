//! Whoever follows a study.

use crate::job::Observer;

/// Follows a study, and gives each of its runs an [`Observer`]. Called on every rank.
pub trait StudyObserver {
    fn note(&mut self, note: &str);
    /// Announces a run, and returns who follows it.
    fn begin(&mut self, title: &str) -> Box<dyn Observer>;
}
