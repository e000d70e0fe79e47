//! Reasons to stop early with a checkpoint: a signal, or the end of the Slurm allocation.

use std::env;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use signal_hook::flag;

/// Time to spare before the time limit, besides the steps and the checkpoint; at most a quarter of the time there was.
const MARGIN: Duration = Duration::from_secs(30);
/// A busy Slurm controller is not worth a longer wait.
const SQUEUE_TIMEOUT: Duration = Duration::from_secs(5);

pub struct StopTrigger {
    signalled: Arc<AtomicBool>,
    deadline: Option<Instant>,
    slowest_step: Duration,
    checkpoint: Duration,
}

impl StopTrigger {
    /// Listens for USR1 and INT from now on. Call it before MPI starts, because it may run `squeue`.
    pub fn arm() -> Self {
        let signalled = Arc::new(AtomicBool::new(false));
        // These signals can be caught, so registering cannot fail. A second INT ends the program as usual.
        let interrupted = Arc::new(AtomicBool::new(false));
        let _ = flag::register_conditional_default(SIGINT, Arc::clone(&interrupted));
        let _ = flag::register(SIGINT, interrupted);
        let _ = flag::register(SIGINT, signalled.clone());
        let _ = flag::register(SIGUSR1, signalled.clone());
        // A file past the user's size limit then fails like one on a full disk.
        let _ = flag::register(SIGXFSZ, Arc::default());
        let deadline = time_left().map(|left| Instant::now() + left - MARGIN.min(left / 4));
        Self { signalled, deadline, slowest_step: Duration::ZERO, checkpoint: Duration::ZERO }
    }

    /// A test, for another thread, of whether a signal has come.
    pub fn signal_test(&self) -> impl Fn() -> bool + Send + use<> {
        let signalled = self.signalled.clone();
        move || signalled.load(Ordering::Relaxed)
    }

    /// Listens for TERM and HUP too. METIS takes TERM over while it works, so this waits until the set-up is done; until
    /// then there is nothing to lose.
    pub(super) fn watch_termination(&self) {
        let _ = flag::register(SIGTERM, self.signalled.clone());
        // Whoever starts a run under `nohup` wants it to outlive the terminal.
        if !is_ignored(SIGHUP) {
            let _ = flag::register(SIGHUP, self.signalled.clone());
        }
    }

    pub(super) fn checkpoint_took(&mut self, time: Duration) {
        self.checkpoint = self.checkpoint.max(time);
    }

    /// Whether to stop now, after a step that took this long.
    pub(super) fn must_stop(&mut self, step: Duration) -> bool {
        self.slowest_step = self.slowest_step.max(step);
        let needed = self.slowest_step.mul_f64(1.5) + 2 * self.checkpoint.max(step);
        self.signalled.load(Ordering::Relaxed)
            || self.deadline.is_some_and(|deadline| Instant::now() + needed >= deadline)
    }
}

fn is_ignored(signal: i32) -> bool {
    // SAFETY: zeros are a valid action, and without a new one the call only fills in the present one.
    unsafe {
        let mut present: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut present) == 0 && present.sa_sigaction == libc::SIG_IGN
    }
}

/// Until the end of the Slurm job, if there is one. Slurm exports that time from version 23.02 on.
fn time_left() -> Option<Duration> {
    let job = env::var("SLURM_JOB_ID").ok();
    let rank = ["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID"].iter().find_map(|name| env::var(name).ok());
    let asks = || job.filter(|_| rank.is_none_or(|rank| rank == "0")).and_then(|job| ask_squeue(&job));
    let end = env::var("SLURM_JOB_END_TIME").ok().or_else(asks)?.trim().parse::<u32>().ok()?;
    Some(Duration::from_secs(end.into()).saturating_sub(SystemTime::now().duration_since(UNIX_EPOCH).ok()?))
}

fn ask_squeue(job: &str) -> Option<String> {
    let mut command = Command::new("squeue");
    command.args(["--noheader", "--format=%A %e", "--jobs", job]).env("SLURM_TIME_FORMAT", "%s");
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().ok()?;
    let start = Instant::now();
    while child.try_wait().ok()?.is_none() {
        if start.elapsed() > SQUEUE_TIMEOUT {
            child.kill().ok()?;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    // The number of an array's last task also names the whole array.
    let lines = String::from_utf8(child.wait_with_output().ok()?.stdout).ok()?;
    lines.lines().find_map(|line| line.strip_prefix(job)?.strip_prefix(' ').map(String::from))
}
