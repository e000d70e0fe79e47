//! Starting the ranks and their threads, and ending them all when one fails.

use std::cell::Cell;
use std::io::Write;
use std::thread::sleep;
use std::time::{Duration, Instant};

use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Source};

use super::Comm;
use super::launcher::{self, node_name};
use crate::error::{Error, Result};

/// How long a failed rank waits for the others to fail too.
const GRACE: Duration = Duration::from_millis(1500);

/// This process's place in the job.
pub struct Launch {
    /// Failures travel on a communicator of their own, apart from whatever exchange they interrupt.
    mpi: Option<(SimpleCommunicator, Universe)>,
    comm: Comm,
    /// Whether every task is about to fail for lack of the others.
    is_unconnected: Cell<bool>,
}

impl Launch {
    /// A job of one rank, without MPI.
    pub fn alone() -> Self {
        Self { mpi: None, comm: Comm::job(0, 1), is_unconnected: Cell::new(false) }
    }

    /// Collective. Starts MPI if a launcher started this process, which saves a lone run half a second.
    pub fn start() -> Self {
        let launched = launcher::has_started_ranks();
        match launched.then(|| mpi::initialize_with_threading(mpi::Threading::Funneled)).flatten() {
            Some((universe, _)) => {
                let world = universe.world();
                let comm = Comm::job(world.rank() as usize, world.size() as usize);
                Self { mpi: Some((world.duplicate(), universe)), comm, ..Self::alone() }
            }
            None => Self::alone(),
        }
    }

    pub fn comm(&self) -> Comm {
        self.comm
    }

    /// Refuses processes that a launcher has started side by side without connecting them.
    pub fn check_connected(&self) -> Result<()> {
        let Some((ranks, launcher)) = launcher::expected_ranks().filter(|&(ranks, _)| ranks > self.comm.size()) else {
            return Ok(());
        };
        self.is_unconnected.set(true);
        Err(Error::input(format!(
            "{launcher} started {ranks} tasks that cannot talk to each other; twogrid was built with {}, so use its mpirun, or \
             srun with --mpi=pmix for Open MPI and --mpi=pmi2 for MPICH",
            mpi_version()
        )))
    }

    /// Collective. Ends the process after a run that every rank has left in good order.
    pub fn finish(self, code: u8) -> ! {
        // A launcher kills the job at the first exit that is not zero, so nobody leaves before all have printed.
        if let Some((failures, _)) = &self.mpi {
            failures.barrier();
        }
        drop(self.mpi);
        std::process::exit(code.into())
    }

    /// Ends the whole job, whether this rank failed alone or with others. The lowest failed rank prints its message.
    pub fn fail(self, message: &str, code: u8) -> ! {
        let Some((failures, _)) = self.mpi.as_ref().filter(|_| self.comm.size() > 1) else {
            if launcher::is_first() || !self.is_unconnected.get() {
                complain(message);
            } else {
                // The launcher kills the job at the first exit.
                sleep(GRACE / 3);
            }
            self.finish(code)
        };
        // MPI or HDF5 may be in no state to shut down.
        std::thread::spawn(move || {
            sleep(4 * GRACE);
            exit_at_once(code)
        });
        if all_arrive(failures) {
            if self.comm.is_root() {
                complain(message);
            }
            self.finish(code);
        }
        // One-byte messages are sent eagerly, so these return although nobody receives them.
        (failures.rank() + 1..failures.size()).for_each(|rank| failures.process_at_rank(rank).send(&1u8));
        if waits_for(GRACE / 3, || failures.any_process().immediate_probe().is_some()) {
            sleep(2 * GRACE);
        } else {
            complain(format_args!("{message} (on rank {}, node {})", failures.rank(), node_name()));
        }
        failures.abort(code.into())
    }
}

/// Prints a line on standard error. A terminal that has closed is no reason to panic.
pub fn complain(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

/// Ends this process from any thread, whatever the others are in the middle of.
pub fn exit_at_once(code: u8) -> ! {
    // SAFETY: it runs no handler, so it touches nothing that another thread is using.
    unsafe { libc::_exit(code.into()) }
}

fn all_arrive(failures: &SimpleCommunicator) -> bool {
    let mut barrier = Some(failures.immediate_barrier());
    let arrived = waits_for(GRACE, || {
        barrier = barrier.take().and_then(|request| request.test().err());
        barrier.is_none()
    });
    // Dropping an unfinished request would panic.
    std::mem::forget(barrier);
    arrived
}

fn waits_for(limit: Duration, mut happened: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while start.elapsed() < limit {
        if happened() {
            return true;
        }
        sleep(Duration::from_millis(1));
    }
    false
}

/// The MPI library's name and version. Needs no running MPI.
pub fn mpi_version() -> String {
    let text = mpi::environment::library_version().unwrap_or_default();
    let name = text.split([',', '\n', '\0']).next().unwrap_or_default();
    name.split_whitespace().filter(|&word| word != "Version:").collect::<Vec<_>>().join(" ")
}
