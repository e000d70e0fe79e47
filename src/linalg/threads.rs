//! Sharing disjoint parts of an output between threads, without allocating.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// How long an idle thread looks for work before it may sleep.
const SPIN_TIME: Duration = Duration::from_millis(2);

/// Keeps the other threads awake through the short serial parts of a step, which take less time than waking them.
fn keep_awake() {
    static AWAKE: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static IS_AWAKE: Cell<bool> = const { Cell::new(false) });
    if AWAKE.load(Ordering::Relaxed) + 1 >= rayon::current_num_threads() {
        return;
    }
    let caller = rayon::current_thread_index();
    rayon::spawn_broadcast(move |thread| {
        if caller == Some(thread.index()) || IS_AWAKE.replace(true) {
            return;
        }
        AWAKE.fetch_add(1, Ordering::Relaxed);
        let mut last_work = Instant::now();
        while last_work.elapsed() < SPIN_TIME {
            if do_other_work() {
                last_work = Instant::now();
            }
        }
        AWAKE.fetch_sub(1, Ordering::Relaxed);
        IS_AWAKE.set(false);
    });
}

/// `rayon::join`, except that whoever finishes first looks for work until the other has, and does not go to sleep.
fn join_awake(first: impl FnOnce() + Send, second: impl FnOnce() + Send) {
    /// Raises the flag even after a panic.
    struct Finish<'a>(&'a AtomicBool);
    impl Drop for Finish<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Relaxed);
        }
    }
    let finished = AtomicBool::new(false);
    let wait = || {
        first();
        while !finished.load(Ordering::Relaxed) {
            do_other_work();
        }
    };
    rayon::join(wait, || {
        let _finish = Finish(&finished);
        second();
    });
}

/// Runs one waiting task and says so, or lets another thread have the core.
fn do_other_work() -> bool {
    let has_worked = rayon::yield_now() == Some(rayon::Yield::Executed);
    if !has_worked {
        std::thread::yield_now();
    }
    has_worked
}

/// Calls `work(items, part, offset)` on runs of at most `grain` items, where `part` is the run's share of `out` and
/// begins at `offset`. An item's share starts at `start(item)`, which must not fall from one item to the next.
pub fn for_runs<I: Sync, T: Send>(
    items: &[I],
    grain: usize,
    out: &mut [T],
    start: impl Fn(&I) -> usize + Sync,
    work: impl Fn(&[I], &mut [T], usize) + Sync,
) {
    if rayon::current_num_threads() == 1 {
        return work(items, out, 0);
    }
    if items.len() > grain {
        keep_awake();
    }
    split(items, grain, (out, 0), &start, &work);
}

fn split<I: Sync, T: Send>(
    items: &[I],
    grain: usize,
    (out, offset): (&mut [T], usize),
    start: &(dyn Fn(&I) -> usize + Sync),
    work: &(impl Fn(&[I], &mut [T], usize) + Sync),
) {
    if items.len() <= grain {
        return work(items, out, offset);
    }
    let (left, right) = items.split_at(items.len() / 2);
    let middle = start(&right[0]);
    let (low, high) = out.split_at_mut(middle - offset);
    join_awake(|| split(left, grain, (low, offset), start, work), || split(right, grain, (high, middle), start, work));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_item_gets_its_own_share_and_a_panic_reaches_the_caller() {
        let starts: Vec<usize> = (0..200).map(|item| 3 * item).collect();
        let count = |bad: usize| {
            let mut out = vec![0; 600];
            let work = |items: &[usize], part: &mut [usize], offset: usize| {
                assert!(!items.contains(&bad), "the planted failure");
                items.iter().for_each(|&start| (start..start + 3).for_each(|i| part[i - offset] += i));
            };
            for_runs(&starts, 2, &mut out, |&start| start, work);
            out
        };
        rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap().install(|| {
            assert!(count(1).into_iter().eq(0..600));
            assert!([0, 300, 597].iter().all(|&bad| std::panic::catch_unwind(|| count(bad)).is_err()));
        });
    }
}
