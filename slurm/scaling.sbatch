#!/usr/bin/env bash
# A strong-scaling study: the same case on the allocation's ranks, on half of them, and so on down to one; then a table.
#
# Usage: sbatch --ntasks=64 --exclusive slurm/scaling.sbatch CASE [OPTION OF twogrid run]...
#
# TWOGRID_RANKS="64 48 32" chooses other rank counts. Each run has a folder of its own in --output [the case's name with
# -scaling-JOB.out]. The job is never requeued, because times from different nodes do not compare.
#
#SBATCH --job-name=twogrid-scaling
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@60
#SBATCH --no-requeue

# Slurm runs a copy of this file, but remembers where the original is.
original=$(squeue --noheader --format=%o --jobs="${SLURM_JOB_ID:?submit this script with sbatch}")
[[ $original == /* ]] || original=$SLURM_SUBMIT_DIR/$original
# shellcheck source=slurm/common.sh
source "${TWOGRID_SLURM:-$(dirname "${original%%.sbatch*}")}/common.sh" || exit 2

read_arguments "$@"
[[ " ${options[*]} " != *" --resume "* ]] || refuse "a resumed run cannot be timed; leave out --resume"
output=${output:-$case_name-scaling-$job.out}

read -ra counts <<<"${TWOGRID_RANKS:-}"
if [[ ${#counts[@]} -eq 0 ]]; then
    # The quickest runs come first, so that the time limit costs the fewest rows.
    for ((ranks = tasks; ranks > 0; ranks /= 2)); do
        counts+=("$ranks")
    done
fi
for ranks in "${counts[@]}"; do
    if [[ ! $ranks =~ ^[1-9][0-9]*$ ]] || ((ranks > tasks)); then
        refuse "TWOGRID_RANKS holds $ranks, which is not a number from 1 to the job's $tasks tasks"
    fi
done

code=0 finished=()
for ranks in "${counts[@]}"; do
    [[ -z $warned$terminated ]] || code=$STOPPED
    ((code != 0)) || launch "$ranks" "$case_file" --output "$output/ranks-$ranks" "${options[@]}" || code=$?
    if ((code != 0)); then
        say "the study ends without the run on $ranks ranks" >&2
        break
    fi
    finished+=("$output/ranks-$ranks")
done

[[ ${#finished[@]} -eq 0 ]] || "$scripts/scaling-table.sh" "${finished[@]}" | tee "$output/scaling.txt"
exit "$code"
