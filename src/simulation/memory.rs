//! Refuses a run that cannot fit, before it allocates.

use super::Estimate;
use super::advice::cure_for_memory;
use crate::error::{Error, Result};
use crate::flow::Affordable;
use crate::parallel::{Comm, memory_limit};

/// Local numbers have 32 bits, and a message counts its bytes in 31.
const MAX_UNKNOWNS_PER_RANK: u64 = 200_000_000;

/// Collective. The root gives the estimate. A direct solve is of the fine grid if that fits, or else of the mesh.
pub fn check_memory(comm: Comm, estimate: Option<&Estimate>) -> Result<Affordable> {
    let (sharing, ranks) = (comm.on_node().size, comm.size());
    let demand = estimate.map(|estimate| {
        (
            estimate.fine,
            [estimate.bytes_per_rank(ranks), estimate.bytes_with_factors(ranks)],
            [estimate.fine, estimate.own].map(|unknowns| (unknowns, estimate.replicated_bytes(unknowns))),
            cure_for_memory(estimate, ranks),
        )
    });
    let (unknowns, [bytes, with_factors], levels, cure) = comm.broadcast_value(demand);
    let needed = estimate.map_or(bytes * sharing as f64, |estimate| estimate.root_node_bytes(ranks, sharing));
    let need = match memory_limit() {
        Some(limit) if needed > limit => Some(format!(
            "about {:.1} GB of memory on a node that has {sharing} of its {ranks} ranks and offers {:.1} GB",
            needed / 1e9,
            limit / 1e9
        )),
        _ => (unknowns > MAX_UNKNOWNS_PER_RANK * ranks as u64)
            .then(|| format!("more ranks, since each takes at most {MAX_UNKNOWNS_PER_RANK}")),
    };
    let refusal = |need| Err(Error::input(format!("the case has {unknowns} unknowns and needs {need}; {cure}")));
    comm.agree(need.map_or(Ok(()), refusal))?;
    let fits =
        |more: f64| !comm.any(memory_limit().is_some_and(|limit| (with_factors + more) * sharing as f64 > limit));
    let direct_unknowns = levels.into_iter().find(|&(_, bytes)| fits(bytes)).map_or(0, |(unknowns, _)| unknowns);
    Ok(Affordable { subdomain_factors: fits(0.0), direct_unknowns })
}
