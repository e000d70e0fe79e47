//! Tells a result from a user's file of the same name, by what it holds. That needs no list, so it outlasts any kill and
//! any copy.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::files::{failure, is_taken};
use super::names::{AVERAGE_INDEX, BOUNDARY_INDEX, INDEX, SERIES, SUMMARY};
use crate::error::{Error, Result};

pub const XDMF_OPENING: &str = "<?xml version=\"1.0\"?>\n<Xdmf Version=\"3.0\">\n<Domain>\n";
pub const BOUNDARIES_OPENING: &str = "<Grid Name=\"boundaries\" GridType=\"Collection\" CollectionType=\"Spatial\">\n";
const HDF5_SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
/// Room for the longest header of a series.
const HEAD_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Author {
    /// There is no such file.
    Nobody,
    Twogrid,
    /// It is empty, full of zeros or cut short, as a node that dies leaves what it had not yet stored.
    Unknown,
    User,
}

/// For a file with the name of a result.
pub fn author(path: &Path) -> Result<Author> {
    if !path.is_file() {
        return Ok(if is_taken(path) { Author::User } else { Author::Nobody });
    }
    let (name, mut head) = (path.file_name().and_then(|name| name.to_str()).unwrap_or_default(), Vec::new());
    let is_hdf5 = name.ends_with(".h5");
    let length = if is_hdf5 { HDF5_SIGNATURE.len() as u64 } else { HEAD_BYTES };
    File::open(path)
        .and_then(|file| file.take(length).read_to_end(&mut head))
        .map_err(|error| failure("read", path, &error))?;
    if head.iter().all(|&byte| byte == 0) {
        return Ok(Author::Unknown);
    }
    let text = String::from_utf8_lossy(&head);
    let has = |start: &str, part: &str| text.starts_with(start) && text.contains(part);
    let is_ours = match name {
        SUMMARY => has("{\n  \"format_version\": ", "\n  \"scheme\": "),
        SERIES => has("step,time,energy,", ",iterations,coarse_iterations,gap"),
        INDEX | AVERAGE_INDEX => has(XDMF_OPENING, "<Grid Name=\"flow\" GridType=\"Uniform\">\n"),
        BOUNDARY_INDEX => has(XDMF_OPENING, BOUNDARIES_OPENING),
        _ if is_hdf5 && head == HDF5_SIGNATURE => match open(path).and_then(|file| file.attr_names()) {
            Ok(names) => ["format_version", "version"].iter().all(|ours| names.iter().any(|name| name == ours)),
            Err(_) => return Ok(Author::Unknown),
        },
        _ => false,
    };
    Ok(if is_ours { Author::Twogrid } else { Author::User })
}

/// Opens an HDF5 file for this rank alone to read.
pub fn open(path: &Path) -> hdf5::Result<hdf5::File> {
    hdf5::File::with_options().with_fapl(|access| access.file_locking(false)).open(path)
}

pub fn in_the_way(path: &Path) -> Error {
    Error::input(format!(
        "this would replace {}, which twogrid did not write, or which has been edited or damaged since; move that file, or \
         choose another folder with --output",
        path.display()
    ))
}

/// Refuses a user's file in the place of a result.
pub fn check_replaceable(path: &Path) -> Result<()> {
    if author(path)? == Author::User { Err(in_the_way(path)) } else { Ok(()) }
}
