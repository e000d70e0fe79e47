# shellcheck shell=bash
# What the job scripts must do. No check depends on the machine's speed: a run that is to be interrupted has no end in
# reach, and its ranks are paused while Slurm's clock runs.

job=''

warned_job_requeues() {
    submit run --ntasks=2 -- --output "my results"
    eventually has_stepped "my results"
    signal_ranks STOP
    # The program still believes in the hour that it was given, so only Slurm's signal can stop it.
    scontrol update JobId="$job" TimeLimit=1
    eventually grep -q "warned by USR1" "$job.log"
    scontrol update JobId="$job" TimeLimit=60
    signal_ranks CONT
    expect_to_finish "my results"
    expect_summary "my results" ranks=2 threads=1
    expect_nodes 2 2
    expect_in_log "job $job: $1 "
}

warned_job_requeues_under_srun() {
    warned_job_requeues srun
}

warned_job_requeues_under_mpirun() {
    TWOGRID_LAUNCHER=mpirun warned_job_requeues mpirun
}

job_stops_itself_before_the_limit() {
    # A warning time of zero turns the signal off.
    submit run --ntasks=2 --time=1 --signal=B:USR1@0
    eventually has_stepped "my case.out"
    signal_ranks STOP
    sleep 30
    signal_ranks CONT
    eventually has_left_the_node
    scontrol update JobId="$job" TimeLimit=60
    expect_to_finish "my case.out"
    ! grep -q "warned" "$job.log" || fail "the job got a signal"
}

cancelled_job_stays_cancelled() {
    local launcher
    for launcher in "srun --mpi=pmix" mpirun; do
        TWOGRID_LAUNCHER=$launcher submit run --ntasks=2 -- --output "$launcher"
        eventually has_stepped "$launcher"
        scancel "$job"
        expect_job CANCELLED 0
    done
    # mpirun gives its ranks only a second for the checkpoint, which a busy machine may miss.
    expect_summary "srun --mpi=pmix" status=stopped
}

failures_are_not_requeued() {
    submit run --ntasks=2 -- --set fluid.nu=-1
    expect_job FAILED 0 2
    expect_in_log "error: "
    submit run --ntasks=2 -- --output "my case.toml/not a folder"
    expect_job FAILED 0 3
    submit run -- --overwrite
    expect_job FAILED 0 2
    expect_in_log "--overwrite would erase"
}

dead_rank_ends_the_job() {
    submit run --ntasks=2
    eventually has_stepped "my case.out"
    kill -KILL "$(sed -n '1s/ .*//p' ranks)"
    expect_job FAILED 0
}

job_outlives_a_node_and_goes_on_with_fewer() {
    local saved
    submit run --partition=frail --nodes=2-3 -- --set output.checkpoint_minutes=1e-9
    eventually has_stepped "my case.out"
    expect_nodes 3 3
    signal_ranks STOP
    kill_node 3
    eventually is_in_state "COMPLETING|PENDING"
    # They wait for the dead one, and Slurm would give them half a minute more.
    signal_ranks KILL 2>/dev/null || true
    expect_job PENDING 1
    saved=$(($(wc -l <"my case.out/series.csv") - 2))
    sed -i "s|^end = .*|end = \"$((saved + 16))/8\"|" "my case.toml"
    release
    expect_job COMPLETED 1 0
    expect_nodes 2 2
    expect_summary "my case.out" status=finished ranks=2
    (($(summary "my case.out" resumed_at_step) >= saved)) || fail "the job has lost steps"
    expect_unbroken_series "my case.out"
}

# shellcheck disable=SC2154  # start_cluster has set it.
folder_on_the_disk_of_one_node_is_refused() {
    local launcher
    for launcher in "srun --mpi=pmix" mpirun; do
        TWOGRID_LAUNCHER=$launcher submit run --ntasks=2 -- --output "$own_disk/$launcher"
        expect_job FAILED 0 2
        expect_in_log "error: on node node2 (rank 1), the output folder"
    done
}

tasks_that_cannot_talk_are_refused() {
    # Each would solve the whole case alone.
    TWOGRID_LAUNCHER="srun --mpi=none" submit run --ntasks=2
    expect_job FAILED 0 2
    expect_in_log "2 tasks that cannot talk"
}

