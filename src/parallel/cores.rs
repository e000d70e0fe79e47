//! How many threads a rank gets.

use std::env;

use super::Comm;
use super::launcher::number_in;

/// Collective. Gives this rank the threads that were asked for, or that Slurm allotted, or else its share of the cores.
pub fn start_threads(comm: Comm, asked: Option<usize>) {
    // This heeds the affinity mask, and the control group's quota.
    let usable = std::thread::available_parallelism().map_or(1, usize::from);
    let own = allowed_cores();
    let share = share(&own, &comm.sum_on_node(&own), usable, comm.on_node().size);
    let allotted = number_in("SLURM_CPUS_PER_TASK").or(env::var_os("SLURM_JOB_ID").map(|_| 1));
    let threads = asked.or(number_in("RAYON_NUM_THREADS")).or(number_in("OMP_NUM_THREADS"));
    let threads = threads.unwrap_or(allotted.unwrap_or(share).clamp(1, usable));
    // The calling thread works too. If a pool exists already, it stays.
    let _ = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global();
}

/// One for each core that this process may run on, and zero for the others.
fn allowed_cores() -> Vec<u32> {
    // SAFETY: zeros are an empty set, the call fills in no more than its size, and each core asked about is within it.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::sched_getaffinity(0, size_of_val(&set), &mut set);
        (0..8 * size_of_val(&set)).map(|core| libc::CPU_ISSET(core, &set).into()).collect()
    }
}

/// Each of a rank's `own` cores is divided among its `users`. If fewer are `usable` than it has, that is a quota, which
/// all `ranks` of the node share.
fn share(own: &[u32], users: &[u32], usable: usize, ranks: usize) -> usize {
    let parts = own.iter().zip(users).filter(|&(&is_own, _)| is_own > 0).map(|(_, &users)| 1.0 / f64::from(users));
    let (cores, share) = (parts.clone().count(), (parts.sum::<f64>() + 1e-9) as usize);
    match cores {
        0 => usable / ranks,
        _ if usable < cores => share.min(usable / ranks),
        _ => share,
    }
}

#[cfg(test)]
mod tests {
    use super::share;

    #[test]
    fn ranks_share_the_cores_that_they_may_use() {
        let first = |cores: usize, value: u32| (0..64).map(|core| value * u32::from(core < cores)).collect::<Vec<_>>();
        // Four ranks in a set of eight cores, each bound to eight of its own, unbound, and unbound under a quota of twelve.
        assert_eq!(share(&first(8, 1), &first(8, 4), 8, 4), 2);
        assert_eq!(share(&first(8, 1), &first(32, 1), 8, 4), 8);
        assert_eq!(share(&first(64, 1), &first(64, 4), 64, 4), 16);
        assert_eq!(share(&first(64, 1), &first(64, 4), 12, 4), 3);
        assert_eq!(share(&first(6, 1), &first(6, 3), 6, 3), 2);
    }
}
