//! The record of the cures that a run has taken by itself.

use serde::{Deserialize, Serialize};

/// A checkpoint holds this.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Cures {
    pub is_stabilized: bool,
    pub is_guarded: bool,
    /// Whether those two hold whatever the case says, as in a steady run of the first release that has had to keep them.
    pub is_imposed: bool,
    /// Whether the fields that the flow does not feel have needed the stabilisation, which they then keep.
    pub is_damped: bool,
    /// The times from which each has first been taken.
    pub stabilized_from: Option<f64>,
    pub shared_from: Option<f64>,
    /// The steps that have been judged, those of them with the stabilisation, and the one that gets the next look.
    pub steps: u64,
    pub stabilized_steps: u64,
    pub next_look: u64,
    pub backoff: u64,
}
