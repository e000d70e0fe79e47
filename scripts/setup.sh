#!/usr/bin/env bash
# Installs whatever is missing to build twogrid; with --tests, also what scripts/test.sh needs.
#
# Usage: scripts/setup.sh [--tests]
#
# It looks for tools, not for packages, so a cluster's modules count, and sudo is used only if something is missing.
# The other scripts source this file, because cargo and mpirun may need the variables that it exports.
set -euo pipefail

checkout=$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")
PATH=$PATH:${CARGO_HOME:-${HOME:-}/.cargo}/bin:/usr/sbin:/sbin

has() {
    command -v "$1" >/dev/null
}

give_up() {
    printf '%s\n' "error: $1" "${@:2}" >&2
    exit 1
}

is_parallel_hdf5() {
    grep -qs '^#define H5_HAVE_PARALLEL 1' "$1"/H5pubconf*.h
}

# Succeeds if the build will get a parallel HDF5, and exports HDF5_DIR where that takes it. The build asks HDF5_DIR and
# then pkg-config, which on Debian prefers the serial library when both are installed.
find_hdf5() {
    local flag prefix compiler
    if [[ -n ${HDF5_DIR:-} ]]; then
        is_parallel_hdf5 "$HDF5_DIR/include" || give_up "HDF5_DIR is $HDF5_DIR, which holds no parallel HDF5." \
            "Unset it, or point it at an HDF5 that was built with MPI."
        return 0
    fi
    for flag in $(pkg-config --cflags-only-I hdf5 2>/dev/null); do
        ! is_parallel_hdf5 "${flag#-I}" || return 0
    done
    compiler=$(command -v h5pcc || true)
    for prefix in "${HDF5_ROOT:-}" "${compiler%/bin/h5pcc}" /usr/lib/*/hdf5/openmpi; do
        if [[ -n $prefix ]] && is_parallel_hdf5 "$prefix/include"; then
            export HDF5_DIR=$prefix
            echo "Building with HDF5_DIR=$prefix; export that to run cargo yourself."
            return 0
        fi
    done
    return 1
}

has_libclang() {
    local folder folders
    IFS=: read -ra folders <<<"${LD_LIBRARY_PATH:-}"
    [[ ! -e ${LIBCLANG_PATH:-} ]] || return 0
    for folder in "${folders[@]}" "$(llvm-config --libdir 2>/dev/null)" /usr/lib/llvm-*/lib /usr/{,local/}lib{,64}; do
        [[ ! -e $folder/libclang.so ]] || return 0
    done
    return 1
}

# Sets `missing` to the Debian packages that would supply what the build lacks.
list_missing_for_build() {
    missing=()
    has cc || missing+=(gcc libc6-dev)
    has make || missing+=(make)
    has pkg-config || missing+=(pkg-config)
    # Debian's openmpi-bin has an mpicc, but not the headers.
    "${MPICC:-mpicc}" -E -x c - <<<'#include <mpi.h>' &>/dev/null || missing+=(libopenmpi-dev)
    has mpirun || missing+=(openmpi-bin)
    find_hdf5 || missing+=(libhdf5-openmpi-dev)
    has_libclang || missing+=(libclang-dev)
}

list_missing_for_tests() {
    list_missing_for_build
    has gmsh || missing+=(gmsh)
    has shellcheck || missing+=(shellcheck)
    python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
}

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Installs Debian packages, or says why it cannot and fails.
apt_install() {
    if ! has apt-get; then
        echo "This machine lacks what Debian calls $*, and has no apt-get." >&2
        return 1
    elif ((EUID != 0)) && ! { has sudo && sudo true; }; then
        echo "Installing needs root, and sudo is not available. Ask an administrator to run: apt-get install $*" >&2
        return 1
    fi
    echo "Installing $*"
    local apt=(as_root env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=300)
    # One broken source fails the update, but need not hold any of these packages.
    [[ -n ${apt_is_updated:-} ]] || "${apt[@]}" update || true
    apt_is_updated=yes
    "${apt[@]}" install --yes --no-install-recommends --no-remove "$@"
}

