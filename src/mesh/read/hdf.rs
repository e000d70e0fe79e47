//! Reads HDF5 without trusting it: memory is taken only for as much as the file has room for.

use std::path::Path;

use hdf5::dataset::Layout;
use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{Dataset, File, H5Type, Location};

use super::contents::shown;
use super::cursor::damage;
use crate::error::Error;

pub(super) const SIGNATURE: &[u8] = b"\x89HDF\r\n";

/// Deflate packs by a factor of 1032 at most.
const MAX_PACKING: u64 = 1100;

/// A chunk is unpacked whole, and may be larger than the array in it by this many bytes.
const CHUNK_SLACK: u64 = 16 << 20;

pub(super) fn open(path: &Path) -> hdf5::Result<File> {
    // Many cluster file systems refuse locks.
    File::with_options().with_fapl(|access| access.file_locking(false)).open(path)
}

pub(super) fn damaged(error: hdf5::Error) -> Error {
    Error::input(damage(shown(&error.to_string())))
}

fn product(shape: Vec<usize>) -> u64 {
    shape.into_iter().fold(1, |product, n| product.saturating_mul(n as u64))
}

pub(super) fn length(dataset: &Dataset) -> hdf5::Result<u64> {
    Ok(product(dataset.space()?.shape()))
}

fn check_room(dataset: &Dataset) -> hdf5::Result<()> {
    let (storage, width) = (dataset.dcpl()?, dataset.dtype()?.size() as u64);
    if storage.layout() == Layout::Virtual || !storage.external().is_empty() {
        return Err("its numbers are kept in yet another file".into());
    }
    let bytes = length(dataset)?.saturating_mul(width);
    let room = dataset.storage_size().min(dataset.file()?.size()) * if dataset.is_chunked() { MAX_PACKING } else { 1 };
    let chunk = storage.chunk().map_or(0, product).saturating_mul(width);
    if bytes > room || chunk > bytes + CHUNK_SLACK { Err("it claims more than the file holds".into()) } else { Ok(()) }
}

pub(super) fn numbers<T: H5Type>(dataset: &Dataset) -> hdf5::Result<Vec<T>> {
    // The library trusts a type's description when it converts, and a damaged one makes it write out of bounds.
    if !is_ordinary(&dataset.dtype()?) {
        return Err("it holds no ordinary integers or reals".into());
    }
    check_room(dataset).and_then(|()| dataset.read_raw())
}

/// Those of an array of single characters.
pub(super) fn letters(dataset: &Dataset) -> hdf5::Result<Vec<u8>> {
    if is_ordinary(&dataset.dtype()?) {
        return Ok(numbers::<i16>(dataset)?.into_iter().map(|letter| letter as u8).collect());
    }
    let letters = check_room(dataset).and_then(|()| dataset.read_raw::<FixedAscii<1>>())?;
    Ok(letters.iter().map(|letter| letter.as_bytes().first().copied().unwrap_or(0)).collect())
}

pub(super) fn text_attribute(place: &Location, name: &str) -> Option<String> {
    let attribute = place.attr(name).ok().filter(|attribute| attribute.size() == 1)?;
    Some(match attribute.dtype().ok()?.to_descriptor().ok()? {
        TypeDescriptor::VarLenAscii => attribute.read_raw::<VarLenAscii>().ok()?.pop()?.to_string(),
        TypeDescriptor::VarLenUnicode => attribute.read_raw::<VarLenUnicode>().ok()?.pop()?.to_string(),
        TypeDescriptor::FixedUnicode(_) => attribute.read_raw::<FixedUnicode<64>>().ok()?.pop()?.to_string(),
        _ => String::from_utf8_lossy(attribute.read_raw::<FixedAscii<64>>().ok()?.pop()?.as_bytes()).into(),
    })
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
