# shellcheck shell=bash
# Submitting, steering and inspecting jobs, for the checks. A check works in a folder of its own, on "my case.toml".

# Copies the job scripts from SCRIPTS into WORK, and sets up the environment that the jobs inherit.
prepare_jobs() {
    local scripts=$1 work=$2
    installed="$work/job scripts" program=$TWOGRID
    mkdir -p "$installed"
    cp "$scripts"/{*.sbatch,common.sh,scaling-table.sh,test/cavity.toml} "$installed"
    # Each rank notes its process id on the login node, and its own node, on its way to the real program.
    export TWOGRID="$installed/noted twogrid"
    # shellcheck disable=SC2016,SC2154  # The rank expands these, and start_cluster has set the rest.
    printf '#!/usr/bin/env bash\nread -r id _ <%q/self/stat\necho "$id $(hostname)" >>ranks\nexec %q "$@"\n' \
        "$all_processes" "$program" >"$TWOGRID"
    chmod +x "$TWOGRID"
    # shellcheck disable=SC2154
    export TMPDIR=$own_disk OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    export OMPI_MCA_btl=self,vader,tcp OMPI_MCA_pml=ob1 OMPI_MCA_mpi_yield_when_idle=1
}

fail() {
    echo "$*" >&2
    exit 1
}

# Submits SCRIPT with the sbatch options before `--` and the program's options after it, and sets `job`. Its ranks
# lie on as many nodes as they can.
submit() {
    local script=$1 options=()
    shift
    while [[ $# -gt 0 && $1 != -- ]]; do
        options+=("$1")
        shift
    done
    [[ -e "my case.toml" ]] || cp "$installed/cavity.toml" "my case.toml"
    [[ ${options[*]} == *--nodes=* ]] || options+=(--spread-job)
    job=$(sbatch --parsable --output=%j.log "${options[@]}" "$installed/$script.sbatch" "my case.toml" "${@:2}")
}

# Prints a field of `scontrol show job`.
field() {
    scontrol --oneliner show job "$job" | sed -n "s/.* $1=\([^ ]*\).*/\1/p"
}

is_in_state() {
    [[ $(field JobState) =~ ^($1)$ ]]
}

# Waits until the job no longer runs, and checks its state, how often it was requeued and, if given, its exit code.
expect_job() {
    local found
    eventually has_left_the_node
    found="$(field JobState) $(field Restarts)${3:+ $(field ExitCode)}"
    [[ $found == "$1 $2${3:+ $3:0}" ]] || fail "job $job: state, restarts and exit code are $found, not $*"
}

# A job that waits for its first start, or for a start that the check has allowed, has yet to leave.
has_left_the_node() {
    local record
    record=$(scontrol --oneliner show job "$job")
    case $record in
        *JobState=RUNNING* | *JobState=COMPLETING*) return 1 ;;
        *JobState=PENDING*) [[ $record =~ Restarts=([0-9]+) ]] && ((BASH_REMATCH[1] > ${released:-0})) ;;
    esac
}

# Slurm holds a requeued job for two minutes, which gives a check the time to look at it; this ends the wait.
release() {
    released=$(field Restarts)
    # slurmd refuses a job that starts within the second in which it was requeued.
    sleep 2
    scontrol update JobId="$job" StartTime=now
}

expect_in_log() {
    grep -qF -- "$1" "$job.log" || fail "the log of job $job lacks: $1"
}

has_started_times() {
    [[ -e $job.log && $(grep -c 'coarse unknowns' "$job.log") -ge $1 ]]
}

has_stepped() {
    [[ -e $1/series.csv && $(wc -l <"$1/series.csv") -gt 5 ]]
}

signal_ranks() {
    cut -d ' ' -f 1 ranks | xargs kill "-$1"
}

# Checks on how many nodes the last RANKS ranks were started.
expect_nodes() {
    local ranks=$1 nodes=$2 found
    found=$(tail -n "$ranks" ranks | cut -d ' ' -f 2 | sort -u | wc -l)
    ((found == nodes)) || fail "$ranks ranks ran on $found nodes, not $nodes"
}

# Prints a top-level entry of the summary in FOLDER.
summary() {
    sed -n "s/^  \"$2\": \"\{0,1\}\([^\",]*\).*/\1/p" "$1/summary.json"
}

expect_summary() {
    local folder=$1 pair found
    for pair in "${@:2}"; do
        found=$(summary "$folder" "${pair%=*}")
        [[ $found == "${pair#*=}" ]] || fail "$folder: ${pair%=*} is $found, not ${pair#*=}"
    done
}

# Checks the series in FOLDER against an unbroken run outside Slurm with the given options: the same steps, each once,
# and the same values. The columns from `iterations` on tell how the solver got there, and may differ.
expect_unbroken_series() {
    local folder=$1
    shift
    "$program" run "my case.toml" --threads 1 --output unbroken --overwrite "$@" >/dev/null
    paste -d , "$folder/series.csv" unbroken/series.csv | awk -F , '
        # Some awks read NaN as zero, so the text must look like a number.
        function agree(a, b) { return a ~ /^-?[0-9]/ && b ~ /^-?[0-9]/ && (a - b) ^ 2 < 1e-14 }
        NR == 1 { width = NF / 2; while (last < width && $(last + 1) != "iterations") last++; next }
        NF != 2 * width || $1 != NR - 1 { wrong = 1 }
        { for (i = 1; i <= last; i++) if (!agree($i, $(i + width))) wrong = 1 }
        wrong { print "row " NR ": " $0; exit }
        END { exit wrong || NR < 2 || last < 4 }
    ' || fail "$folder: the series is not that of an unbroken run"
}

# Lets a job that has been requeued once run 16 steps more, and checks the whole result.
expect_to_finish() {
    local folder=$1 stopped_at
    expect_job PENDING 1
    expect_summary "$folder" status=stopped
    stopped_at=$(summary "$folder" steps)
    sed -i "s|^end = .*|end = \"$((stopped_at + 16))/8\"|" "my case.toml"
    release
    expect_job COMPLETED 1 0
    expect_summary "$folder" status=finished resumed_at_step="$stopped_at" steps=$((stopped_at + 16))
    expect_unbroken_series "$folder"
}
