#!/usr/bin/env bash
# From a fresh clone to a first result: installs what is missing, builds, and runs a short cylinder flow on 2 ranks.
#
# Usage: scripts/quickstart.sh
set -euo pipefail

# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"
[[ $# -eq 0 ]] || give_up "usage: $0"
cd "$checkout"

set_up_build
cargo build --release --locked
twogrid=$(target_folder)/release/twogrid

allow_mpirun_anywhere
results=$checkout/quickstart.out
mpirun -n 2 "$twogrid" run cases/cylinder.toml --set time.end=1 --output "$results" --overwrite

cat <<END

The first second of the cylinder benchmark is in $results:
  solution.xdmf  the flow, for ParaView
  series.csv     drag, lift and probes at each step
  summary.json   the main figures, and the time by phase

For all eight seconds, with the vortex street:
  mpirun -n 2 $(printf '%q run %q' "$twogrid" "$checkout/cases/cylinder.toml")
END
((EUID != 0)) || echo "As root, first: export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1"
