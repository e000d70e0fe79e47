//! Sharing disjoint parts of an output between threads, without allocating.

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
