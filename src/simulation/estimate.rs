//! What a run will need, worked out before anything large is allocated.

use std::fs;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::fem::Space;
use crate::flow::Problem;
use crate::mesh::fine::Numbering;
use crate::parallel::Comm;
use crate::scheme::{Method, Stepping};

/// Local numbers have 32 bits, and a message counts its bytes in 31.
const MAX_UNKNOWNS_PER_RANK: f64 = 2e8;

pub struct Estimate {
    pub fine: u64,
    pub coarse: u64,
    pub ranks: usize,
    pub bytes_per_rank: f64,
}

impl Estimate {
    pub fn new(problem: &Problem, method: &Method, _stepping: Option<Stepping>, ranks: usize) -> Self {
        let mesh = Arc::new(problem.mesh.clone());
        let [coarse, fine] = [1, method.subdivide].map(|subdivide| {
            let space = Space::outline(&mesh, Numbering::new(&mesh, &problem.periodicity), method.pair, subdivide);
            space.id_count(&space.mesh.numbering)
        });
        Self { fine, coarse, ranks, bytes_per_rank: 1500.0 * fine as f64 / ranks as f64 }
    }

    /// Collective. Refuses a run that the memory of some node cannot hold.
    pub fn check_memory(&self, comm: Comm) -> Result<()> {
        let (sharing, gigabytes) = (comm.ranks_on_node(), |bytes: f64| bytes / 1e9);
        let needed = self.bytes_per_rank * sharing as f64;
        let verdict = match memory_limit() {
            Some(limit) if needed > limit => Err(format!(
                "about {:.1} GB on a node with {sharing} of its {} ranks, and that node offers {:.1} GB",
                gigabytes(needed),
                self.ranks,
                gigabytes(limit)
            )),
            _ if self.fine as f64 > MAX_UNKNOWNS_PER_RANK * self.ranks as f64 => {
                Err(format!("more than the {MAX_UNKNOWNS_PER_RANK:.0e} unknowns that one rank can number"))
            }
            _ => Ok(()),
        };
        comm.agree(verdict.map_err(|need| {
            Error::input(format!(
                "the case has {} unknowns and needs {need}; lower mesh.subdivide, or use more nodes",
                self.fine
            ))
        }))
    }
}

/// The least of the machine's memory and the limits of the control groups above this process.
fn memory_limit() -> Option<f64> {
    let number_after = |file: &str, label: &str| -> Option<f64> {
        fs::read_to_string(file)
            .ok()?
            .lines()
            .find_map(|line| line.strip_prefix(label)?.split_whitespace().next()?.parse().ok())
    };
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
