# shellcheck shell=bash
# A private Slurm of three nodes, each in namespaces of its own, on a bridge that leads nowhere else. Only for use inside
# the namespaces that slurm/test-cluster.sh makes, which are the login node.

readonly NETWORK=192.0.2 NODES=(1 2 3)

# By a node's number, the process that takes all of the node with it when it is killed.
keepers=()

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
SlurmctldHost=login
SlurmUser=root
AuthInfo=socket=$own_disk/munge.socket
StateSaveLocation=$own_disk
SlurmdSpoolDir=$own_disk
SlurmctldPidFile=$own_disk/slurmctld.pid
SlurmdPidFile=$own_disk/slurmd.pid
TmpFS=$own_disk
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
# On a slow machine a job may need longer than its limit to write the checkpoint.
OverTimeLimit=5
SlurmdTimeout=20
# The nodes claim more CPUs than there are, so that paused jobs keep no other job waiting.
SlurmdParameters=config_overrides
NodeName=node[1-3] CPUs=16
PartitionName=test Nodes=node[1-2] Default=YES
# The third node is there to die.
PartitionName=frail Nodes=node[1-3]
END
    # Left to itself, slurmd may ask the machine's systemd for a control group, although nothing here uses one. Before
    # version 24 it cannot be told to do without, but the older plugin lies idle.
    local plugin=disabled
    [[ $(slurmd -V) =~ ([0-9]+)\. ]] && ((BASH_REMATCH[1] < 24)) && plugin=cgroup/v1
    echo "CgroupPlugin=$plugin" >"$folder/cgroup.conf"
}

# Gives this node its name, its disk and its munged, with the logs in FOLDER.
boot() {
    local name=$1 folder=$2
    hostname "$name"
    ip link set lo up
    mount -t tmpfs disk "$own_disk"
    mount -t tmpfs memory /dev/shm
    # Without --force, munged wants a folder that every user can reach.
    munged --foreground --force --key-file="$folder/munge.key" --socket="$own_disk/munge.socket" \
        --pid-file="$own_disk/munged.pid" --seed-file="$own_disk/munge.seed" &>"$folder/$name.munged" &
    eventually test -S "$own_disk/munge.socket"
}

# The first process of a compute node.
run_node() {
    local number=$1 folder=$2
    boot "node$number" "$folder"
    eventually ip address add "$NETWORK.$number/24" dev eth0 2>/dev/null
    ip link set eth0 up
    slurmd -D &
    wait
}

has_own_network() {
    [[ ! /proc/$1/ns/net -ef /proc/self/ns/net ]]
}

start_node() {
    local number=$1 folder=$2
    # shellcheck disable=SC2016  # The new shell expands these.
    own_disk=$own_disk unshare --net --uts --ipc --pid --mount-proc --kill-child \
        bash -ec 'source "$0"; run_node "$@"' "${BASH_SOURCE[0]}" "$number" "$folder" &>"$folder/node$number.log" &
    keepers[number]=$!
    disown
    eventually has_own_network "$!"
    ip link add name "port$number" type veth peer name eth0 netns "$!"
    ip link set "port$number" master switch up
}

# As in a power cut, nobody is told.
kill_node() {
    ip link set "port$1" down
    kill -KILL "${keepers[$1]}"
}

nodes_are_idle() {
    [[ $(sinfo --noheader --partition=frail --format=%t 2>/dev/null) == idle ]]
}

# Starts the nodes, with their configuration, key and logs in FOLDER. Each has a disk of its own at `own_disk`, and sees the
# login node's processes in `all_processes`. They end with the login node's first process.
start_cluster() {
    local folder=$1 number
    own_disk=$folder/disk all_processes=$folder/proc
    export SLURM_CONF=$folder/slurm.conf
    mkdir "$own_disk" "$all_processes"
    mount --bind /proc "$all_processes"
    printf '%s\n' "127.0.0.1 localhost" "$NETWORK.254 login" >"$folder/hosts"
    for number in "${NODES[@]}"; do
        echo "$NETWORK.$number node$number" >>"$folder/hosts"
    done
    mount --bind "$folder/hosts" /etc/hosts
    ip link add name switch type bridge
    ip address add "$NETWORK.254/24" dev switch
    ip link set switch up
    write_configuration "$folder"
    (umask 077 && head -c 128 /dev/urandom >"$folder/munge.key")
    boot login "$folder"
    slurmctld -D &>"$folder/slurmctld.log" &
    for number in "${NODES[@]}"; do
        start_node "$number" "$folder"
    done
    eventually nodes_are_idle
}

# Leaves only ordinary files in the folder.
stop_cluster() {
    kill -KILL "${keepers[@]}" 2>/dev/null || true
    umount --lazy "$own_disk" "$all_processes" || true
}