# shellcheck disable=SC2016,SC2154  # The shells on the terminal expand these.
shell_of_an_allocation_runs_the_program_once() {
    export program
    # `script` provides the terminal. Its input stays open, since an end would be passed on.
    script --quiet --return --command 'srun --ntasks=4 --pty bash --norc' shell.log < <(
        echo '"$program" init cavity && "$program" run cavity.toml --set mesh.subdivide=1; exit'
        eventually test -e cavity.out/checkpoint.h5
    )
    expect_summary cavity.out status=finished ranks=1
    script --quiet --return shell.log \
        --command 'srun --ntasks=2 --mpi=pmix --pty "$program" run cavity.toml --set mesh.subdivide=1 --overwrite'
    expect_summary cavity.out status=finished ranks=2
}

job_that_gains_nothing_gives_up() {
    local starts
    submit run
    for starts in 1 2 3; do
        eventually has_started_times "$starts"
        scancel --batch --signal=USR1 "$job"
        ((starts < 3)) || break
        expect_job PENDING "$starts"
        # As if the results were on a disk of the node that the job has left.
        rm -r "my case.out"
        release
    done
    expect_job FAILED 2 4
    expect_in_log "keeps starting from step 0"
}

warning_during_the_launch_is_kept() {
    # The ranks wait at a gate, where USR1 would kill them.
    printf '#!/usr/bin/env bash\ntouch waiting\nuntil [[ -e open ]]; do sleep 0.1; done\nexec %q "$@"\n' \
        "$TWOGRID" >gate
    chmod +x gate
    TWOGRID=$PWD/gate TWOGRID_MAX_REQUEUES=0 submit run --ntasks=2
    eventually test -e waiting
    scancel --batch --signal=USR1 "$job"
    eventually grep -q "warned by USR1" "$job.log"
    touch open
    expect_job FAILED 0 4
    expect_summary "my case.out" status=stopped
    expect_in_log "TWOGRID_MAX_REQUEUES is 0"
}

script_is_found_from_another_folder() {
    mkdir elsewhere
    ln -s "../my case.toml" elsewhere
    installed="../job scripts" submit run --chdir=elsewhere --output="$PWD/%j.log" -- --set time.end=1
    expect_job COMPLETED 0 0
}

threads_follow_the_allocation() {
    local launcher
    for launcher in "srun --mpi=pmix" mpirun; do
        OMP_NUM_THREADS=1 TWOGRID_LAUNCHER=$launcher \
            submit hybrid --ntasks=2 --cpus-per-task=3 -- --set time.end=1 --output="$launcher"
        expect_job COMPLETED 0 0
        expect_summary "$launcher" ranks=2 threads=3
        expect_nodes 2 2
        expect_unbroken_series "$launcher" --set time.end=1
    done
}

sweep_runs_each_combination() {
    local array task=0 nu force
    submit sweep --array=1-5 -- --vary fluid.nu 0.1 0.2 --vary fluid.force '[0, 0]' '["y / 2", -1]' --set time.end=1
    array=$job
    for force in '[0, 0]' '["y / 2", -1]'; do
        for nu in 0.1 0.2; do
            task=$((task + 1))
            job=${array}_$task
            expect_job COMPLETED 0 0
            expect_unbroken_series "my case-sweep.out/$task-fluid.nu=$nu"* \
                --set fluid.nu=$nu --set "fluid.force=$force" --set time.end=1
        done
    done
    job=${array}_5
    expect_job FAILED 0 2
}

sweep_requeues_one_task_alone() {
    local array
    submit sweep --array=1-2 -- --vary fluid.nu 0.1 0.05 --output "my sweep"
    array=$job
    eventually has_stepped "my sweep/1-fluid.nu=0.1"
    eventually has_stepped "my sweep/2-fluid.nu=0.05"
    # The last task, because its job number is also the array's.
    job=${array}_2
    scancel --batch --signal=USR1 "$job"
    expect_to_finish "my sweep/2-fluid.nu=0.05"
    job=${array}_1
    is_in_state RUNNING || fail "the other task was disturbed"
    scancel "$job"
    expect_job CANCELLED 0
}

scaling_study_ends_with_a_table() {
    local folder rows
    submit scaling --ntasks=4 -- --set time.end=1
    expect_job COMPLETED 0 0
    folder="my case-scaling-$job.out"
    expect_unbroken_series "$folder/ranks-4" --set time.end=1
    tail -n 4 "$job.log" | cmp - "$folder/scaling.txt"
    # To awk, the text "nan" is greater than 0.
    rows=$(awk 'NR > 1 && !/nan|inf/ && $3 > 0 && $4 > 0 && $NF > 0 { printf "%s:%s ", $1, NR == 2 ? $5 : "" }' \
        "$folder/scaling.txt")
    [[ $rows == "1:1.00 2: 4: " ]] || fail "the table is wrong: $rows"
}
