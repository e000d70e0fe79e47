//! From a path to plain bytes: undoes compression, UTF-16 and old line ends, for every format alike.

use std::fs;
use std::io::Read;
use std::path::Path;

use flate2::bufread::GzDecoder;

use crate::error::{Error, Result};

/// Room for the most cells in the wordiest format, before and after unpacking.
const MAX_FILE_BYTES: u64 = 20 << 30;

/// Meshes pack by a factor of 3 to 30, and a file of zeros by 1000.
const MAX_PACKING: u64 = 200;

/// A file may unpack to this much however well it is packed.
const ALWAYS_UNPACKED: u64 = 16 << 20;

pub(super) const GZIP_SIGNATURE: &[u8] = &[0x1F, 0x8B];

/// The size of a file that may be read.
pub(super) fn checked_size(path: &Path) -> Result<u64> {
    let metadata = fs::metadata(path).map_err(unreadable)?;
    // A pipe or a device may never end.
    if !metadata.is_file() {
        return Err(Error::input("this is not a regular file; give the path of a mesh file"));
    }
    if metadata.len() > MAX_FILE_BYTES {
        return Err(too_large("the file is"));
    }
    Ok(metadata.len())
}

pub(super) fn load(path: &Path) -> Result<Vec<u8>> {
    checked_size(path)?;
    fs::read(path).map_err(unreadable)
}

pub(super) fn unreadable(error: std::io::Error) -> Error {
    Error::input(format!("cannot read the mesh: {error}"))
}

fn too_large(subject: &str) -> Error {
    let limit = MAX_FILE_BYTES >> 30;
    Error::input(format!("{subject} larger than {limit} GiB; mesh more coarsely, and raise `mesh.subdivide` instead"))
}

pub(super) fn decode(mut bytes: Vec<u8>) -> Result<Vec<u8>> {
    if bytes.starts_with(GZIP_SIGNATURE) {
        bytes = unpack(&bytes)?;
    }
    if encoding_rs::Encoding::for_bom(&bytes).is_some() {
        bytes = encoding_rs::UTF_8.decode(&bytes).0.into_owned().into_bytes();
    }
    if first_line_ends_with_return(&bytes) {
        for at in 0..bytes.len() {
            if bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n') {
                bytes[at] = b'\n';
            }
        }
    }
    Ok(bytes)
}

fn unpack(packed: &[u8]) -> Result<Vec<u8>> {
    let limit = (MAX_PACKING * packed.len() as u64).clamp(ALWAYS_UNPACKED, MAX_FILE_BYTES);
    let (mut bytes, mut rest) = (Vec::new(), packed);
    // A file is any number of members, and a tape or an archiver may have padded it with zeros.
    while rest.iter().any(|&byte| byte != 0) && bytes.len() as u64 <= limit {
        let room = limit + 1 - bytes.len() as u64;
        GzDecoder::new(&mut rest).take(room).read_to_end(&mut bytes).map_err(|error| match error.kind() {
            std::io::ErrorKind::OutOfMemory => unreadable(error),
            _ => Error::input(format!(
                "cannot unpack the file: {error}. It is damaged or cut short; save or copy it again"
            )),
        })?;
    }
    match bytes.len() as u64 {
        size if size > MAX_FILE_BYTES => Err(too_large("unpacked, the file is")),
        size if size > limit => Err(Error::input(format!(
            "the file unpacks to more than {MAX_PACKING} times its size; if it really is a mesh, unpack it with gunzip"
        ))),
        _ => Ok(bytes),
    }
}

/// A format that does not begin with a line of text has zeros among its first bytes.
fn first_line_ends_with_return(bytes: &[u8]) -> bool {
    let first_line = bytes.split(|&byte| byte == b'\n').next().unwrap_or_default();
    first_line.trim_ascii().contains(&b'\r') && !bytes[..bytes.len().min(64)].contains(&0)
}

/// Text in UTF-8, or else in Latin-1.
pub(super) fn text_of(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().copied().map(char::from).collect(), Into::into)
}
