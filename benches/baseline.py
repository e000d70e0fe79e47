"""This build beside that of an earlier commit, which shows whether a change has cost iterations or time."""

import os
import subprocess
from typing import Any

from harness import ROOT, ROUNDS, TWOGRID, WORK, product, spread, table
from races import ETHIER_STEINMAN

# Any revision that git knows.
REVISION = os.environ.get("BASELINE", "HEAD")

RUNS: list[tuple[str, dict[str, Any], int]] = [
    ("cylinder", {"time.end": 4}, 2),
    ("cylinder-accurate", {}, 1),
    ("cylinder-backflow", {"time.end": 1}, 1),
    ("vortex", {"mesh.rectangle.cells": [16, 16]}, 1),
    ("ethier-steinman", {**ETHIER_STEINMAN, "time.end": 0.3}, 2),
    ("cavity", {"mesh.subdivide": 8}, 1),
]


def program_of(revision: str) -> str:
    """Builds a revision of the project, once."""
    commit = subprocess.check_output(["git", "rev-parse", "--short", revision], cwd=ROOT, text=True).strip()
    folder = WORK / commit
    program = folder / "target" / "release" / "twogrid"
    if not program.exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        subprocess.run(["cargo", "build", "--release", "--locked", "--target-dir", "target"], cwd=folder, check=True)
    return str(program)


def baseline() -> None:
    """Iterations and times beside those of the revision BASELINE, or else HEAD."""
    programs, rows = [program_of(REVISION), TWOGRID], []
    for case, settings, ranks in RUNS:
        pairs = [[product(case, settings, ranks, program=program) for program in programs] for _ in range(ROUNDS)]
        iterations = [run.summary["iterations"]["krylov"] for run in pairs[0]]
        ratio = spread([new.seconds / old.seconds for old, new in pairs])
        rows.append([case, ranks, *iterations, spread([old.seconds for old, _ in pairs]), ratio])
    header = ["Case", "Ranks", "Iterations then", "now", "Seconds then", "Time now over then"]
    table(f"Beside {REVISION}", header, rows)
