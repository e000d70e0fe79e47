//! Runs the program as a user would, alone or under `mpirun`, and reads what it wrote.
//!
//! The environment variable `TWOGRID` names another build of the program to test.

// Each test binary uses its own share of these.
#![allow(dead_code, unused_imports)]

mod case;
mod process;
mod results;

use std::path::{Path, PathBuf};

pub use case::Case;
pub use process::{Outcome, Running, Twogrid, send};
pub use results::{Folder, Series};

pub const FINISHED: i32 = 0;
pub const BAD_INPUT: i32 = 2;
pub const FAILED: i32 = 3;
pub const STOPPED: i32 = 4;

/// A file of the project, such as `cases/vortex.toml`.
pub fn project_file(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The distance of a value from the expected one, as a share of that.
pub fn deviation(value: f64, expected: f64) -> f64 {
    (value / expected - 1.0).abs()
}

/// Prints the figure too, for `--nocapture`.
#[track_caller]
pub fn assert_below(what: &str, value: f64, limit: f64) {
    println!("{what}: {value:.3e} (at most {limit:.1e})");
    assert!(value <= limit, "{what} is {value:e}, above {limit:e}");
}

#[track_caller]
pub fn assert_near(what: &str, value: f64, expected: f64, share: f64) {
    assert_below(&format!("{what}: deviation of {value:.7e} from {expected:.7e}"), deviation(value, expected), share);
}
