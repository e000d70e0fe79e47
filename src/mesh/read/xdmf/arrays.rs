//! The numbers of a `<DataItem>`, which are in the XML itself, in an HDF5 file or in a raw binary one.
//!
//! No header is trusted: memory is taken only for as many numbers as the file that holds them has room for.

use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use hdf5::dataset::Layout;

use super::tree::Node;
use crate::error::Result;
use crate::mesh::MAX_CELLS;
use crate::mesh::read::bytes::{checked_size, unreadable};
use crate::mesh::read::cursor::bits_of;
use crate::mesh::read::xml::shown;

/// Over all arrays of a file, since many may name the same data.
const MAX_NUMBERS: usize = 40 * MAX_CELLS;

/// Deflate packs by a factor of 1032 at most.
const MAX_PACKING: u64 = 1100;

/// A chunk is unpacked whole, and may be larger than the array in it by this many bytes.
const CHUNK_SLACK: u64 = 16 << 20;

pub(super) struct Arrays<'a> {
    folder: &'a Path,
    numbers_left: usize,
    /// Those that have been read.
    pub files: Vec<PathBuf>,
}

impl<'a> Arrays<'a> {
    pub fn new(folder: &'a Path) -> Self {
        Self { folder, numbers_left: MAX_NUMBERS, files: Vec::new() }
    }

    /// The array of an element that has one.
    pub fn inside(&mut self, parent: Node, most: usize) -> Result<Vec<f64>> {
        let item = parent.child("DataItem");
        self.read(item.ok_or_else(|| parent.damaged(format_args!("<{}> has no data", parent.name())))?, most)
    }

    /// At most `most` numbers. Integers come as reals, which hold every index and tag exactly.
    pub fn read(&mut self, item: Node, most: usize) -> Result<Vec<f64>> {
        let kind = item.keyword(&["ItemType"], "Uniform");
        if kind != "uniform" {
            return Err(item.error(format!("data of the kind `{kind}` is not supported; save plain arrays")));
        }
        let (count, most) = (declared_count(item)?, most.min(self.numbers_left));
        if count > most {
            return Err(item.error(format!(
                "the array claims {count} numbers, and the limit here is {most}; if that is no damage, mesh more \
                 coarsely, and raise `mesh.subdivide` instead"
            )));
        }
        self.numbers_left -= count;
        match item.keyword(&["Format"], "XML").as_str() {
            "xml" => inline(item, count),
            "hdf" | "h5" | "hdf5" => {
                let text = item.text();
                let colon = text.rfind(":/").or_else(|| text.find(':'));
                let colon = colon.ok_or_else(|| item.damaged("expected FILE:/DATASET"))?;
                let (path, size) = self.beside(item, &text[..colon])?;
                let name = text[colon + 1..].trim();
                from_hdf5(&path, size, name, count).map_err(|error| {
                    item.error(format!(
                        "cannot read {}: {}. The two files do not belong together, or that one is damaged or cut \
                         short; save or copy both again",
                        shown(text),
                        shown(&error.to_string())
                    ))
                })
            }
            "binary" => {
                let (path, size) = self.beside(item, item.text())?;
                from_binary(item, &path, size, count)
            }
            other => Err(item.error(format!("data in the format `{other}` is not supported; save it as HDF5"))),
        }
    }

    /// The path and the size of a file of data.
    fn beside(&mut self, item: Node, name: &str) -> Result<(PathBuf, u64)> {
        let as_given = self.folder.join(name.trim());
        // meshio writes a binary file beside the XDMF file, but names it from its own working directory.
        let sibling = as_given.file_name().map(|name| self.folder.join(name));
        let path = sibling.filter(|sibling| !as_given.exists() && sibling.exists()).unwrap_or(as_given);
        let called = shown(&path.to_string_lossy());
        if !path.exists() {
            return Err(item.error(format!(
                "the data are in {called}, which does not exist; keep that file beside this one, unpacked and under \
                 its first name"
            )));
        }
        let size = checked_size(&path).map_err(|error| item.error(error.at(called).to_string()))?;
        self.files.push(path.clone());
        Ok((path, size))
    }
}

/// The product of the item's dimensions.
pub(super) fn declared_count(item: Node) -> Result<usize> {
    let text = item.attribute(&["Dimensions"]).ok_or_else(|| item.damaged("`Dimensions` is missing"))?;
    let product = text.split_whitespace().try_fold(1_usize, |product, word| product.checked_mul(word.parse().ok()?));
    product.ok_or_else(|| item.damaged(format_args!("`Dimensions` cannot be \"{}\"", shown(&text))))
}

