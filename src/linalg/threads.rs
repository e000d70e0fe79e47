//! Sharing disjoint parts of an output between threads, without allocating.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// How long an idle thread looks for work before it may sleep.
const VIGIL: Duration = Duration::from_millis(2);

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
        while last_work.elapsed() < VIGIL {
            match rayon::yield_now() {
                Some(rayon::Yield::Executed) => last_work = Instant::now(),
                _ => std::thread::yield_now(),
            }
        }
        AWAKE.fetch_sub(1, Ordering::Relaxed);
        IS_AWAKE.set(false);
    });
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
    rayon::join(|| split(left, grain, (low, offset), start, work), || split(right, grain, (high, middle), start, work));
}
