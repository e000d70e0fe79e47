#!/usr/bin/env bash
# Runs the studies in cases/papers, and prints our errors and rates with the published ones in brackets.
# Fails if a rate on the finest level is more than 0.15 below the order that the paper proves.
# Replaces its own earlier results.
#
# Usage: scripts/reproduce-papers.sh [--quick] [--output DIR] [PAPER]...
#   --quick   leaves out the finest levels, and takes seconds instead of minutes
#   --output  the folder for tables, plots and logs (papers.out)
#   PAPER     bajpai-pani, abboud-girault-sayah, he-miao-ren, goswami or kelvin-voigt (all)
#   TWOGRID   the command that starts the program, such as "mpirun -n 4 twogrid" (the release build of this checkout)
set -euo pipefail
export LC_ALL=C

checkout=$(cd "$(dirname "$0")/.." && pwd)
cases=$checkout/cases/papers
all=(bajpai-pani abboud-girault-sayah he-miao-ren goswami kelvin-voigt)
quick=false results=papers.out papers=() short=()

give_up() {
  echo "error: $1" >&2
  exit "${2:-2}"
}

while (($#)); do
  case $1 in
    --quick) quick=true ;;
    --output) results=${2:-} && shift ;;
    -h | --help) sed -n '2,/^set /s/^# \?//p' "$0" && exit ;;
    *)
      [[ " ${all[*]} " == *" $1 "* ]] || give_up "unknown paper or option $1; the papers are ${all[*]}"
      papers+=("$1")
      ;;
  esac
  [[ -n $results ]] || give_up "--output needs a folder"
  shift
done
((${#papers[@]})) || papers=("${all[@]}")

if [[ -n ${TWOGRID:-} ]]; then
  read -ra twogrid <<<"$TWOGRID"
else
  twogrid=("${CARGO_TARGET_DIR:-$checkout/target}/release/twogrid")
fi
command -v "${twogrid[0]}" >/dev/null || give_up "there is no ${twogrid[0]}; run cargo build --release, or set TWOGRID"
mkdir -p "$results"

# solve NAME COMMAND CASE [FLAG]...
solve() {
  local log=$results/$1.log
  "${twogrid[@]}" "$2" "$cases/$3.toml" --output "$results/$1" --overwrite "${@:4}" >"$log" 2>&1 </dev/null ||
    give_up "$1 failed with: $(tail -n 1 "$log"); see $log" 3
}

# study NAME CASE VARIED QUICK_SIZES [FLAG]...
study() {
  local flags=("${@:5}")
  if $quick; then flags+=(--sizes "$4"); fi
  printf '\n%s\n' "$1"
  solve "$1" converge "$2" "${flags[@]}"
  awk -F, -v study="$1" -v varied="$3" '
    function bracket(format, value) { return value == "" ? "" : "(" sprintf(format, value) ")" }
    # Awks differ on how NaN compares, so the text must look like a number.
    function falls_short(rate, order) { return rate !~ /^-?[0-9]/ || rate + 0 < order - 0.15 }
    BEGIN {
      split("u_l2 u_h1 p_l2", norms, " ")
      printf "  %-12s %-5s", "solution", varied
      for (n = 1; n <= 3; n++) printf "  %-20s %-12s", norms[n], "rate"
      print ""
    }
    FNR == 1 { for (i = 1; i <= NF; i++) column[$i] = i; next }
    NR == FNR { if ($1 == study) { listed[$2]; for (name in column) paper[$2, $3, name] = $column[name] }; next }
    $1 in listed && $column["u_l2"] != "" {
      size = sprintf("1/%.0f", 1 / $column[varied])
      key = ($1, size, "u_l2") in paper ? $1 SUBSEP size : $1 SUBSEP "proved"
      printf "  %-12s %-5s", $1, size
      low[$1] = 0
      for (n = 1; n <= 3; n++) {
        rate = $column[norms[n] "_rate"]
        theirs = rate == "" ? "" : paper[key, norms[n] "_rate"]
        below = theirs != "" && falls_short(rate, theirs)
        proved = paper[$1, "proved", norms[n] "_rate"]
        low[$1] += proved != "" && falls_short(rate, proved)
        printf "  %.3e %-10s", $column[norms[n]], bracket("%.2e", paper[key, norms[n]])
        printf " %-4s %-7s", rate == "" ? "" : sprintf("%.2f", rate), bracket("%.2f", theirs) (below ? "!" : "")
      }
      print ""
    }
    END { for (solution in listed) if (!(solution in low) || low[solution]) exit 1 }
  ' "$cases/published.csv" "$results/$1/converge.csv" || short+=("$1")
}

# The slowest mode decays at nu L / (1 + kappa L), where L = 52.3447 is the least Stokes eigenvalue of the unit square.
decay() {
  printf '\nkelvin-voigt-decay\n'
  solve kelvin-voigt-decay compare kelvin-voigt-decay
  solve kelvin-voigt-decay run kelvin-voigt-decay
  awk -F, '
    NR == 2 { start = $2; first = $3 }
    NR > 1 && $3 !~ /^[0-9]/ || NR > 2 && $3 >= last { rose = 1 }
    NR > 1 { end = $2; last = $3 }
    END {
      rate = log(first / last) / (2 * (end - start)); theory = 52.3447 / 53.3447
      printf "  |u| decays like exp(-%.4f t) (%.4f)%s\n", rate, theory, rose ? ", but not in every step" : ""
      exit rose || NR < 3 || !(rate > theory - 0.15)
    }
  ' "$results/kelvin-voigt-decay/series.csv" || short+=(kelvin-voigt-decay)
}

echo "In brackets are the paper's figures or, where it has no table, the orders that it proves."
echo 'A "!" marks a rate that is more than 0.15 below the one in brackets.'
for paper in "${papers[@]}"; do
  case $paper in
    bajpai-pani)
      study bajpai-pani-table-3 bajpai-pani-table-3 h 1/4,1/8,1/16
      study bajpai-pani-table-4 bajpai-pani-table-4 h 1/4,1/8,1/16
      study bajpai-pani-gain bajpai-pani-gain H 1/3,1/4,1/6
      ;;
    abboud-girault-sayah) study "$paper" "$paper" h 1/8,1/27,1/64 ;;
    he-miao-ren) study "$paper" "$paper" h 1/9,1/16,1/25 ;;
    goswami)
      study goswami goswami H 1/3,1/6,1/12
      study goswami-nlg2 goswami H 1/3,1/6,1/12 --set method.scheme=nlg2
      ;;
    kelvin-voigt)
      study kelvin-voigt-table-1 kelvin-voigt-table-1 h 1/2,1/4,1/8,1/16
      study kelvin-voigt-table-2 kelvin-voigt-table-2 h 1/2,1/4,1/8,1/24
      decay
      ;;
  esac
done

printf '\nTables, plots and logs are in %s.\n' "$results"
((${#short[@]} == 0)) || give_up "a rate on the finest level falls short of the proved order in: ${short[*]}" 1
echo "On the finest levels, every rate is within 0.15 of the proved order or above it."
