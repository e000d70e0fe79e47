//! `twogrid check`: validates a case without solving it, and predicts what it will cost.

use serde_json::json;

use super::terminal::say;
use crate::case::Case;
use crate::error::{Result, byte_size as size};
use crate::flow::Exchanges;
use crate::parallel::{Comm, memory_limit};
use crate::simulation::{Prepared, earlier_run};

pub fn check(case: &Case, ranks: usize, json: bool) -> Result<()> {
    let Prepared { meshes, estimate, numbers, disk, mut notes, .. } = Prepared::new(case, ranks)?;
    let problem = meshes.problem();
    earlier_run(Comm::SOLO, case)?.map(|run| run.mesh_covering(&problem.mesh)).transpose()?;
    let exchanges = Exchanges::new(&meshes, ranks)?;
    let (bytes, seconds, useful) =
        (estimate.bytes_per_rank(ranks), estimate.seconds(&exchanges), estimate.useful_ranks());
    let (root, together) = (estimate.root_bytes(ranks), estimate.root_node_bytes(ranks, ranks));
    if let Some(limit) = memory_limit().filter(|&limit| together > limit) {
        notes.push(format!("all ranks together need about {}, and this machine has {}", size(together), size(limit)));
    }
    let steps = case.regime.stepping().and_then(|stepping| stepping.count());
    let (whole, most) = (estimate.whole_seconds(&exchanges), estimate.bytes_with_factors(ranks));
    if json {
        let report = json!({
            "unknowns": { "fine": estimate.fine, "coarse": estimate.coarse },
            "numbers": numbers,
            "ranks": ranks,
            "steps": steps,
            "bytes_per_rank": bytes as u64,
            "bytes_on_root": root.max(bytes) as u64,
            "bytes_per_rank_with_factors": most as u64,
            "disk_bytes": disk.likely as u64,
            "seconds_per_step": seconds,
            "setup_seconds": estimate.setup_seconds(ranks),
            "seconds": whole,
            "imbalance": exchanges.imbalance,
            "per_step": estimate.per_step(&exchanges),
            "per_iteration": estimate.per_iteration(&exchanges),
            "coarse_dominates_past_ranks": useful,
            "notes": notes,
        });
        say(format_args!("{report:#}"));
        return Ok(());
    }
    let method = &case.method;
    say(format_args!(
        "{} is valid: {} in {}D, {} with {}",
        case.path.display(),
        case.model(),
        problem.mesh.dim,
        method.scheme.name,
        method.pair.name
    ));
    say(format_args!("  numbers    {numbers}"));
    say(format_args!("  unknowns   {} fine, {} coarse", estimate.fine, estimate.coarse));
    say(format_args!("  cells      {} fine, {} in the mesh", estimate.fine_cells, problem.mesh.cells.len()));
    if estimate.is_partitioned() {
        let cells: Vec<String> = meshes.problems[1..].iter().map(|level| level.mesh.cells.len().to_string()).collect();
        say(format_args!("  levels     the mesh is partitioned, and has coarser ones of {} cells", cells.join(", ")));
    }
    say(format_args!("predicted for {ranks} rank{}:", if ranks == 1 { "" } else { "s" }));
    if ranks > 1 {
        say(format_args!("  imbalance  the largest part has {:.3} times the mean of cells", exchanges.imbalance));
    }
    let if_long = estimate.is_light().then(|| format!(", and up to {} if the steps turn out to be long", size(most)));
    let on_root = (root > bytes).then(|| format!("; the first needs {} while it reads the mesh", size(root)));
    let more: String = if_long.into_iter().chain(on_root).collect();
    say(format_args!("  memory     {} per rank{more}", size(bytes)));
    say(format_args!("  disk       {}", size(disk.likely)));
    let in_all = whole.map_or(String::new(), |whole| format!("{whole:.0} s in all"));
    if case.regime.is_steady() {
        say(format_args!("  time       {in_all}, if Newton's method converges readily"));
    } else {
        say(format_args!(
            "  time       {:.1} ms a step, {:.0} % of it on the coarse mesh{}",
            1e3 * seconds.total(),
            100.0 * seconds.coarse / seconds.total(),
            steps.map_or(String::new(), |steps| format!("; with the set-up and {steps} steps, {in_all}"))
        ));
    }
    say(format_args!(
        "  scaling    the replicated coarse solve dominates past {useful} rank{}",
        if useful == 1 { "" } else { "s" }
    ));
    notes.iter().for_each(|note| say(format_args!("note: {note}")));
    Ok(())
}