# Installs what the function LIST finds missing, and ends the script if anything is still missing then.
require() {
    local list=$1
    "$list"
    if [[ ${#missing[@]} -gt 0 ]] && apt_install "${missing[@]}"; then
        "$list"
    fi
    [[ ${#missing[@]} -eq 0 ]] || give_up "still missing: ${missing[*]}" \
        "On a cluster, load a C compiler, an MPI, an HDF5 built with that MPI, and LLVM for its libclang, as in" \
        "    module load gcc openmpi hdf5 llvm" \
        "and try again. The tests also need Python 3 and ShellCheck. See docs/clusters.md."
}

require_rust() {
    local needed found
    needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$checkout/Cargo.toml")
    found=$(cargo --version 2>/dev/null | cut -d ' ' -f 2) ||
        give_up "Rust $needed or later is needed, and cargo does not run." \
            "Install Rust with rustup, or load its module. Under sudo, your own Rust is not found: run this without."
    printf '%s\n' "$needed" "$found" | sort --version-sort --check=quiet ||
        give_up "Rust $needed or later is needed, and this is $found." "Run \`rustup update\`, or load a later module."
}

# Makes `cargo COMMAND` work, with the COMPONENT of rustup or else the PACKAGE of Debian.
require_cargo_command() {
    local command=$1 component=$2 package=$3
    cargo "$command" --version &>/dev/null && return
    if has rustup; then rustup component add "$component" || true; else apt_install "$package" || true; fi
    cargo "$command" --version &>/dev/null || give_up "\`cargo $command\` does not run; add $component to your Rust."
}

# Debian starts a package's services and enables them for every boot. The Slurm test runs daemons of its own, so the
# new services are kept from starting, by the hook that Debian has for that, and then disabled.
install_slurm() (
    local service services=() policy=/usr/sbin/policy-rc.d packages=()
    has munged || services+=(munge)
    has slurmctld || services+=(slurmctld)
    has slurmd || services+=(slurmd)
    has sbatch || packages+=(slurm-client)
    has ip || packages+=(iproute2)
    packages+=("${services[@]}")
    [[ ${#packages[@]} -gt 0 ]] || return 0
    if has apt-get && [[ ! -e $policy ]]; then
        trap 'rm -f "$policy"' EXIT
        printf '#!/bin/sh\nexit 101\n' >"$policy"
        chmod +x "$policy"
    fi
    local code=0
    apt_install "${packages[@]}" || code=$?
    for service in "${services[@]}"; do
        update-rc.d "$service" disable &>/dev/null || true
        # A policy of the machine's own may have let it start.
        systemctl disable --now "$service" &>/dev/null || true
    done
    return "$code"
)

# The tests that need these skip without them. In CI that would hide a fault, so there they are required.
install_optional_tools() {
    local failed=''
    { has pvpython && pvpython -c 'import h5py' 2>/dev/null; } || apt_install python3-paraview python3-h5py ||
        failed+=" ParaView"
    # Only root can run the Slurm test. A machine with a Slurm of its own must not get a second one.
    if ((EUID == 0)) && { ! has sbatch || dpkg-query --search "$(realpath "$(command -v sbatch)")" &>/dev/null; }; then
        install_slurm || failed+=" Slurm"
    fi
    [[ -n $failed ]] || return 0
    [[ ${CI:-} != true ]] || give_up "could not install:$failed"
    echo "Going on without the tests that need:$failed" >&2
}

install_python_tools() {
    local venv=$checkout/.venv
    # The copy tells what was installed, and the path where: an environment does not survive a move.
    if ! cmp -s <(echo "$checkout" && cat "$checkout/pyproject.toml") "$venv/installed" ||
        ! "$venv/bin/python" -c '' 2>/dev/null; then
        python3 -m venv "$venv"
        (cd "$checkout" && "$venv/bin/python" -m pip install --quiet -e '.[dev]')
        (echo "$checkout" && cat "$checkout/pyproject.toml") >"$venv/installed"
    fi
    PATH=$venv/bin:$PATH
}

# Lets Open MPI 4 and 5 start more ranks than there are cores, and start as root, which is all that a container has.
allow_mpirun_anywhere() {
    export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
    # A rank that spins while it waits would keep the other from the only core.
    (($(env -u OMP_NUM_THREADS nproc) > 1)) || export OMPI_MCA_mpi_yield_when_idle=1
    ((EUID != 0)) || export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
}

# Prints the folder that cargo builds in, which a user's settings can move.
target_folder() {
    cargo metadata --format-version 1 --no-deps --manifest-path "$checkout/Cargo.toml" |
        sed -n 's/.*"target_directory":"\([^"]*\)".*/\1/p'
}

set_up_build() {
    require_rust
    require list_missing_for_build
}

set_up_tests() {
    require_rust
    require list_missing_for_tests
    require_cargo_command fmt rustfmt rustfmt
    require_cargo_command clippy clippy rust-clippy
    install_optional_tools
    install_python_tools
}

if [[ ${BASH_SOURCE[0]} == "$0" ]]; then
    case $* in
        '') set_up_build ;;
        --tests) set_up_tests ;;
        *) give_up "usage: $0 [--tests]" ;;
    esac
    echo "Everything is installed."
fi
