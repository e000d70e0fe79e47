//! What a checkpoint holds besides its fields, and the checksums of those.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::flow::OutletState;
use crate::output::Identity;
use crate::output::average::Window;
use crate::parallel::Comm;
use crate::scheme::{Adaptation, Beats, Bookmark, Cures, Fallback};
use crate::solver::Work;

/// The datasets of the mesh.
pub const VERTICES: &str = "mesh/vertices";
pub const CELLS: &str = "mesh/cells";
pub const CURVED_EDGES: &str = "mesh/curved_edges";

/// What became of the run that left a checkpoint.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Health {
    #[default]
    Sound,
    /// Its next step failed.
    Failed,
    /// It failed, and this state already belongs to the failure: it is blowing up, or is no steady flow.
    Astray,
}

/// How far a run has come, besides its fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Progress {
    pub steps: u64,
    /// Whether a steady flow has converged.
    pub converged: bool,
    /// The `solver.tolerance` that it has converged to.
    #[serde(default)]
    pub tolerance: f64,
    /// Where the search for a steady flow stands.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub search: Option<Bookmark>,
    #[serde(default)]
    pub cures: Cures,
    pub adaptation: Adaptation,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub beats: Option<Beats>,
    #[serde(default)]
    pub fallback: Fallback,
    #[serde(default)]
    pub health: Health,
    #[serde(rename = "fine_effort")]
    pub fine_work: Work,
    #[serde(rename = "coarse_effort")]
    pub coarse_work: Work,
}

#[derive(Serialize, Deserialize)]
pub struct Contents {
    pub identity: Identity,
    pub progress: Progress,
    /// Newest first.
    pub times: Vec<f64>,
    /// At each of those times, the capacitors' pressures by their outlets' names.
    #[serde(default)]
    pub capacitors: Vec<BTreeMap<String, f64>>,
    /// At the newest.
    #[serde(default)]
    pub outlets: Vec<OutletState>,
    #[serde(default)]
    pub average: Option<Window>,
    /// Of each dataset of numbers, by name.
    pub checksums: BTreeMap<String, u32>,
}

/// A sum over entries, so that ranks can add up their parts. Each term depends on every bit and on the position.
pub fn checksum(first: u64, bits: impl Iterator<Item = u64>) -> u32 {
    let mix = |x: u64| (x ^ (x >> 32)).wrapping_mul(0xd6e8_feb8_6659_fd93);
    bits.zip(first..).map(|(bits, index)| (mix(mix(bits ^ mix(index + 1))) >> 32) as u32).fold(0, u32::wrapping_add)
}

/// Collective.
pub fn slab_checksum(comm: Comm, first: u64, slab: &[f64]) -> u32 {
    comm.sum_of(checksum(first, slab.iter().map(|value| value.to_bits())).into()) as u64 as u32
}
