#!/usr/bin/env bash
# Compares what `twogrid mesh` reports with a manifest, for every mesh that the manifest lists.
#
# Usage: scripts/check-meshes.sh FOLDER
#
# FOLDER/manifest.tsv has a header row and the columns `file` and `measure_straight`. The columns `measure_curved` and
# `cells` (such as "line2:24 tri3:10 quad4:37") are compared too where they are filled in.
# The program is $TWOGRID, or else `twogrid` on the PATH, or else the checkout's release build.
set -euo pipefail
export LC_ALL=C

refuse() {
    echo "$1" >&2
    exit 2
}

[[ $# -eq 1 ]] || refuse "usage: $0 FOLDER"
folder=$1
manifest=$folder/manifest.tsv
[[ -f $manifest ]] || refuse "$manifest does not exist"
twogrid=${TWOGRID:-$(command -v twogrid || echo "$(dirname "$0")/../target/release/twogrid")}
command -v "$twogrid" >/dev/null || refuse "$twogrid does not exist: run cargo build --release, or set TWOGRID"

# Prints each row as: straight measure, curved measure, simplices, file. A dash stands for an empty entry.
rows() {
    awk -F '\t' '
        function entry(name) { return (name in column) && $column[name] != "" ? $column[name] : "-" }
        function simplices(list,    items, pair, i, triangles, tetrahedra) {
            split(list, items, " ")
            for (i in items) {
                split(items[i], pair, ":")
                if (pair[1] ~ /^tri/) triangles += pair[2]
                if (pair[1] ~ /^quad/) triangles += 2 * pair[2]
                if (pair[1] ~ /^tet/) tetrahedra += pair[2]
            }
            return tetrahedra ? tetrahedra : triangles ? triangles : "-"
        }
        { sub(/\r$/, "") }
        NR == 1 { for (i = 1; i <= NF; i++) column[$i] = i; next }
        NF { print entry("measure_straight"), entry("measure_curved"), simplices(entry("cells")), entry("file") }
    ' "$manifest"
}

# Prints a line if the first number called KEY in JSON is not EXPECTED to nine digits.
compare() {
    local json=$1 key=$2 expected=$3 found=nothing
    [[ $expected != - ]] || return 0
    [[ $json =~ \"$key\":\ *([-+.eE0-9]+) ]] && found=${BASH_REMATCH[1]}
    # To mawk a NaN equals every number, so the manifest's entry must look like one.
    awk -v a="$found" -v b="$expected" 'BEGIN { exit !(b ~ /^[+]?[.0-9]/ && (a - b) ^ 2 <= (1e-9 * b) ^ 2) }' ||
        echo "$key is $found, not $expected"
}

total=0
failed=0
while read -r straight curved cells file; do
    total=$((total + 1))
    if [[ $straight == - ]]; then
        faults="the manifest gives no measure_straight"
    elif json=$("$twogrid" mesh "$folder/$file" --json 2>&1 </dev/null); then
        faults=$(
            compare "$json" measure_straight "$straight"
            compare "$json" measure "$curved"
            compare "$json" cells "$cells"
        )
    else
        faults=${json:-"the program failed"}
    fi
    if [[ -z $faults ]]; then
        echo "ok    $file"
    else
        echo "FAIL  $file: ${faults//$'\n'/; }"
        failed=$((failed + 1))
    fi
done < <(rows)

echo "$((total - failed)) of $total meshes match"
[[ $total -gt 0 && $failed -eq 0 ]]
