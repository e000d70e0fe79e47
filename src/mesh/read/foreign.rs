//! Says what a file is that no format recognises, and how to make a readable mesh of it.

use super::bytes::GZIP_SIGNATURE;
use crate::error::Error;

const HDF5_SIGNATURE: &[u8] = b"\x89HDF\r\n";

/// `known` are the names of the formats that can be read.
pub(super) fn refusal(bytes: &[u8], known: &[&str]) -> Error {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(1 << 16)]);
    let has = |word: &str| start.contains(word);
    let convert = |what: &str, file: &str, tags: &str| {
        format!("this is {what}; convert it with `meshio convert {file} mesh.xdmf`, and give mesh.xdmf. {tags}")
    };
    let packers: [&[u8]; 5] = [GZIP_SIGNATURE, b"PK\x03\x04", b"BZh", b"\xFD7zXZ", b"\x28\xB5\x2F\xFD"];
    Error::input(if bytes.trim_ascii().is_empty() {
        "the file is empty; save the mesh again".to_owned()
    } else if packers.iter().any(|signature| bytes.starts_with(signature)) || bytes.get(257..262) == Some(b"ustar") {
        "the file is an archive, or is compressed with more than a single gzip; unpack it".to_owned()
    } else if has("<VTKFile") || start.starts_with("# vtk DataFile") {
        let file = if has("<VTKFile") { "FILE.vtu" } else { "FILE.vtk" };
        convert("a VTK file", file, "Boundary cells with an array of whole numbers become boundaries")
    } else if has("MeshVersionFormatted") {
        convert("a Medit mesh", "FILE.mesh", "The references of its facets become boundaries")
    } else if start.lines().take(20).any(|line| line.trim() == "mesh3d") {
        convert("a Netgen mesh", "FILE.vol", "The numbers of its boundary conditions become boundaries")
    } else if (bytes.starts_with(b"CDF") || bytes.starts_with(HDF5_SIGNATURE)) && has("num_el") {
        convert("an Exodus mesh", "FILE.exo", "Side sets are lost, so select the boundaries with `where`")
    } else if bytes.starts_with(HDF5_SIGNATURE) {
        "this is an HDF5 file, which does not say what its arrays mean; give the .xdmf file that goes with it"
            .to_owned()
    } else if start.starts_with("version https://git-lfs") {
        "this is a Git LFS pointer, not the mesh itself; fetch that with git lfs pull".to_owned()
    } else if ["Point(", "SetFactory", "Physical "].into_iter().any(has) {
        "this is a Gmsh geometry, not a mesh; mesh it with gmsh -2 (or -3), and give the .msh file".to_owned()
    } else {
        format!(
            "this is not a mesh in a known format ({}); meshio converts many others: meshio convert FILE mesh.xdmf",
            known.join(", ")
        )
    })
}
