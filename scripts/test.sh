#!/usr/bin/env bash
# Installs what is missing, and runs every check and test. A failure does not keep the later ones from running.
#
# Usage: scripts/test.sh
set -euo pipefail

# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"
[[ $# -eq 0 ]] || give_up "usage: $0"
cd "$checkout"

report=() failed=0 running='' last_code=0

# `timeout` moves its command to a process group of its own, out of the reach of Ctrl-C.
trap '[[ -z $running ]] || kill "$running"; exit 130' INT TERM HUP

# Runs a command for at most MINUTES, which are meant to catch a hang, not a slow machine.
check() {
    local name=$1 minutes=$2 began=$SECONDS code=0 verdict=ok
    shift 2
    echo "== $name"
    timeout --kill-after=20 "${minutes}m" "$@" </dev/null &
    running=$!
    wait "$running" || code=$?
    running=''
    if ((code != 0)); then
        failed=$((failed + 1)) verdict=FAILED
        ((code != 124)) || verdict="TIMED OUT"
    fi
    report+=("$(printf '%-12s %5d s  %s' "$name" $((SECONDS - began)) "$verdict")")
    last_code=$code
}

set_up_tests
allow_mpirun_anywhere
TWOGRID=$(target_folder)/release/twogrid
export TWOGRID

# Hidden folders, builds and results hold other people's scripts.
mapfile -d '' shell_scripts < <(
    find . -type d \( -name '.?*' -o -name target -o -name '*.out' \) -prune -o \
        -type f \( -name '*.sh' -o -name '*.sbatch' \) -print0
)

check rustfmt 2 cargo fmt --check
check shellcheck 2 shellcheck --external-sources .ci/run "${shell_scripts[@]}"
check ruff 2 ruff check .
check "ruff format" 2 ruff format --check .
check mypy 5 mypy

# One profile for everything, so that each dependency is built once.
check clippy 10 cargo clippy --release --locked --all-targets --all-features -- -D warnings
check rustdoc 5 env RUSTDOCFLAGS="${RUSTDOCFLAGS:-} -D warnings" cargo doc --release --locked --no-deps
check build 20 cargo build --release --locked --bins --tests
# After a failed build, the tests would run an old program or none.
if ((last_code == 0)); then
    check "cargo test" 20 cargo test --release --locked --no-fail-fast
    check pytest 10 pytest
    check slurm 10 slurm/test-cluster.sh
fi

echo
printf '%s\n' "${report[@]}"
echo "checks: $((${#report[@]} - failed)) passed, $failed failed"
((failed == 0))
