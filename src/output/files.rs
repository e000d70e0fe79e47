//! Putting whole files in place.

use std::env;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// Says what could not be done to which file, and what to do about it.
pub fn failure(action: &str, path: &Path, error: &io::Error) -> Error {
    use io::ErrorKind::{FileTooLarge, PermissionDenied, QuotaExceeded, ReadOnlyFilesystem, StorageFull};
    let cure = match error.kind() {
        StorageFull | QuotaExceeded | FileTooLarge => "free some space, then continue with --resume",
        PermissionDenied | ReadOnlyFilesystem => "choose a folder that you may write to with --output",
        _ => "check that path, or choose another folder with --output",
    };
    Error::run(format!("cannot {action} {}: {error}; {cure}", path.display()))
}

/// The ending of a file that is being written. No user's file has it.
pub const PARTIAL: &str = ".twogrid.partial";

/// The name under which a file is written.
pub fn partial(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(PARTIAL);
    name.into()
}

/// Waits until the file is on the disk.
pub fn sync(path: &Path) -> Result<()> {
    File::open(path).and_then(|file| file.sync_all()).map_err(|error| failure("write", path, &error))
}

/// Waits until the list of a folder's files is on the disk, where the file system offers that.
pub fn sync_folder(path: &Path) -> Result<()> {
    match File::open(path).and_then(|folder| folder.sync_all()) {
        Err(error) if matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) => Ok(()),
        synced => synced.map_err(|error| failure("write", path, &error)),
    }
}

/// Gives the partial file its name. No killed job can leave that half done; to outlast a power cut too, it must be synced.
pub fn commit(path: &Path) -> Result<()> {
    fs::rename(partial(path), path).map_err(|error| failure("write", path, &error))
}

/// The working directory, moved for as long as this lives.
pub struct WorkingDirectory {
    /// Open, since its name may change meanwhile.
    before: File,
}

impl WorkingDirectory {
    /// Moves it to the folder of `path`. Returns the file's name there.
    pub fn beside(path: &Path) -> Result<(Self, PathBuf)> {
        let moved = File::options().read(true).custom_flags(libc::O_PATH).open(".").and_then(|before| {
            env::set_current_dir(path.with_file_name("."))?;
            Ok((Self { before }, path.file_name().unwrap_or_default().into()))
        });
        moved.map_err(|error| failure("write", path, &error))
    }
}

impl Drop for WorkingDirectory {
    fn drop(&mut self) {
        // SAFETY: the descriptor is open.
        unsafe { libc::fchdir(self.before.as_raw_fd()) };
    }
}

pub fn make_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|error| failure("make the folder", path, &error))
}

pub fn make_folder_for(file: &Path) -> Result<()> {
    file.parent().map_or(Ok(()), make_folder)
}

/// Whether anything has this name, be it a broken link. Only a file that is certainly absent counts as absent.
pub fn is_taken(path: &Path) -> bool {
    !path.symlink_metadata().is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
}

/// Whether both are names of one file or folder.
pub fn is_same(a: &Path, b: &Path) -> bool {
    a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

/// The names in a folder, in order. One that is absent has none.
pub fn names_in(folder: &Path) -> Result<Vec<String>> {
    let entries = match fs::read_dir(folder) {
        Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
            return Ok(Vec::new());
        }
        entries => entries.map_err(|error| failure("read", folder, &error))?,
    };
    let mut names: Vec<String> = entries.flatten().filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.sort_unstable();
    Ok(names)
}

/// A file that is absent counts as removed.
pub fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(failure("remove", path, &error)),
        _ => Ok(()),
    }
}

/// Gives a file a second name, or where the file system cannot, a copy.
pub fn duplicate(from: &Path, to: &Path) -> Result<()> {
    make_folder_for(to)?;
    if from.canonicalize().and_then(|from| fs::hard_link(from, to)).is_ok() {
        return Ok(());
    }
    fs::copy(from, to).map_err(|error| failure("write", to, &error))?;
    sync(to)
}

pub fn write_text(path: &Path, text: &str) -> Result<()> {
    write_bytes(path, text.as_bytes())
}

pub fn write_bytes(path: &Path, bytes: &[u8]) -> Result<()> {
    let partial = partial(path);
    File::create(&partial).and_then(|mut file| file.write_all(bytes)).map_err(|error| {
        let _ = fs::remove_file(&partial);
        failure("write", path, &error)
    })?;
    commit(path)
}

/// Finds out whether `bytes` would fit. MPI-IO can lose a failed write, or hang on it, so this is asked beforehand.
pub fn check_room(path: &Path, bytes: u64) -> Result<()> {
    let partial = partial(path);
    // A straggler from a killed job may still hold the old file.
    let _ = fs::remove_file(&partial);
    let reserved = File::create(&partial).and_then(|file| {
        // SAFETY: the descriptor is open, and the call touches no memory of ours.
        let status = unsafe { libc::fallocate(std::os::fd::AsRawFd::as_raw_fd(&file), 0, 0, bytes as libc::off_t) };
        let error = io::Error::last_os_error();
        // File systems that cannot reserve space are given the benefit of the doubt.
        if status != 0 && matches!(error.raw_os_error(), Some(libc::ENOSPC | libc::EDQUOT | libc::EFBIG)) {
            Err(error)
        } else {
            Ok(())
        }
    });
    let _ = fs::remove_file(&partial);
    reserved.map_err(|error| failure("write", path, &error))
}
