//! The names of a run's files within its folder.

pub const CHECKPOINT: &str = "checkpoint.h5";
pub const SUMMARY: &str = "summary.json";
pub const SERIES: &str = "series.csv";
pub const MESH: &str = "mesh.h5";
pub const INDEX: &str = "solution.xdmf";
pub const BOUNDARY_INDEX: &str = "boundaries.xdmf";
pub const AVERAGE: &str = "average.h5";
pub const AVERAGE_INDEX: &str = "average.xdmf";
pub const SNAPSHOTS: &str = "snapshots";
pub const CASE: &str = "case.toml";

pub fn snapshot(step: u64) -> String {
    format!("{SNAPSHOTS}/{step:08}.h5")
}

/// The folder with the case that made the steps from this one on.
pub fn record(first_step: u64) -> String {
    format!("{RECORDS}/{first_step:08}")
}

pub const RECORDS: &str = "as-run";

/// The step in a name that `snapshot` or `record` would give, without its folder and its ending.
pub fn step_in(digits: &str) -> Option<u64> {
    digits.parse().ok().filter(|step| format!("{step:08}") == digits)
}
