#!/usr/bin/env bash
# Kills single ranks and whole jobs at random moments, and checks that nothing is lost and that no job hangs.
#
# Usage: scripts/kills.sh [COUNT]
#
# The default of 1000 kills takes about six minutes.
set -euo pipefail

# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"
[[ $# -le 1 && ${1:-1} =~ ^[1-9][0-9]*$ ]] || give_up "usage: $0 [COUNT]"
cd "$checkout"
set_up_build
KILLS=${1:-1000} cargo test --release --locked --test end_to_end -- --nocapture kills:: | grep -v '^difference of'
