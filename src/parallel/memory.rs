//! The memory that this process has, and may have.

use std::fs;

fn number_after(file: &str, label: &str) -> Option<f64> {
    fs::read_to_string(file)
        .ok()?
        .lines()
        .find_map(|line| line.strip_prefix(label)?.split_whitespace().next()?.parse().ok())
}

/// The most memory that this process has held.
pub fn peak_bytes() -> f64 {
    1024.0 * number_after("/proc/self/status", "VmHWM:").unwrap_or(0.0)
}

/// Has the C library keep freed memory for the next snapshot. By default it gives that back, and faults it in again.
pub fn keep_freed_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: these only set thresholds.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 16 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 32 << 20);
    }
}

/// The least of the machine's memory and the limits of the control groups above this process.
pub fn memory_limit() -> Option<f64> {
    let mut limits = vec![number_after("/proc/meminfo", "MemTotal:").map(|kilobytes| 1024.0 * kilobytes)];
    for line in fs::read_to_string("/proc/self/cgroup").unwrap_or_default().lines() {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        let groups = std::path::Path::new(group).ancestors();
        limits.extend(groups.map(|group| number_after(&format!("{root}{}/{file}", group.display()), "")));
    }
    limits.into_iter().flatten().reduce(f64::min)
}
