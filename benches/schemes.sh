#!/usr/bin/env bash
# Sets the schemes side by side with `twogrid compare`, and prints the measured tables of docs/methods.md.
# It takes about two minutes on one core, and needs a machine that is doing nothing else.
#
# Usage: benches/schemes.sh [DIR]
#   DIR      the folder for tables, plots and logs (schemes.out); earlier ones are replaced
#   TWOGRID  the command that starts the program (the release build of this checkout, on one thread)
set -euo pipefail
export LC_ALL=C

checkout=$(cd "$(dirname "$0")/.." && pwd)
results=${1:-schemes.out}
if [[ $results == -* || $# -gt 1 ]]; then
  sed -n '2,/^set /s/^# \?//p' "$0" >&2
  exit 2
fi
if [[ -n ${TWOGRID:-} ]]; then
  read -ra twogrid <<<"$TWOGRID"
else
  twogrid=("${CARGO_TARGET_DIR:-$checkout/target}/release/twogrid" --threads 1)
fi
mkdir -p "$results"

# compare NAME CASE SCHEMES [KEY=VALUE]...
compare() {
  local settings=("${@:4}")
  "${twogrid[@]}" compare "$checkout/cases/$2.toml" --schemes "$3" "${settings[@]/#/--set=}" \
    --output "$results/$1" --overwrite >"$results/$1.log" 2>&1 </dev/null || {
    echo "error: $1 failed with: $(tail -n 1 "$results/$1.log"); see $results/$1.log" >&2
    exit 3
  }
}

# Messages may hold commas, but they come last.
# shellcheck disable=SC2016
columns='FNR == 1 { for (i = 1; i <= NF; i++) column[$i] = i; next }'

# For each named comparison a column: seconds, and the worst of the three errors as a multiple of galerkin's.
ratios() {
  printf '\n| Scheme |%s\n|---|%s\n' "$(printf ' %s |' "$@")" "$(printf -- '---|%.0s' "$@")"
  (cd "$results" && awk -F, -v count=$# "FNR == 1 { file++ } $columns"'
    !($1 in known) { known[$1]; schemes[++rows] = $1 }
    $column["seconds"] == "" { cell[$1, file] = $column["status"]; next }
    {
      worst = 0
      for (i = column["u_l2"]; i <= column["p_l2"]; i++) {
        if (FNR == 2) baseline[i] = $i
        if ($i / baseline[i] > worst) worst = $i / baseline[i]
      }
      cell[$1, file] = sprintf("%.2f s" (worst <= 1.1 ? "" : worst < 10 ? ", error x%.1f" : ", error x%.0f"),
        $column["seconds"], worst)
    }
    END {
      for (row = 1; row <= rows; row++) {
        printf "| `%s` |", schemes[row]
        for (file = 1; file <= count; file++) printf " %s |", cell[schemes[row], file]
        print ""
      }
    }' "${@/%//compare.csv}")
}

forces() {
  printf '\n| Scheme, %s | max cd | max cl | Distance at t = 8 | Iterations | Time |\n|---|---|---|---|---|---|\n' "$2"
  awk -F, "$columns"'
    $column["seconds"] == "" { printf "| `%s` | %s | | | | |\n", $1, $column["status"]; next }
    {
      distance = $column["distance_u_l2"]
      printf "| `%s` | %.5f | %.5f | %s | %d | %.1f s |\n", $1, $column["cylinder.cd_max"], $column["cylinder.cl_max"],
        distance == "" ? "" : sprintf("%.1e", distance), $column["iterations"], $column["seconds"]
    }' "$results/$1/compare.csv"
}

all=linearized,fas,three-step,newton,oseen,stokes,nlg1,nlg2
compare viscous papers/bajpai-pani-table-3 "$all" 'mesh.rectangle.cells=[8,8]' time.step=1/256
for n in 4 16 32; do
  compare "vortex-$n" papers/abboud-girault-sayah "$all" "mesh.rectangle.cells=[$n,$n]" \
    "mesh.subdivide=64/$n" time.step=1/64
done
compare steady vortex "$all" 'mesh.rectangle.cells=[24,24]' fluid.nu=0.002 time.steady=true
ratios viscous vortex-4 vortex-16 vortex-32 steady

compare cylinder cylinder linearized,fas,three-step:shared,newton:shared,oseen:separate,three-step:separate \
  mesh.subdivide=2 time.step=0.01
forces cylinder "step 0.01"
compare long-steps cylinder linearized,fas,three-step:shared mesh.subdivide=2 time.step=0.04
forces long-steps "step 0.04"
