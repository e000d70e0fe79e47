//! Reads a case file or a table as text, however an editor saved it.

use std::fs;
use std::io::Read;
use std::path::Path;

use crate::error::{Error, Result};

const MAX_FILE_BYTES: u64 = 1 << 20;

/// The text, with Unix line ends. Bytes that do not decode become U+FFFD, which does no harm in a comment.
pub fn read(path: &Path) -> Result<String> {
    let bytes = read_bytes(path, "case file", MAX_FILE_BYTES)?;
    if bytes.starts_with(b"$MeshFormat") {
        return Err(Error::input("this is a mesh, not a case file; give a TOML file that names it in `mesh.file`"));
    }
    if bytes.len() as u64 > MAX_FILE_BYTES {
        let limit = MAX_FILE_BYTES >> 20;
        return Err(Error::input(format!("the file passes the limit of {limit} MiB for a case; is it the right one?")));
    }
    decode(&bytes, "case")
}

/// At most one more than `limit`.
pub fn read_bytes(path: &Path, what: &str, limit: u64) -> Result<Vec<u8>> {
    let unreadable = |error| Error::input(format!("cannot read the {what}: {error}"));
    // A pipe or a device may never end, and cannot be read by every rank.
    if !fs::metadata(path).map_err(unreadable)?.is_file() {
        return Err(Error::input(format!("this is not a regular file; give the path of a {what}")));
    }
    let mut bytes = Vec::new();
    fs::File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes)).map_err(unreadable)?;
    Ok(bytes)
}

pub fn decode(bytes: &[u8], what: &str) -> Result<String> {
    let (text, ..) = encoding_rs::UTF_8.decode(bytes);
    if text.contains('\0') {
        return Err(Error::input(format!(
            "this is not text in UTF-8, nor in UTF-16 with a byte-order mark; save the {what} as plain text in UTF-8"
        )));
    }
    // Joined files leave further marks at the starts of lines, and DOS tools end a file with Ctrl-Z.
    let text = text.trim_end_matches('\u{1a}').replace('\u{feff}', "");
    // Text copied from a web page has no-break spaces, which TOML does not take for spaces.
    Ok(text.replace('\u{a0}', " ").replace("\r\n", "\n").replace('\r', "\n"))
}
