//! The user's hints for MPI-IO.

use std::env;
use std::ffi::CString;

use mpi::ffi;

use crate::error::{Error, Result};

const VARIABLE: &str = "TWOGRID_IO_HINTS";
/// The shortest limits that the MPI standard allows a library to set on a key's length and a value's.
const LONGEST: [usize; 2] = [31, 255];

/// An MPI info object.
pub struct IoHints(ffi::MPI_Info);

fn parse(text: &str) -> Result<Vec<[CString; 2]>> {
    let hint = |entry: &str| {
        let word = |word: &str, longest| {
            CString::new(word.trim()).ok().filter(|word| (1..=longest).contains(&word.count_bytes()))
        };
        let pair =
            entry.split_once('=').and_then(|(key, value)| Some([word(key, LONGEST[0])?, word(value, LONGEST[1])?]));
        pair.ok_or_else(|| Error::input(format!(
            "{VARIABLE}: `{entry}` is no hint; write KEY=VALUE, with `;` between hints, as in striping_factor=8;cb_nodes=4"
        )))
    };
    text.split(';').filter(|entry| !entry.trim().is_empty()).map(hint).collect()
}

impl IoHints {
    /// Refuses a malformed variable. Needs no running MPI.
    pub fn check() -> Result<()> {
        parse(&env::var(VARIABLE).unwrap_or_default()).map(drop)
    }

    /// Collective. The root's hints, since all ranks must give the same. MPI must be running.
    pub fn new(comm: super::Comm) -> Result<Self> {
        let text: String = comm.broadcast_value(comm.is_root().then(|| env::var(VARIABLE).unwrap_or_default()));
        let hints = parse(&text)?;
        // SAFETY: the object is made before it is set, and MPI copies the strings.
        unsafe {
            let mut info = ffi::RSMPI_INFO_NULL;
            ffi::MPI_Info_create(&mut info);
            hints.iter().for_each(|[key, value]| _ = ffi::MPI_Info_set(info, key.as_ptr(), value.as_ptr()));
            Ok(Self(info))
        }
    }

    /// Valid while `self` lives.
    pub fn raw(&self) -> ffi::MPI_Info {
        self.0
    }
}

impl Drop for IoHints {
    fn drop(&mut self) {
        // SAFETY: the object is alive, and HDF5 keeps a copy of its own.
        unsafe { ffi::MPI_Info_free(&mut self.0) };
    }
}
