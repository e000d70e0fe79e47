//! The one error type: a message for the user, and whose fault it was.

use std::fmt;

/// Whether the input or the run is at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The case, its mesh or the command line is wrong.
    Input,
    /// The solve or the file system failed.
    Run,
}

/// A failure, with a message that names the cause, the place and the cure.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Input, message: message.into() }
    }

    pub(crate) fn run(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Run, message: message.into() }
    }

    /// Puts the place, such as a file or a key, in front of the message.
    pub(crate) fn at(self, place: impl fmt::Display) -> Self {
        Self { kind: self.kind, message: format!("{place}: {}", self.message) }
    }

    /// Whether the input or the run is at fault.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// A simulated time as messages give it, whatever its unit.
pub(crate) fn moment(time: f64) -> String {
    if time == 0.0 || (1e-3..1e6).contains(&time) { format!("{time:.6}") } else { format!("{time:.5e}") }
}

/// For a message.
pub(crate) fn byte_size(bytes: f64) -> String {
    match bytes {
        ..1e6 => format!("{:.0} kB", bytes / 1e3),
        ..1e9 => format!("{:.0} MB", bytes / 1e6),
        _ => format!("{:.1} GB", bytes / 1e9),
    }
}
