#!/usr/bin/env bash
# Installs what is missing, and runs every check and test. A failure does not keep the later ones from running.
#
# Usage: scripts/test.sh [--quick]
#
# The quick tier is for use between edits. It builds with the profile `quick`, and leaves out the slow tests, those of
# Python and Slurm, and clippy.
set -euo pipefail

# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"
[[ $* =~ ^(--quick)?$ ]] || give_up "usage: $0 [--quick]"
cd "$checkout"

report=() failed=0 skipped=0 running='' building='' last_code=0

# `timeout` moves its command to a process group of its own, out of the reach of Ctrl-C.
trap 'exit 130' INT TERM HUP
trap end_jobs EXIT

end_jobs() {
    for job in $running $building; do kill "$job" 2>/dev/null || true; done
}

# Runs a command for at most MINUTES, which are meant to catch a hang, not a slow machine. Code 77 means that it could not run.
check() {
    local name=$1 minutes=$2 began=$SECONDS code=0 verdict=ok
    shift 2
    echo "== $name"
    timeout --kill-after=20 "${minutes}m" "$@" </dev/null &
    running=$!
    wait "$running" || code=$?
    running=''
    if ((code == 77)); then
        skipped=$((skipped + 1)) verdict=skipped
    elif ((code != 0)); then
        failed=$((failed + 1)) verdict=FAILED
        ((code != 124)) || verdict="TIMED OUT"
    fi
    report+=("$(printf '%-12s %5d s  %s' "$name" $((SECONDS - began)) "$verdict")")
    last_code=$code
}

check_style() {
    local shell_scripts
    # Hidden folders, builds and results hold other people's scripts.
    mapfile -d '' shell_scripts < <(
        find . -type d \( -name '.?*' -o -name target -o -name '*.out' \) -prune -o \
            -type f \( -name '*.sh' -o -name '*.sbatch' \) -print0
    )
    check rustfmt 2 cargo fmt --check
    check shellcheck 2 shellcheck --external-sources .ci/run "${shell_scripts[@]}"
    check ruff 2 ruff check .
    check "ruff format" 2 ruff format --check .
}

quick_tier() {
    set_up_tests
    check_style
    check layers 2 pytest --quiet tests/python/test_imports.py
    check "cargo test" 20 cargo test --profile quick --locked --no-fail-fast --lib --tests
}

full_tier() {
    # The compiler spends minutes on one core, so all that needs no build runs beside it.
    require_rust
    require list_missing_for_tests
    timeout --kill-after=20 20m cargo build --quiet --release --locked --bins --tests </dev/null &
    building=$!
    set_up_tests
    check_style
    check mypy 5 mypy
    check clippy 10 cargo clippy --locked --all-targets --all-features -- -D warnings
    check rustdoc 5 env RUSTDOCFLAGS="${RUSTDOCFLAGS:-} -D warnings" cargo doc --locked --no-deps
    # This waits for the build, and repeats the errors of one that has failed.
    check build 20 cargo build --release --locked --bins --tests
    wait "$building" || true
    building=''
    # After a failed build, the tests would run an old program or none.
    ((last_code == 0)) || return 0
    TWOGRID=$(target_folder)/release/twogrid
    export TWOGRID
    check "cargo test" 20 cargo test --release --locked --no-fail-fast
    check pytest 10 pytest
    check slurm 10 slurm/test-cluster.sh
}

allow_mpirun_anywhere
if [[ $# -eq 0 ]]; then full_tier; else quick_tier; fi

echo
printf '%s\n' "${report[@]}"
echo "checks: $((${#report[@]} - failed - skipped)) passed, $failed failed, $skipped skipped, in $SECONDS s"
((failed == 0))
