"""Computes the errors in every row of a table of reference values, and writes them back or checks them."""

import argparse
import sys
from pathlib import Path

import numpy as np

from . import table

DEFAULT_TABLE = Path(__file__).resolve().parents[2] / "tests/data/schemes.csv"
# Another machine may round the last of the six digits the other way, which is at most 1e-5 of the value.
TOLERANCE = 2e-5


def difference(stored: table.Row, computed: table.Row) -> float:
    """The largest relative difference of the errors. It is NaN if one of them is missing or NaN."""
    old, new = (np.array([float(row[norm] or "nan") for norm in table.NORMS]) for row in (stored, computed))
    return float(np.abs(old / new - 1).max())


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m scripts.oracle", description=__doc__)
    parser.add_argument("table", nargs="?", type=Path, default=DEFAULT_TABLE, help="default: tests/data/schemes.csv")
    parser.add_argument("--check", action="store_true", help="write nothing, and exit with 1 if a row differs")
    arguments = parser.parse_args()
    if not arguments.table.is_file() or not (stored := table.read(arguments.table)):
        parser.error(f"{arguments.table} is missing or has no rows")

    computed, differences = [], []
    for row in stored:
        computed.append(table.recompute(row))
        differences.append(difference(row, computed[-1]))
        print(f"{','.join(computed[-1].values())}  differs by {differences[-1]:.1e}", flush=True)
    matches = sum(share <= TOLERANCE for share in differences)
    print(f"{matches} of {len(stored)} rows match; the largest difference is {np.max(differences):.1e}")

    if arguments.check:
        return int(matches < len(stored))
    table.write(arguments.table, computed)
    return 0


if __name__ == "__main__":
    sys.exit(main())
