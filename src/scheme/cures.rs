//! The record of the cures that a run has taken by itself.

use serde::{Deserialize, Serialize};

/// A checkpoint holds this.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Cures {
    pub(super) is_stabilized: bool,
    pub is_guarded: bool,
    /// The times from which each has first been taken.
    pub stabilized_from: Option<f64>,
    pub shared_from: Option<f64>,
    /// The steps that have been judged, those of them with the stabilisation, and the one that gets the next look.
    pub(super) steps: u64,
    pub stabilized_steps: u64,
    pub(super) next_look: u64,
    pub(super) spell: u64,
}
