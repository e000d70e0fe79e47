#!/usr/bin/env bash
# A check before a release: the program that `cargo install` gives, from git and from the packaged crate, must write an
# example and run it on 2 ranks, away from the checkout.
#
# Usage: scripts/check-install.sh
#
# It checks the last commit, not the working tree. Set CARGO_TARGET_DIR to keep the build for the next time.
set -euo pipefail

# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"
[[ $# -eq 0 ]] || give_up "usage: $0"

set_up_build
allow_mpirun_anywhere

commit=$(git -C "$checkout" rev-parse HEAD)
[[ -z $(git -C "$checkout" status --porcelain) ]] || echo "note: changes that are not committed are not checked"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-$work/target}")
export CARGO_TARGET_DIR
cd "$work"

# Runs the cylinder example with the program that was installed in $work/SOURCE.
try_installed() (
    local twogrid=$work/$1/bin/twogrid
    mkdir "$1-run"
    cd "$1-run"
    "$twogrid" --version
    "$twogrid" init cylinder
    timeout --foreground 5m mpirun -n 2 "$twogrid" run cylinder.toml --set time.end=0.1 --output results
    grep -q '"status": "finished"' results/summary.json || give_up "the run from $1 did not finish"
    grep -q '"ranks": 2,' results/summary.json || give_up "the run from $1 did not have 2 ranks"
)

echo "== from git"
url=${checkout//%/%25}
cargo install --locked --git "file://${url// /%20}" --rev "$commit" --root "$work/git" twogrid
try_installed git

echo "== from the crate"
git clone --quiet "$checkout" clone
git -C clone checkout --quiet "$commit"
# Installing builds the crate, so packaging need not.
(cd clone && cargo package --locked --no-verify)
version=$(git/bin/twogrid --version | cut -d ' ' -f 2)
tar -xzmf "$CARGO_TARGET_DIR/package/twogrid-$version.crate"
cargo install --locked --path "twogrid-$version" --root "$work/crate"
# An example that is read from the sources, and not built in, must fail.
rm -rf clone "twogrid-$version"
try_installed crate

echo "Commit ${commit:0:10} installs and runs, from git and from the crate."
