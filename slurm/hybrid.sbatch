#!/usr/bin/env bash
# One run on ranks with threads, requeued until it is done. Each rank has as many threads as --cpus-per-task.
#
# Usage: sbatch --ntasks=16 --cpus-per-task=8 slurm/hybrid.sbatch CASE [OPTION OF twogrid run]...
#
#SBATCH --job-name=twogrid-hybrid
#SBATCH --cpus-per-task=4
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append
# The solver is limited by memory bandwidth, which a core's second hardware thread does not add to.
#SBATCH --threads-per-core=1

# Slurm runs a copy of this file, but remembers where the original is.
original=$(squeue --noheader --format=%o --jobs="${SLURM_JOB_ID:?submit this script with sbatch}")
[[ $original == /* ]] || original=$SLURM_SUBMIT_DIR/$original
# shellcheck source=slurm/common.sh
source "${TWOGRID_SLURM:-$(dirname "${original%%.sbatch*}")}/common.sh" || exit 2

read_arguments "$@"
run_until_done "$output" "${options[@]}"
