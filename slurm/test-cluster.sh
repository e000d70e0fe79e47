#!/usr/bin/env bash
# Runs the job scripts under a real, private Slurm of three nodes, and checks their answers.
#
# Usage: slurm/test-cluster.sh [CHECK]...
#
# With the names of some functions in test/checks.sh, it runs only those.
#
# It needs root, namespaces and Debian's Slurm packages; without them it says so and exits with 0. The program is
# $TWOGRID, or else the checkout's release build. After a failure the logs are printed and the folder is kept.
set -euo pipefail
export LC_ALL=C PATH=$PATH:/usr/sbin:/sbin

here=$(dirname "$(realpath "$0")")
# The network namespace has no way out, so no real cluster can be reached. The process namespace takes every job
# with it, however this script ends.
isolate=(unshare --net --uts --ipc --pid --mount-proc --kill-child)

skip() {
    echo "skipping the Slurm test: $1"
    exit 77
}

if [[ $$ -ne 1 || ${1:-} != --isolated ]]; then
    ((EUID == 0)) || skip "it needs root, to make namespaces and to run slurmd"
    for tool in unshare ip script munged slurmctld slurmd sbatch mpirun; do
        command -v "$tool" >/dev/null || skip "$tool is not installed (scripts/setup.sh --tests installs it)"
    done
    refusal=$("${isolate[@]}" ip link add name switch type bridge 2>&1) || skip "namespaces are not allowed here ($refusal)"
    twogrid=${TWOGRID:-$here/../target/release/twogrid}
    if ! program=$(command -v "$twogrid"); then
        echo "$twogrid does not exist: run cargo build --release, or set TWOGRID" >&2
        exit 2
    fi
    # Settings meant for a real cluster must not reach this one.
    unset "${!SLURM_@}" "${!SBATCH_@}" "${!SRUN_@}" "${!SQUEUE_@}" "${!SCANCEL_@}" "${!TWOGRID_@}"
    TWOGRID=$(realpath "$program") exec "${isolate[@]}" bash "$here/test-cluster.sh" --isolated "$@"
fi
shift

# shellcheck source=slurm/test/cluster.sh
source "$here/test/cluster.sh"
# shellcheck source=slurm/test/jobs.sh
source "$here/test/jobs.sh"
# shellcheck source=slurm/test/checks.sh
source "$here/test/checks.sh"

# Under /tmp whatever TMPDIR is, because the path of a socket must be short.
root=$(mktemp -d /tmp/twogrid-slurm.XXXXXX)
passed=0 failed=0

finish() {
    local code=$?
    stop_cluster
    if ((code == 0)); then
        rm -rf "$root"
    else
        tail -n 15 "$root"/*.log >&2 || true
        echo "the logs and results are kept in $root" >&2
    fi
}
trap finish EXIT
trap 'exit 1' INT TERM HUP

# Runs the checks side by side, each in a folder of its own.
run_checks() {
    local check
    local -A running
    for check; do
        mkdir "$work/$check"
        (cd "$work/$check" && "$check") >"$work/$check/check.log" 2>&1 &
        running[$check]=$!
    done
    for check; do
        if wait "${running[$check]}"; then
            echo "ok    ${check//_/ }"
            passed=$((passed + 1))
        else
            echo "FAIL  ${check//_/ }"
            tail -n 40 "$work/$check"/*.log
            failed=$((failed + 1))
        fi
    done
}

start_cluster "$root"
work="$root/my flow runs"
prepare_jobs "$here" "$work"

if [[ $# -gt 0 ]]; then
    run_checks "$@"
else
    # The first group mostly waits for Slurm's clock.
    run_checks warned_job_requeues_under_{srun,mpirun} job_stops_itself_before_the_limit dead_rank_ends_the_job \
        job_outlives_a_node_and_goes_on_with_fewer
    run_checks folder_on_the_disk_of_one_node_is_refused tasks_that_cannot_talk_are_refused \
        shell_of_an_allocation_runs_the_program_once
    run_checks cancelled_job_stays_cancelled failures_are_not_requeued script_is_found_from_another_folder
    run_checks job_that_gains_nothing_gives_up warning_during_the_launch_is_kept
    run_checks threads_follow_the_allocation sweep_runs_each_combination
    run_checks sweep_requeues_one_task_alone scaling_study_ends_with_a_table
fi

echo "slurm: $passed passed, $failed failed"
((failed == 0))
