//! Claiming a folder, so that one job at a time writes it, and all of that job's ranks can.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use crate::error::{Error, Result};
use crate::output::files::{failure, is_same, make_folder, sync};
use crate::parallel::{Comm, IoHints, node_name};

/// The ranks of a killed job can outlive it by this long.
const LOCK_PATIENCE: Duration = Duration::from_secs(3);
/// A network file system may take this long to show one node what another has written.
const SHARING_PATIENCE: Duration = Duration::from_secs(4);
const MARK: &str = ".twogrid.mark";

pub struct Folder {
    pub path: PathBuf,
    /// On the root, if the file system has no locks.
    pub warning: Option<String>,
    /// The root holds it. The system releases the lock however the process ends.
    _lock: Option<File>,
}

impl Folder {
    /// Collective. Makes and locks the folder, and changes nothing in it.
    pub fn claim(comm: Comm, path: &Path) -> Result<Self> {
        let locked = comm.on_root(|| IoHints::check().and_then(|()| make_folder(path)).and_then(|()| lock(path)))?;
        check_shared(comm, path)?;
        let (lock, warning) = locked.unzip();
        Ok(Self { path: path.to_owned(), warning: warning.flatten(), _lock: lock })
    }

    /// Whether `path` is another name of this folder.
    pub fn is(&self, path: &Path) -> bool {
        is_same(&self.path, path)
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

/// Locks the open file description. Unlike `flock`, that reaches other nodes under GPFS and under NFS's `local_lock=flock`.
fn try_lock(file: &File) -> io::Result<()> {
    let (l_type, l_whence) = (libc::F_WRLCK as libc::c_short, libc::SEEK_SET as libc::c_short);
    let whole_file = libc::flock { l_type, l_whence, l_start: 0, l_len: 0, l_pid: 0 };
    // SAFETY: the descriptor is open, and the call only reads the request.
    match unsafe { libc::fcntl(file.as_raw_fd(), libc::F_OFD_SETLK, &whole_file) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// The locked file, which keeps whatever it holds, and a warning if it cannot be locked.
fn lock(folder: &Path) -> Result<(File, Option<String>)> {
    let file = File::options().append(true).create(true).open(folder.join(".lock"));
    let (file, start) = (file.map_err(|error| failure("write to", folder, &error))?, Instant::now());
    let place = folder.display();
    loop {
        let Err(error) = try_lock(&file) else { return Ok((file, None)) };
        if !matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::EACCES)) {
            return Ok((
                file,
                Some(format!("the output folder cannot be locked ({error}); make sure that no other job writes to it")),
            ));
        } else if start.elapsed() >= LOCK_PATIENCE {
            return Err(Error::input(format!(
                "another job is writing to {place}; wait for it to end, or choose another folder with --output"
            )));
        }
        std::thread::sleep(Duration::from_millis(50));
    }
}
