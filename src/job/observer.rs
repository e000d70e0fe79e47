//! Telling the user what is going on, and keeping it for the summary.

use std::path::Path;

use crate::case::Case;
use crate::simulation::Simulation;

/// Whoever tells the user what is going on. Called on every rank.
pub trait Observer {
    fn note(&mut self, note: &str);
    fn warning(&mut self, warning: &str);
    /// Before the first step, and after each one.
    fn progress(&mut self, simulation: &Simulation);
}

/// What has been said about a run, other than by its simulation.
#[derive(Default)]
pub struct Remarks {
    pub notes: Vec<String>,
    /// With those of earlier jobs.
    pub warnings: Vec<String>,
}

impl Remarks {
    pub fn note(&mut self, observer: &mut dyn Observer, note: String) {
        observer.note(&note);
        self.notes.push(note);
    }

    pub fn warn(&mut self, observer: &mut dyn Observer, warning: String) {
        observer.warning(&warning);
        self.warnings.push(warning);
    }
}

/// Each remark once, and with files by their bare names: a summary is shared, and a path tells whose it is.
pub fn for_sharing<'a>(remarks: impl IntoIterator<Item = &'a String>, case: &Case) -> Vec<String> {
    let bare = |text: String, path: &Path| {
        text.replace(&*path.to_string_lossy(), &path.file_name().unwrap_or_default().to_string_lossy())
    };
    let mut shared = Vec::new();
    for remark in remarks.into_iter().map(|remark| case.files().fold(remark.clone(), |text, path| bare(text, path))) {
        if !shared.contains(&remark) {
            shared.push(remark);
        }
    }
    shared
}
