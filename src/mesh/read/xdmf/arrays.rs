//! The numbers of a `<DataItem>`, which are in the XML itself, in an HDF5 file or in a raw binary one.
//!
//! No header is trusted: memory is taken only for as many numbers as the file that holds them has room for.

use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::tree::Node;
use crate::error::Result;
use crate::mesh::MAX_CELLS;
use crate::mesh::read::bytes::{checked_size, unreadable};
use crate::mesh::read::cursor::bits_of;
use crate::mesh::read::hdf;
use crate::mesh::read::xml::shown;

/// Over all arrays of a file, since many may name the same data.
const MAX_NUMBERS: usize = 40 * MAX_CELLS;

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
                let (path, _) = self.beside(item, &text[..colon])?;
                let name = text[colon + 1..].trim();
                from_hdf5(&path, name, count).map_err(|error| {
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

fn from_hdf5(path: &Path, name: &str, count: usize) -> hdf5::Result<Vec<f64>> {
    let dataset = hdf::open(path)?.dataset(name)?;
    match hdf::length(&dataset)? {
        found if found == count as u64 => hdf::numbers(&dataset),
        found => Err(format!("it has {found} numbers, not {count}").into()),
    }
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
