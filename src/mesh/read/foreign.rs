//! Says what a file is that no format recognises, and how to make a readable mesh of it.

use std::path::Path;

use super::bytes::GZIP_SIGNATURE;
use super::contents::shown;
use super::cursor::bits_of;
use super::hdf;
use crate::error::Error;

/// For Gmsh: makes each surface a boundary.
const NAMING: &str = r"s() = Surface{:}; For i In {1:#s()}\n Physical Surface(i) = {s(i - 1)};\n EndFor\n Physical Volume(1) = Volume{:};\n";
/// For Gmsh: parts a triangulated surface at its creases, and fills it.
const FILLING: &str =
    "ClassifySurfaces{40*Pi/180, 1, 1, Pi}; CreateGeometry; Surface Loop(1) = Surface{:}; Volume(1) = {1};";

/// As one word for a shell.
fn quoted(path: &Path) -> String {
    format!("'{}'", shown(&Path::new(".").join(path).to_string_lossy()).replace('\'', r"'\''"))
}

/// A binary one has a header of 80 bytes, a count, and 50 bytes for each triangle.
fn is_stl(bytes: &[u8]) -> bool {
    let is_binary = bytes.get(80..84).is_some_and(|count| 84 + 50 * bits_of(count, false) == bytes.len() as u64);
    is_binary || bytes.trim_ascii_start().starts_with(b"solid")
}

/// `known` are the names of the formats that can be read.
pub(super) fn refusal(bytes: &[u8], path: &Path, known: &[&str]) -> Error {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(1 << 16)]);
    let has = |word: &str| start.contains(word);
    let convert = |what: &str, file: &str, tags: &str| {
        format!("this is {what}; convert it with `meshio convert {file} mesh.xdmf`, and give mesh.xdmf. {tags}")
    };
    let fill = |what: &str, script: &str, flags: &str| {
        format!(
            "this is {what}, not a mesh of the fluid. Fill it with `printf '{script}{NAMING}' > twogrid-fill.geo && gmsh -3 {flags}-clscale 0.5 {} \
             twogrid-fill.geo -o mesh.msh`; a smaller -clscale is finer. Then `twogrid init --mesh mesh.msh` writes a case",
            quoted(path)
        )
    };
    let packers: [&[u8]; 5] = [GZIP_SIGNATURE, b"PK\x03\x04", b"BZh", b"\xFD7zXZ", b"\x28\xB5\x2F\xFD"];
    Error::input(if bytes.trim_ascii().is_empty() {
        "the file is empty; save the mesh again".to_owned()
    } else if packers.iter().any(|signature| bytes.starts_with(signature)) || bytes.get(257..262) == Some(b"ustar") {
        "the file is an archive, or is compressed with more than a single gzip; unpack it".to_owned()
    } else if is_stl(bytes) {
        fill("an STL surface", &format!("{FILLING} "), "")
    } else if has("ISO-10303-21") {
        fill("a STEP model", "", "-order 2 -clcurv 20 ")
    } else if bytes.get(4..16) == Some(b"ADF Database") {
        format!(
            "this is CGNS in the old ADF format; convert it with `cgnsconvert -h {} mesh.cgns` (Debian's cgns-convert), and give mesh.cgns",
            quoted(path)
        )
    } else if has("FoamFile") {
        "this is one of OpenFOAM's files; give the case's folder, once blockMesh or another mesher has made its constant/polyMesh".to_owned()
    } else if has("MeshVersionFormatted") {
        convert("a Medit mesh", "FILE.mesh", "The references of its facets become boundaries")
    } else if start.lines().take(20).any(|line| line.trim() == "mesh3d") {
        convert("a Netgen mesh", "FILE.vol", "The numbers of its boundary conditions become boundaries")
    } else if bytes.starts_with(hdf::SIGNATURE) {
        "this is an HDF5 file, which does not say what its arrays mean; give the .xdmf file that goes with it. In Fluent, write the legacy .msh or .cas"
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
