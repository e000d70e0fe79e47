//! Claiming the output folder, so that one job at a time writes it and no result is replaced by accident.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use super::files::{failure, sync, write_bytes, write_text};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::parallel::{Comm, IoHints, node_name};

/// The checkpoint goes first, so that a job killed while clearing leaves nothing to resume from.
const RESULTS: [&str; 8] = [
    "checkpoint.h5",
    "solution.xdmf",
    "average.xdmf",
    "average.h5",
    "summary.json",
    "series.csv",
    "mesh.h5",
    "snapshots",
];

/// The ranks of a killed job can outlive it by this long.
const LOCK_PATIENCE: Duration = Duration::from_secs(3);

/// A network file system may take this long to show one node what another has written.
const SHARING_PATIENCE: Duration = Duration::from_secs(4);
const MARK: &str = ".mark";

/// What to do about earlier results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Existing {
    Refuse,
    Resume,
    Overwrite,
}

pub struct Folder {
    pub path: PathBuf,
    /// The root holds it. The system releases the lock however the process ends.
    _lock: Option<File>,
}

impl Folder {
    /// Collective. Makes and locks the folder, and changes nothing in it.
    pub fn claim(comm: Comm, path: &Path, existing: Existing) -> Result<Self> {
        let lock = comm.on_root(|| {
            IoHints::check()?;
            fs::create_dir_all(path).map_err(|error| failure("make the folder", path, &error))?;
            let lock = lock(path)?;
            let case = path.join("case.toml");
            if fs::read(&case).is_ok_and(|text| !text.starts_with(Case::AS_RUN.as_bytes())) {
                return Err(Error::input(format!(
                    "the run would replace {}, which twogrid did not write; choose another folder with --output",
                    case.display()
                )));
            }
            match RESULTS.iter().find(|name| path.join(name).exists()) {
                Some(name) if existing == Existing::Refuse => Err(Error::input(format!(
                    "{} already holds results ({name}); continue them with --resume, replace them with --overwrite, or \
                     choose another folder with --output",
                    path.display()
                ))),
                _ => Ok(lock),
            }
        })?;
        check_shared(comm, path)?;
        Ok(Self { path: path.to_owned(), _lock: lock })
    }

    /// On the root. Only a file that is certainly absent counts as absent, because the results are then cleared.
    pub fn has_checkpoint(&self) -> Result<bool> {
        let path = self.path.join("checkpoint.h5");
        match path.symlink_metadata() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
            found => found.map(|_| true).map_err(|error| failure("read", &path, &error)),
        }
    }

    /// Whether `path` is another name of this folder.
    pub fn is(&self, path: &Path) -> bool {
        path.canonicalize().is_ok_and(|path| self.path.canonicalize().is_ok_and(|own| own == path))
    }

    /// On the root. Removes an earlier run's files, and nothing else.
    pub fn clear(&self, spare_checkpoint: bool) -> Result<()> {
        for path in
            RESULTS.map(|name| self.path.join(name)).iter().skip(spare_checkpoint.into()).filter(|path| path.is_file())
        {
            fs::remove_file(path).map_err(|error| failure("remove", path, &error))?;
        }
        self.keep_snapshots(|_| false)
    }

    /// On the root. Writes the case as run, with its tables.
    pub fn write_case(&self, case: &Case) -> Result<()> {
        for table in &case.tables {
            let (folder, path) = (self.path.join("tables"), self.path.join(&table.copy));
            fs::create_dir_all(&folder).map_err(|error| failure("make the folder", &folder, &error))?;
            write_bytes(&path, &table.bytes)?;
        }
        write_text(&self.path.join("case.toml"), &case.to_toml(&self.path))
    }

    /// On the root. Removes the snapshots, whole or partial, whose step is not wanted.
    pub fn keep_snapshots(&self, wanted: impl Fn(u64) -> bool) -> Result<()> {
        let folder = self.path.join("snapshots");
        let entries = fs::create_dir_all(&folder).and_then(|()| fs::read_dir(&folder));
        for entry in entries.map_err(|error| failure("write to", &folder, &error))?.flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            if let Some((step, ending @ ("h5" | "h5.partial"))) = name.split_once('.')
                && step.parse().is_ok_and(|step| ending != "h5" || !wanted(step))
            {
                fs::remove_file(entry.path()).map_err(|error| failure("remove", &entry.path(), &error))?;
            }
        }
        Ok(())
    }
}

/// Collective. Makes sure that all ranks mean the same folder and may write there, since MPI-IO would otherwise hang. The
/// root leaves a mark there for a moment, which the others look for.
fn check_shared(comm: Comm, folder: &Path) -> Result<()> {
    if comm.size() == 1 {
        return Ok(());
    }
    let path = folder.join(MARK);
    let mark: String = comm.broadcast_value(comm.on_root(|| {
        let mark = format!("{} {} {:?}\n", node_name(), std::process::id(), SystemTime::now());
        fs::write(&path, &mark).map_err(|error| failure("write to", folder, &error))?;
        sync(&path).map(|()| mark)
    })?);
    let look = || match File::options().read(true).write(true).open(&path).and_then(io::read_to_string) {
        Ok(text) if text == mark => Ok(()),
        Ok(_) => Err("it is another folder than that of rank 0".into()),
        Err(error) => Err(error.to_string()),
    };
    let (start, mut seen) = (Instant::now(), if comm.is_root() { Ok(()) } else { look() });
    while seen.is_err() && start.elapsed() < SHARING_PATIENCE {
        std::thread::sleep(Duration::from_millis(100));
        // Listing a folder makes NFS forget that a name was missing from it.
        folder.ancestors().take(2).for_each(|folder| _ = fs::read_dir(folder.join(".")).map(Iterator::count));
        seen = look();
    }
    let seen = comm.agree_on_file(seen.map_err(|cause: String| {
        Error::input(format!("the output folder {} cannot be used: {cause}", folder.display()))
    }));
    // A mark that stays does no harm.
    if comm.is_root() {
        _ = fs::remove_file(&path);
    }
    seen
}

fn lock(folder: &Path) -> Result<File> {
    let file = File::create(folder.join(".lock")).map_err(|error| failure("write to", folder, &error))?;
    let start = Instant::now();
    loop {
        match file.try_lock() {
            Err(TryLockError::WouldBlock) if start.elapsed() < LOCK_PATIENCE => {
                std::thread::sleep(Duration::from_millis(50))
            }
            Err(TryLockError::WouldBlock) => {
                return Err(Error::input(format!(
                    "another job is writing to {}; wait for it to end, or choose another folder with --output",
                    folder.display()
                )));
            }
            Err(TryLockError::Error(error)) => {
                eprintln!(
                    "warning: {} cannot be locked ({error}); make sure that no other job writes to it",
                    folder.display()
                );
                return Ok(file);
            }
            Ok(()) => return Ok(file),
        }
    }
}
