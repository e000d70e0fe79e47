# shellcheck shell=bash
# What the job scripts share: reading their arguments, launching the ranks, passing on Slurm's warning, and requeueing.
#
# Settings, taken from the environment of sbatch:
#   TWOGRID               the program [twogrid on the PATH, or else the checkout's release build]
#   TWOGRID_LAUNCHER      srun or mpirun, with any options [srun --mpi=pmix]
#   TWOGRID_MAX_REQUEUES  how often one job may start again [100]
#   TWOGRID_SLURM         this folder, for a job script that was copied out of it
set -euo pipefail

readonly BAD_INPUT=2 FAILED=3 STOPPED=4

scripts=$(dirname "${BASH_SOURCE[0]}")
twogrid=${TWOGRID:-$(command -v twogrid || echo "$scripts/../target/release/twogrid")}
max_requeues=${TWOGRID_MAX_REQUEUES:-100}
tasks=${SLURM_NTASKS:-$SLURM_JOB_NUM_NODES}
threads=${SLURM_CPUS_PER_TASK:-1}
restarts=${SLURM_RESTART_COUNT:-0}
# The number of an array's last task also names the whole array, so a task goes by its index.
job=${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}

say() {
    echo "job $job: $*"
}

refuse() {
    say "$*" >&2
    exit "$BAD_INPUT"
}

# Sets case_file, case_name, output (empty without --output) and options (the rest) from CASE [OPTION]...
# shellcheck disable=SC2034  # The job scripts read these.
read_arguments() {
    [[ $# -gt 0 && $1 != -* ]] || refuse "the first argument after the script must be the case file"
    case_file=$1 case_name=$(basename "${1%.toml}") output='' options=()
    shift
    while [[ $# -gt 0 ]]; do
        case $1 in
            --output=*) output=${1#*=} ;;
            --output)
                [[ $# -gt 1 ]] || refuse "--output needs a folder"
                output=$2
                shift
                ;;
            *) options+=("$1") ;;
        esac
        shift
    done
}

# Sets `launcher` to the words that start RANKS ranks.
choose_launcher() {
    local ranks=$1
    read -ra launcher <<<"${TWOGRID_LAUNCHER:-srun --mpi=pmix}"
    case ${launcher[0]##*/} in
        srun)
            # Some versions of srun do not inherit --cpus-per-task. Killing the ranks at the first exit that is not zero
            # would turn exit code 4 into 137; --wait ends those that a dead rank leaves behind.
            launcher+=(--ntasks="$ranks" --cpus-per-task="$threads" --export=ALL --kill-on-bad-exit=0 --wait=30)
            ;;
        mpirun* | mpiexec*)
            # By default mpirun may pin all of a rank's threads to one core, and two jobs to the same core.
            [[ ${launcher[*]} == *-bind-to* ]] || launcher+=(--bind-to none)
            launcher+=(-n "$ranks")
            ;;
        *) refuse "TWOGRID_LAUNCHER must start with srun or mpirun, not ${launcher[0]}" ;;
    esac
}

# USR1 kills a launcher or a rank that is still starting. Once the program has printed something, all of them listen.
pass_on_warning() {
    while [[ -n $launched ]] && kill -0 "$launched" 2>/dev/null; do
        if [[ -s $scratch/transcript ]]; then
            kill -USR1 "$launched" 2>/dev/null || true
            break
        fi
        sleep 0.2 || true
    done
}

# Returns the exit code of a child. A trap cuts `wait` short, so it is repeated.
await() {
    local code
    while true; do
        interrupted='' code=0
        wait "$1" || code=$?
        [[ -n $interrupted ]] || return "$code"
    done
}

# Runs `twogrid run` with the arguments after RANKS, and returns its exit code.
launch() {
    local ranks=$1 copier code=0
    shift
    choose_launcher "$ranks"
    say "${launcher[*]} $twogrid run $*"
    : >"$scratch/transcript"
    (trap '' TERM USR1 && exec tee "$scratch/transcript" <"$scratch/pipe") &
    copier=$!
    # In the background, because the shell runs no trap while a command is in the foreground. The variable outranks an
    # OMP_NUM_THREADS that the site may have set, and yields to --threads.
    RAYON_NUM_THREADS=$threads "${launcher[@]}" "$twogrid" run "$@" >"$scratch/pipe" &
    launched=$!
    [[ -z $warned ]] || pass_on_warning
    await "$launched" || code=$?
    launched=''
    await "$copier" || true
    # Once it has passed a signal on, MPICH's mpirun may forget the ranks' exit code.
    if ((code == 0)) && [[ -n $warned$terminated ]] && ! grep -q '^finished' "$scratch/transcript"; then
        code=$FAILED
        ! grep -q '^stopped' "$scratch/transcript" || code=$STOPPED
    fi
    return "$code"
}

# Prints why a run that stopped early should not go back into the queue, if there is a reason.
reason_to_give_up() {
    local resumed_at reached
    resumed_at=$(sed -n 's/^note: resuming from step \([0-9]*\).*/\1/p' "$scratch/transcript")
    reached=$(sed -n 's/^stopped.* after \([0-9]*\) step.*/\1/p' "$scratch/transcript")
    if [[ -n $terminated ]]; then
        echo "Slurm is ending it"
    elif ((${reached:-0} <= ${resumed_at:-0})); then
        echo "it took no step; ask for more time"
    elif [[ -z $resumed_at ]] && ((restarts > 1)); then
        # One such start is excused: a node can fail before the first checkpoint.
        echo "it keeps starting from step 0; put the output folder where every node sees it"
    elif ((restarts >= max_requeues)); then
        echo "it has been requeued $restarts times, and TWOGRID_MAX_REQUEUES is $max_requeues"
    fi
}

# Continues the case in FOLDER (empty for the case's own) with the given options, requeues the job if the run stops
# early, and ends the script with the program's exit code.
run_until_done() {
    local folder=$1 option arguments=("$case_file" --resume) reason code=0
    shift
    [[ -z $folder ]] || arguments+=(--output "$folder")
    for option; do
        case $option in
            --overwrite) refuse "--overwrite would erase the results at every requeue; remove the folder instead" ;;
            --resume) ;;
            *) arguments+=("$option") ;;
        esac
    done
    launch "$tasks" "${arguments[@]}" || code=$?
    ((code == STOPPED)) || exit "$code"
    reason=$(reason_to_give_up)
    if [[ -z $reason ]]; then
        say "requeueing"
        # The ranks can hear of a scancel before this shell does, and a plain requeue would revive the cancelled job.
        scontrol requeue Incomplete "$job" || [[ -n $terminated ]] || reason="Slurm refused"
    fi
    [[ -z $reason ]] || say "not requeued, because $reason. The same sbatch command continues from the checkpoint" >&2
    exit "$code"
}

command -v "$twogrid" >/dev/null || refuse "$twogrid does not exist: run cargo build --release, or set TWOGRID"
[[ $max_requeues =~ ^(0|[1-9][0-9]*)$ ]] || refuse "TWOGRID_MAX_REQUEUES must be a whole number, not $max_requeues"

launched='' warned='' terminated='' interrupted=''
scratch=$(mktemp -d)
mkfifo "$scratch/pipe"
trap 'rm -rf "$scratch"' EXIT
trap 'interrupted=yes warned=yes; say "warned by USR1"; pass_on_warning' USR1
# Slurm sends TERM to the ranks itself. The shell stays, so that they have the time to write a checkpoint.
trap 'interrupted=yes terminated=yes' TERM
