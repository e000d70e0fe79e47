#!/usr/bin/env bash
# A parameter sweep as a job array: task N runs the Nth combination of the values, and requeues itself until it is done.
#
# Usage: sbatch --array=1-6 --ntasks=8 slurm/sweep.sbatch CASE --vary KEY VALUE... [--vary KEY VALUE...]... [OPTION]...
#
# The first key varies fastest. Each task has a folder of its own in --output [the case's name with -sweep.out].
#
#SBATCH --job-name=twogrid-sweep
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append

# Slurm runs a copy of this file, but remembers where the original is.
original=$(squeue --noheader --format=%o --jobs="${SLURM_JOB_ID:?submit this script with sbatch}")
[[ $original == /* ]] || original=$SLURM_SUBMIT_DIR/$original
# shellcheck source=slurm/common.sh
source "${TWOGRID_SLURM:-$(dirname "${original%%.sbatch*}")}/common.sh" || exit 2

read_arguments "$@"

task=${SLURM_ARRAY_TASK_ID:-0} combinations=1 name='' settings=() others=()
set -- "${options[@]}"
while [[ $# -gt 0 ]]; do
    if [[ $1 != --vary ]]; then
        others+=("$1")
        shift
        continue
    fi
    shift
    words=()
    while [[ $# -gt 0 && $1 != --* ]]; do
        words+=("$1")
        shift
    done
    count=$((${#words[@]} - 1))
    ((count > 0)) || refuse "--vary needs a key and its values, as in --vary fluid.nu 0.01 0.001"
    setting=${words[0]}=${words[1 + (task - 1) / combinations % count]}
    settings+=(--set "$setting")
    name+=-$setting
    combinations=$((combinations * count))
done

[[ -n $name ]] || refuse "nothing varies; add, for example, --vary fluid.nu 0.01 0.001"
((task >= 1 && task <= combinations)) ||
    refuse "there are $combinations combinations; submit with --array=1-$combinations"
say "combination $task of $combinations"

# The values in the name keep a sweep over other values from resuming these results. The number keeps names distinct.
name=$task${name//[^[:alnum:].=+-]/_}
run_until_done "${output:-$case_name-sweep.out}/${name:0:200}" "${others[@]}" "${settings[@]}"
