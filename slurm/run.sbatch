#!/usr/bin/env bash
# One run, which goes back into the queue at each time limit until it is done.
#
# Usage: sbatch --ntasks=64 --time=12:00:00 slurm/run.sbatch CASE [OPTION OF twogrid run]...
#
#SBATCH --job-name=twogrid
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
run_until_done "$output" "${options[@]}"