fn inline(item: Node, count: usize) -> Result<Vec<f64>> {
    let number = |word: &str| {
        word.parse().map_err(|_| item.damaged(format_args!("expected a number, but found \"{}\"", shown(word))))
    };
    let mut words = item.text().split_ascii_whitespace();
    let values: Vec<f64> = words.by_ref().take(count).map(number).collect::<Result<_>>()?;
    match values.len() + words.count() {
        found if found == count => Ok(values),
        found => Err(item.damaged(format_args!("the array announces {count} numbers, but has {found}"))),
    }
}

fn from_hdf5(path: &Path, file_size: u64, name: &str, count: usize) -> hdf5::Result<Vec<f64>> {
    // Many cluster file systems refuse locks.
    let file = hdf5::File::with_options().with_fapl(|access| access.file_locking(false)).open(path)?;
    let dataset = file.dataset(name)?;
    let product = |shape: Vec<usize>| shape.into_iter().fold(1_u64, |product, n| product.saturating_mul(n as u64));
    let found = product(dataset.space()?.shape());
    if found != count as u64 {
        return Err(format!("it has {found} numbers, not {count}").into());
    }
    let (storage, kind) = (dataset.dcpl()?, dataset.dtype()?);
    // The library trusts a type's description when it converts, and a damaged one makes it write out of bounds.
    if !is_ordinary(&kind) {
        return Err("it holds no ordinary integers or reals".into());
    }
    let width = kind.size() as u64;
    if storage.layout() == Layout::Virtual || !storage.external().is_empty() {
        return Err("its numbers are kept in yet another file".into());
    }
    let bytes = found.saturating_mul(width);
    let room = dataset.storage_size().min(file_size) * if dataset.is_chunked() { MAX_PACKING } else { 1 };
    let chunk = storage.chunk().map_or(0, product).saturating_mul(width);
    if bytes > room || chunk > bytes + CHUNK_SLACK {
        return Err("it claims more than the file holds".into());
    }
    dataset.read_raw()
}

/// Whether it is one of the standard types of numbers, in either byte order.
fn is_ordinary(kind: &hdf5::Datatype) -> bool {
    use hdf5::globals::*;
    let integers = [&*H5T_STD_I8LE, &*H5T_STD_I16LE, &*H5T_STD_I32LE, &*H5T_STD_I64LE, &*H5T_STD_U8LE, &*H5T_STD_U16LE];
    let swapped = [&*H5T_STD_I8BE, &*H5T_STD_I16BE, &*H5T_STD_I32BE, &*H5T_STD_I64BE, &*H5T_STD_U8BE, &*H5T_STD_U16BE];
    let wide = [&*H5T_STD_U32LE, &*H5T_STD_U64LE, &*H5T_STD_U32BE, &*H5T_STD_U64BE];
    let reals = [&*H5T_IEEE_F32LE, &*H5T_IEEE_F64LE, &*H5T_IEEE_F32BE, &*H5T_IEEE_F64BE];
    let mut standard = integers.into_iter().chain(swapped).chain(wide).chain(reals);
    // SAFETY: both types are alive, and the call only compares them.
    standard.any(|&other| hdf5::sync::sync(|| unsafe { hdf5_sys::h5t::H5Tequal(kind.id(), other) }) > 0)
}

fn from_binary(item: Node, path: &Path, file_size: u64, count: usize) -> Result<Vec<f64>> {
    let (kind, precision) = (item.keyword(&["NumberType", "DataType"], "Float"), item.keyword(&["Precision"], "4"));
    let (width, value): (usize, fn(u64) -> f64) = match (kind.as_str(), precision.as_str()) {
        ("float", "8") => (8, f64::from_bits),
        ("float", "4") => (4, |bits| f32::from_bits(bits as u32).into()),
        ("int", "8") => (8, |bits| bits as i64 as f64),
        ("int", "4") => (4, |bits| (bits as i32).into()),
        ("uint", "8") => (8, |bits| bits as f64),
        ("uint", "4") => (4, |bits| bits as f64),
        _ => return Err(item.error(format!("binary `{kind}` of {precision} bytes is not supported; save as HDF5"))),
    };
    let offset = item.keyword(&["Seek"], "0").parse::<u64>().ok();
    let fits = |offset: &u64| file_size.checked_sub(*offset).is_some_and(|left| left >= (count * width) as u64);
    let offset = offset
        .filter(fits)
        .ok_or_else(|| item.damaged(format_args!("{} has no room for {count} numbers", shown(item.text()))))?;
    let mut bytes = vec![0; count * width];
    let filled = std::fs::File::open(path)
        .and_then(|mut file| file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut bytes)));
    filled.map_err(|error| unreadable(error).at(path.display()))?;
    let big_endian = item.keyword(&["Endian"], "Native") == "big";
    Ok(bytes.chunks(width).map(|number| value(bits_of(number, big_endian))).collect())
}
