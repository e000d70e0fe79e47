//! What a mesh format must provide.

use std::path::Path;

use super::contents::Contents;
use crate::error::Result;

/// A file format, told from the others by how its files begin.
pub(super) struct Format {
    pub name: &'static str,
    pub recognises: fn(&[u8]) -> bool,
    pub parse: fn(&Source) -> Result<Contents>,
}

/// A file to parse.
pub(super) struct Source<'a> {
    /// Unpacked, without a byte-order mark, and with a line feed at the end of each line.
    pub bytes: &'a [u8],
    pub path: &'a Path,
    /// The mesh, if this is its second file, of facet tags. A parser that then lists no nodes refers to the mesh's.
    pub mesh: Option<&'a Contents>,
}

impl<'a> Source<'a> {
    /// Where the paths inside the file start.
    pub fn folder(&self) -> &'a Path {
        self.path.parent().unwrap_or(self.path)
    }
}
