//! VTK's files, in XML or in the legacy format. Cells of one dimension less, with an array of whole numbers, are the boundaries. So
//! are the further files of a multi-block set, or of SimVascular's folder of surfaces.

mod cells;
mod legacy;
mod xml;

use std::path::{Path, PathBuf};

use super::bytes;
use super::contents::{Contents, shown};
use super::format::{Format, Source};
use super::join::Joining;
use crate::error::{Error, Result};

pub(super) const FORMAT: Format = Format { name: "VTK", recognises, parse };

const SURFACES: &str = "mesh-surfaces";

fn recognises(bytes: &[u8]) -> bool {
    let start = &bytes[..bytes.len().min(1024)];
    start.starts_with(b"# vtk DataFile")
        || (start.trim_ascii_start().starts_with(b"<") && start.windows(8).any(|word| word == b"<VTKFile"))
}

fn files_in(folder: &Path, ending: &str) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut paths: Vec<_> = paths.filter(|path| path.extension().is_some_and(|own| own == ending)).collect();
    paths.sort();
    paths
}

/// The volume in a folder that SimVascular has written.
pub(super) fn volume_in(folder: &Path) -> Option<PathBuf> {
    files_in(folder, "vtu").into_iter().next().filter(|_| folder.join(SURFACES).is_dir())
}

/// The further files that it names, each with the name of its block.
fn add_file(bytes: &[u8], contents: &mut Contents) -> Result<Vec<(String, String)>> {
    if bytes.starts_with(b"#") { legacy::add(bytes, contents).map(|()| Vec::new()) } else { xml::add(bytes, contents) }
}

fn parse(source: &Source) -> Result<Contents> {
    let (mut contents, folder) = (Contents::default(), source.folder());
    let mut parts: Vec<_> =
        add_file(source.bytes, &mut contents)?.into_iter().map(|(name, file)| (name, folder.join(file))).collect();
    let surfaces =
        files_in(&folder.join(SURFACES), "vtp").into_iter().filter(|_| contents.dimension().is_ok_and(|dim| dim == 3));
    parts.extend(surfaces.map(|path| (path.file_stem().unwrap_or_default().to_string_lossy().into(), path)));
    let mut blocks = Vec::new();
    for (name, path) in parts {
        let (mut block, place) = (Contents::default(), shown(&path.to_string_lossy()));
        let further = bytes::load(&path)
            .and_then(bytes::decode)
            .and_then(|bytes| add_file(&bytes, &mut block))
            .map_err(|error| error.at(&place))?;
        if !further.is_empty() {
            return Err(Error::input("this file names yet more files; give it as the mesh itself").at(place));
        }
        blocks.extend(
            block.elements.iter().map(|element| element.figure.dim()).max().map(|dim| (dim, name, place, block)),
        );
    }
    let top = blocks.iter().map(|block| block.0).chain(contents.dimension()).max().unwrap_or(0);
    for (_, name, _, block) in blocks.iter().filter(|block| block.0 == top) {
        contents.append(block, name);
    }
    contents.join(Joining::AcrossBlocks);
    for (dim, name, place, mut block) in blocks.into_iter().filter(|block| block.0 + 1 == top) {
        let number = contents.groups_of(dim).last().map_or(0, |&last| last + 1);
        let group = if name.is_empty() { number } else { contents.group_called(dim, &name) };
        let membership = block.membership(Some(group));
        block.elements.iter_mut().for_each(|element| (element.membership, element.order) = (membership, 1));
        contents.absorb(&block, |element| element.figure.dim() == dim).map_err(|error| error.at(place))?;
    }
    Ok(contents)
}

impl Contents {
    /// Adds a block with nodes of its own. If it has a name, its cells are that region.
    fn append(&mut self, block: &Contents, name: &str) {
        let (first, dim) = (self.nodes.len() as u32, block.dimension().unwrap_or(0));
        let region = (!name.is_empty()).then(|| self.group_called(dim, name));
        self.nodes.extend(&block.nodes);
        for element in &block.elements {
            let group = region.filter(|_| element.figure.dim() == dim).or(block.groups(element).first().copied());
            let (nodes, membership) =
                (block.nodes_of(element).iter().map(|node| node.saturating_add(first)), self.membership(group));
            self.add(element.tag, element.figure, element.order, membership, &Vec::from_iter(nodes));
        }
    }
}
