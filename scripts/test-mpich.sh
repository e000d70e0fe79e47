#!/usr/bin/env bash
# Builds twogrid with Debian's MPICH, in target/mpich, and runs the tests of parallel runs with it.
#
# Usage: scripts/test-mpich.sh [FILTER]...
set -euo pipefail

# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"
cd "$checkout"

list_missing_for_mpich() {
    missing=()
    has mpirun.mpich || missing+=(mpich)
    mpicc.mpich -E -x c - <<<'#include <mpi.h>' &>/dev/null || missing+=(libmpich-dev)
    is_parallel_hdf5 "$mpich_hdf5/include" || missing+=(libhdf5-mpich-dev)
}

set_up_build
mpich_hdf5=/usr/lib/$(cc -print-multiarch)/hdf5/mpich
require list_missing_for_mpich

CARGO_TARGET_DIR=$(target_folder)/mpich
export CARGO_TARGET_DIR MPICC=mpicc.mpich HDF5_DIR=$mpich_hdf5
unset TWOGRID MPI_PKG_CONFIG
tools=$CARGO_TARGET_DIR/tools
mkdir -p "$tools"
cc -shared -fPIC -O2 scripts/yield-when-idle.c -o "$tools/yield-when-idle.so" -ldl
printf '#!/usr/bin/env bash\nexec mpirun.mpich -genv LD_PRELOAD %q "$@"\n' "$tools/yield-when-idle.so" >"$tools/mpirun"
chmod +x "$tools/mpirun"
PATH=$tools:$PATH

cargo build --release --locked
"$CARGO_TARGET_DIR/release/twogrid" --version | grep MPICH || give_up "the build did not use MPICH"
[[ $# -gt 0 ]] || set -- parallel:: clusters:: large_meshes:: restart:: interruptions:: kills:: failures:: storage::
cargo test --release --locked --test end_to_end -- "$@"
