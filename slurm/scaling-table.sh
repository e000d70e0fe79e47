#!/usr/bin/env bash
# Prints a strong-scaling table from the summaries of unbroken runs of one case.
#
# Usage: slurm/scaling-table.sh FOLDER...
#
# Speed-up and efficiency compare the time per step, without the set-up, with that of the run on the fewest cores.
set -euo pipefail
export LC_ALL=C

# Prints the figures of the summary on standard input in one line, the cores first. Compute nodes may have no jq or
# Python, so this leans on the summary's layout: one entry a line, indented by two spaces a level.
figures() {
    awk '
        { key = $1; value = $2; gsub(/[":]/, "", key); gsub(/[",]/, "", value) }
        /^  "/ { table = key; entry[key] = value }
        /^    "/ { entry[table "." key] = value }
        END {
            if (entry["status"] != "finished" || entry["resumed_at_step"] != 0) exit 1
            total = entry["seconds.total"]
            printf "%d %d %d %.9g %.9g %.9g %.9g %.9g %.9g\n",
                entry["ranks"] * entry["threads"], entry["ranks"], entry["threads"], total,
                (total - entry["seconds.setup"]) / (entry["steps"] > 0 ? entry["steps"] : 1),
                entry["iterations.per_step"], entry["coarse_share"],
                (entry["seconds.halo"] + entry["seconds.reductions"]) / total, entry["peak_bytes_per_rank"]
        }
    '
}

if [[ $# -eq 0 ]]; then
    echo "usage: $0 FOLDER..." >&2
    exit 2
fi

rows=()
for folder; do
    if ! row=$(figures <"$folder/summary.json"); then
        echo "$folder does not hold a run that finished in one piece" >&2
        exit 2
    fi
    rows+=("$row")
done

printf '%s\n' "${rows[@]}" | sort -n | awk '
    NR == 1 {
        cores = $1; step = $5
        print "ranks  threads   seconds   s/step  speed-up  efficiency  iterations  coarse  exchange  MB/rank"
    }
    {
        printf "%5d %8d %9.2f %8.3g %9.2f %9.0f %% %11.1f %5.0f %% %7.0f %% %8.0f\n",
            $2, $3, $4, $5, step / $5, 100 * step * cores / ($5 * $1), $6, 100 * $7, 100 * $8, $9 / 1e6
    }
'
