//! What the environment says about how this process was started, and where.

use std::env;
use std::fs::File;

/// From here on, Slurm's numbers of job steps are those of shells and scripts, which are not started once for each task.
const FIRST_SPECIAL_STEP: usize = 0xffff_fff0;

/// The variable's value, if that is a positive whole number.
pub(super) fn number_in(variable: &str) -> Option<usize> {
    env::var(variable).ok()?.trim().parse().ok().filter(|&number| number > 0)
}

fn is_set(variable: &str) -> bool {
    env::var_os(variable).is_some()
}

/// Open MPI's own launcher, or MPICH's.
fn is_under_mpirun() -> bool {
    is_set("OMPI_COMM_WORLD_SIZE") || is_set("MPI_LOCALNRANKS")
}

/// A shell from `salloc` or `srun --pty` has the variables of a task, but what is typed there runs once. The steps that it
/// starts inherit those of the terminal, though not the terminal itself.
fn is_in_interactive_shell() -> bool {
    let is_special = number_in("SLURM_STEP_ID").is_some_and(|step| step >= FIRST_SPECIAL_STEP);
    // A shell gives each command a process group of its own, while the task itself leads the terminal's session.
    // SAFETY: these are queries without side effects.
    let is_typed = File::open("/dev/tty").is_ok() && unsafe { libc::getpgrp() != libc::getsid(0) };
    !is_under_mpirun() && (is_special || (is_set("SLURM_PTY_PORT") && is_typed))
}

/// Whether there is a launcher for MPI to talk to.
pub(super) fn has_started_ranks() -> bool {
    (is_under_mpirun() || is_set("PMIX_RANK") || is_set("PMI_RANK")) && !is_in_interactive_shell()
}

/// The processes that were started together with this one, and by whom. `mpirun` comes first, since it starts its own
/// daemons by `srun`.
pub(super) fn expected_ranks() -> Option<(usize, &'static str)> {
    match is_under_mpirun() {
        true => Some((number_in("OMPI_COMM_WORLD_SIZE").or(number_in("PMI_SIZE"))?, "mpirun")),
        false if is_in_interactive_shell() => None,
        false => Some((number_in("SLURM_STEP_NUM_TASKS")?, "srun")),
    }
}

/// Of those processes.
pub(super) fn is_first() -> bool {
    let variables = if is_under_mpirun() { &["OMPI_COMM_WORLD_RANK", "PMI_RANK"][..] } else { &["SLURM_PROCID"] };
    variables.iter().all(|variable| number_in(variable).is_none())
}

pub fn node_name() -> String {
    let mut name = [0u8; 256];
    // SAFETY: the call writes at most the given length, which leaves the last zero in place.
    unsafe { libc::gethostname(name.as_mut_ptr().cast(), name.len() - 1) };
    String::from_utf8_lossy(name.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned()
}
