//! What the caller sees: lines on standard output, and the exit code.

use std::io::Write;

pub const FINISHED: u8 = 0;
pub const BAD_INPUT: u8 = 2;
pub const FAILED: u8 = 3;
pub const STOPPED: u8 = 4;

/// Prints a line. A reader that has gone away, as `head` does, is no reason to lose a run.
pub fn say(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stdout(), "{text}");
}
