//! HDF5 files that all ranks write together, each its own run of rows.

use std::hash::BuildHasher;
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::path::{Path, PathBuf};

use bytemuck::Pod;
use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, Dataspace, File, H5Type};
use hdf5_sys::h5p;
use rustc_hash::FxBuildHasher;

use super::authorship::{check_replaceable, open};
use super::files::WorkingDirectory;
use super::{FORMAT_VERSION, VERSION, files};
use crate::error::{Error, Result};
use crate::parallel::{Comm, IoHints};

/// Room for a file's own bookkeeping.
const OVERHEAD: u64 = 64 << 10;

const CHUNK_ROWS: usize = 1 << 16;
/// Higher levels take several times as long, and gain a few per cent.
const DEFLATION: u8 = 4;

pub fn hdf5_version() -> String {
    let (major, minor, patch) = hdf5::library_version();
    format!("HDF5 {major}.{minor}.{patch}")
}

type Check = Box<dyn Fn(&File) -> hdf5::Result<bool>>;

fn digest<T: Pod>(values: &[T]) -> u64 {
    FxBuildHasher.hash_one(bytemuck::cast_slice::<T, u8>(values))
}

/// Every method is collective.
pub struct Writer {
    comm: Comm,
    path: PathBuf,
    /// Closing is collective too, so a rank that fails alone must not close it.
    file: ManuallyDrop<File>,
    /// Under MPI, no relative path may be used while a writer lives.
    directory: Option<WorkingDirectory>,
    /// For each write of this rank, whether a file holds what was written.
    checks: Vec<Check>,
    /// Whether the datasets from now on are packed.
    pub compresses: bool,
}

impl Writer {
    /// Starts a file of about `bytes`.
    pub fn create(comm: Comm, path: &Path, bytes: u64) -> Result<Self> {
        comm.on_root(|| check_replaceable(path).and_then(|()| files::check_room(path, bytes + OVERHEAD)))?;
        let mut builder = File::with_options();
        // From this version of the format on, the bookkeeping carries checksums.
        builder.with_fapl(|access| access.libver_v18().file_locking(false));
        let (mut directory, mut name) = (None, files::partial(path));
        if let Some(raw) = comm.raw() {
            let hints = IoHints::new(comm)?;
            builder.with_fapl(|access| access.mpio(raw, Some(hints.raw())));
            // MPI-IO gets the bare name: Open MPI overruns a buffer on a long path, and ROMIO reads all before a colon as
            // the name of a file system.
            let (moved, bare) = comm.agree_on_file(WorkingDirectory::beside(&name))?;
            (directory, name) = (Some(moved), bare);
        }
        let file = builder.create(name).map_err(|error| Self::failure(path, &error))?;
        let writer = Self {
            comm,
            path: path.to_owned(),
            file: ManuallyDrop::new(file),
            directory,
            checks: Vec::new(),
            compresses: false,
        };
        writer.attribute("format_version", &FORMAT_VERSION)?;
        writer.text("version", VERSION)?;
        Ok(writer)
    }

    fn failure(path: &Path, error: &hdf5::Error) -> Error {
        Error::run(format!(
            "cannot write {}: {error}; check the space on its disk, then continue with --resume",
            path.display()
        ))
    }

    pub fn attribute<T: H5Type>(&self, name: &str, value: &T) -> Result<()> {
        let written = self.file.new_attr::<T>().create(name).and_then(|attribute| attribute.write_scalar(value));
        written.map_err(|error| Self::failure(&self.path, &error))
    }

    pub fn text(&self, name: &str, text: &str) -> Result<()> {
        self.attribute(name, &text.parse::<VarLenUnicode>().unwrap_or_default())
    }

