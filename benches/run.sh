#!/usr/bin/env bash
# Installs the peers, builds twogrid, runs the benchmarks and prints their tables. Keep the machine otherwise idle.
#
# Usage: benches/run.sh [NAME]...      (--help lists the names; all of them take about four hours)
set -euo pipefail

# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/../scripts/setup.sh"
cd "$checkout"

list_missing_for_benchmarks() {
    list_missing_for_build
    python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
    has FreeFem++-nw || missing+=(freefem++ libfreefem++)
    has simpleFoam || missing+=(openfoam)
    has gmsh || missing+=(gmsh)
    /usr/bin/python3 -c 'import dolfinx, meshio' 2>/dev/null || missing+=(python3-dolfinx python3-meshio)
}

require_rust
require list_missing_for_benchmarks
install_python_tools
python -c 'import ngsolve' 2>/dev/null || python -m pip install --quiet ngsolve
cargo build --release --locked
TWOGRID=$(target_folder)/release/twogrid exec python benches/main.py "$@"
