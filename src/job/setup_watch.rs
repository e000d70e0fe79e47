//! A thread that follows a long set-up. It tells the user what is going on, and ends the process if a signal has been
//! kept waiting: there is nothing to save before the first step.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::parallel::clock::activity;

/// A set-up that is shorter than this prints nothing. One that ends this soon after a signal stops in the usual way, with
/// a checkpoint.
const SHORT: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(50);

/// Ends the watch when dropped.
pub struct SetupWatch(Option<(Sender<()>, JoinHandle<()>)>);

impl SetupWatch {
    /// Calls `report` with each activity of a long set-up and the seconds so far, and `abandon` once `is_signalled` has
    /// been true for a short while.
    pub fn start(is_signalled: impl Fn() -> bool + Send + 'static, report: fn(&str, u64), abandon: fn() -> !) -> Self {
        let (sender, finished) = mpsc::channel();
        let watch = move || {
            let (started, mut reported, mut signalled_at) = (Instant::now(), "", None);
            while finished.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                if started.elapsed() > SHORT && reported != activity() {
                    reported = activity();
                    report(reported, started.elapsed().as_secs());
                }
                if is_signalled() && signalled_at.get_or_insert_with(Instant::now).elapsed() > SHORT {
                    abandon();
                }
            }
        };
        Self(thread::Builder::new().spawn(watch).ok().map(|thread| (sender, thread)))
    }
}

impl Drop for SetupWatch {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}