    /// A dataset of `total` rows of `width` values, of which this rank gives those from `first`. With `width` one it
    /// has one dimension.
    pub fn rows<T: H5Type + Pod>(
        &mut self,
        name: &str,
        [total, width]: [usize; 2],
        first: usize,
        values: &[T],
    ) -> Result<()> {
        let shape = if width == 1 { vec![total] } else { vec![total, width] };
        let mut builder = self.file.new_dataset::<T>();
        if self.compresses && total > 0 {
            // One component is smoother than several in turn, and the shuffle brings its leading bytes together.
            builder = builder.chunk([total.min(CHUNK_ROWS), 1][..shape.len()].to_vec()).shuffle().deflate(DEFLATION);
        }
        let dataset = builder.shape(shape).create(name);
        let (rows, name, expected) = (first..first + values.len() / width, name.to_owned(), digest(values));
        let written = dataset.and_then(|dataset| self.write(&dataset, rows.clone(), values));
        self.checks.push(Box::new(move |file| {
            let (dataset, rows) = (file.dataset(&name)?, rows.clone());
            let stored: Vec<T> = match width {
                _ if rows.is_empty() => Vec::new(),
                1 => dataset.read_slice_1d(rows)?.into_raw_vec_and_offset().0,
                _ => dataset.read_slice_2d((rows, ..))?.into_raw_vec_and_offset().0,
            };
            Ok(digest(&stored) == expected)
        }));
        written.map_err(|error| Self::failure(&self.path, &error))
    }

    /// A dataset that every rank holds whole.
    pub fn whole<T: H5Type + Pod>(&mut self, name: &str, width: usize, values: &[T]) -> Result<()> {
        self.rows(name, [values.len() / width, width], 0, if self.comm.is_root() { values } else { &[] })
    }

    /// The safe interface has no collective write.
    fn write<T: H5Type>(&self, dataset: &Dataset, rows: Range<usize>, values: &[T]) -> hdf5::Result<()> {
        if dataset.size() == 0 {
            return Ok(());
        }
        let (memory, datatype) = (Dataspace::try_new(values.len())?, hdf5::Datatype::from_type::<T>()?);
        let selected = select(dataset, rows)?;
        // SAFETY: the handles are alive, `memory` describes exactly `values`, and the property list is closed after use.
        let status = hdf5::sync::sync(|| unsafe {
            let transfer = h5p::H5Pcreate(*h5p::H5P_CLS_DATASET_XFER);
            if self.comm.size() > 1 {
                h5p::H5Pset_dxpl_mpio(transfer, h5p::H5FD_mpio_xfer_t::H5FD_MPIO_COLLECTIVE);
            }
            let status = hdf5_sys::h5d::H5Dwrite(
                dataset.id(),
                datatype.id(),
                memory.id(),
                selected.id(),
                transfer,
                values.as_ptr().cast(),
            );
            h5p::H5Pclose(transfer);
            status
        });
        if status < 0 { Err("the write failed".into()) } else { Ok(()) }
    }

    /// Closes the file, reads it back, because MPI-IO can lose a failed write, and puts it in place.
    pub fn commit(self, durability: Durability) -> Result<()> {
        let durable = durability == Durability::OnDisk;
        let failure = |error: hdf5::Error| Self::failure(&self.path, &error);
        // The other ranks may be waiting inside HDF5, so a failure here cannot be agreed on.
        let flushed = if durable { self.file.flush() } else { Ok(()) };
        flushed.and_then(|()| ManuallyDrop::into_inner(self.file).close()).map_err(failure)?;
        drop(self.directory);
        self.comm.wait_for_all();
        let whole = open(&files::partial(&self.path)).and_then(|file| {
            self.checks
                .iter()
                .try_for_each(|check| check(&file)?.then_some(()).ok_or("it does not hold what was written".into()))
        });
        self.comm.agree(whole.map_err(failure))?;
        let commit = || {
            durable.then(|| files::sync(&files::partial(&self.path))).transpose()?;
            files::commit(&self.path)?;
            durable.then(|| files::sync_folder(&self.path.with_file_name("."))).transpose()
        };
        self.comm.on_root(commit).map(drop)
    }
}

/// How far a file has come when it takes its place.
#[derive(Clone, Copy, PartialEq)]
pub enum Durability {
    Cached,
    OnDisk,
}

fn select(dataset: &Dataset, rows: Range<usize>) -> hdf5::Result<Dataspace> {
    let space = dataset.space()?;
    match dataset.ndim() {
        _ if rows.is_empty() => space.select(hdf5::Selection::Points(Default::default())),
        1 => space.select(rows),
        _ => space.select((rows, ..)),
    }
}
