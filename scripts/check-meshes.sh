#!/usr/bin/env bash
# Compares what `twogrid mesh` reports with a manifest, for every mesh that the manifest lists.
#
# Usage: scripts/check-meshes.sh FOLDER
#
# FOLDER/manifest.tsv has a header row and the columns `file` and `measure_straight`. The columns `measure_curved` and
# `cells` (such as "line2:24 tri3:10 quad4:37") are compared too where they are filled in. So are the facets of each
# boundary in `physical_groups` (such as `1D#3"inlet"=19; wall=44`). An entry that starts with "in FILE" names a
# second file of tags.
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

# Prints each row as: straight measure, curved measure, simplices, tag file, groups, file. A dash is an empty entry.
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
        function tag_file(list,    words) { split(list, words, " "); return words[1] == "in" ? words[2] : "-" }
        # The groups of facets as NUMBER=FACETS or NAME=FACETS, with commas between them.
        function groups(list, dimension,    items, count, i, kept) {
            sub(/^in [^:]*: */, "", list)
            gsub(/"[^"]*"/, "", list)
            count = split(list, items, /; */)
            for (i = 1; i <= count; i++) {
                sub("^" (dimension - 1) "D#", "", items[i])
                if (items[i] ~ /^[^# ]+=[0-9]+$/) kept = kept (kept == "" ? "" : ",") items[i]
            }
            return kept == "" ? "-" : kept
        }
        { sub(/\r$/, "") }
        NR == 1 { for (i = 1; i <= NF; i++) column[$i] = i; next }
        NF {
            print entry("measure_straight"), entry("measure_curved"), simplices(entry("cells")),
                tag_file(entry("physical_groups")), groups(entry("physical_groups"), entry("cells") ~ /tet/ ? 3 : 2),
                entry("file")
        }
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

# Prints a line for each of GROUPS that has another number of facets in JSON, unless a note says that it lost some.
compare_groups() {
    local json=${1//[[:space:]]/} groups=$2 group key found
    [[ $groups != - ]] || return 0
    for group in ${groups//,/ }; do
        key=${group%=*} found=0
        if [[ $json =~ \"$key\":\{\"number\":[0-9]+,\"facets\":([0-9]+) ||
            $json =~ \"number\":$key,\"facets\":([0-9]+) ]]; then
            found=${BASH_REMATCH[1]}
        fi
        [[ $found -eq ${group#*=} || $json =~ (group$key|\($key\))(loses|isdropped) ]] ||
            echo "boundary $key has $found facets, not ${group#*=}"
    done
}

total=0
failed=0
while read -r straight curved cells tags groups file; do
    total=$((total + 1))
    arguments=(mesh "$folder/$file" --json)
    [[ $tags == - ]] || arguments+=(--boundaries "$folder/$tags")
    if [[ $straight == - ]]; then
        faults="the manifest gives no measure_straight"
    elif json=$("$twogrid" "${arguments[@]}" 2>&1 </dev/null); then
        faults=$(
            compare "$json" measure_straight "$straight"
            compare "$json" measure "$curved"
            compare "$json" cells "$cells"
            compare_groups "$json" "$groups"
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
