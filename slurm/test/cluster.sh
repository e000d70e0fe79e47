# shellcheck shell=bash
# A private one-node Slurm. Only for use inside the namespaces that slurm/test-cluster.sh makes.

daemons=()

# Repeats a command until it succeeds. The patience is far more than a slow machine needs.
eventually() {
    local deadline=$((SECONDS + 100))
    until "$@"; do
        if ((SECONDS > deadline)); then
            echo "gave up waiting for: $*" >&2
            return 1
        fi
        sleep 0.2
    done
}

write_configuration() {
    local folder=$1
    cat >"$SLURM_CONF" <<END
ClusterName=private
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
TmpFS=$folder
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
# On a slow machine a job may need longer than its limit to write the checkpoint.
OverTimeLimit=5
# The node claims more CPUs than there are, so that paused jobs keep no other job waiting.
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=16
PartitionName=test Nodes=localhost Default=YES
END
    # Left to itself, slurmd may ask the machine's systemd for a control group, although nothing here uses one. Before
    # version 24 it cannot be told to do without, but the older plugin lies idle.
    local plugin=disabled
    [[ $(slurmd -V) =~ ([0-9]+)\. ]] && ((BASH_REMATCH[1] < 24)) && plugin=cgroup/v1
    echo "CgroupPlugin=$plugin" >"$folder/cgroup.conf"
}

start_daemon() {
    local log=$1
    shift
    "$@" </dev/null >"$log" 2>&1 &
    daemons=("$!" "${daemons[@]}")
}

node_is_idle() {
    [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]]
}

# Starts munged, slurmctld and slurmd, with their configuration, key, state and logs in FOLDER.
start_cluster() {
    local folder=$1
    export SLURM_CONF=$folder/slurm.conf
    hostname localhost
    ip link set lo up
    # Slurm resolves names only for address families that have an address other than 127.0.0.1.
    ip address add 127.0.0.2/8 dev lo
    mkdir "$folder/state" "$folder/spool"
    write_configuration "$folder"
    (umask 077 && head -c 128 /dev/urandom >"$folder/munge.key")
    # Without --force, munged wants a folder that every user can reach.
    start_daemon "$folder/munged.log" munged --foreground --force --key-file="$folder/munge.key" \
        --socket="$folder/munge.socket" --pid-file="$folder/munged.pid" --seed-file="$folder/munge.seed"
    eventually test -S "$folder/munge.socket"
    start_daemon "$folder/slurmctld.log" slurmctld -D
    start_daemon "$folder/slurmd.log" slurmd -D
    eventually node_is_idle
}

# Stops the daemons, the last one first.
stop_cluster() {
    local daemon tries
    for daemon in "${daemons[@]}"; do
        kill "$daemon" 2>/dev/null || continue
        for ((tries = 0; tries < 50; tries++)); do
            kill -0 "$daemon" 2>/dev/null || continue 2
            sleep 0.1
        done
        kill -KILL "$daemon" 2>/dev/null || true
    done
}
