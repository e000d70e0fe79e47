"""Runs the product and other programs under the clock, and prints what they did."""

import csv
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "target" / "bench"
KEPT = "shedding"
# The pairs of runs behind each ratio. The two sides take turns, so that both meet the same load on the host.
ROUNDS = int(os.environ.get("ROUNDS", "3"))
TWOGRID = os.environ.get("TWOGRID", str(ROOT / "target" / "release" / "twogrid"))

ENVIRONMENT = {
    # Some machines set these two to hold OpenBLAS to old, slow kernels, which would be unfair to the peers.
    **{name: value for name, value in os.environ.items() if name not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")},
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMP_NUM_THREADS": "1",
    "WM_PROJECT_DIR": "/usr/share/openfoam",
}


@dataclass
class Run:
    """One run of the product. `seconds` covers the whole process, launcher included."""

    seconds: float
    summary: dict[str, Any]
    rows: list[dict[str, float]]
    folder: Path

    @property
    def unknowns(self) -> int:
        return int(self.summary["unknowns"]["fine"])

    def cylinder(self) -> dict[str, float]:
        """The three figures of the benchmark 2D-3."""
        forces, last = self.summary["forces"]["cylinder"], self.rows[-1]
        return {"cd_max": forces["cd_max"], "cl_max": forces["cl_max"], "dp": last["front.p"] - last["back.p"]}


def output_of(command: list[str], ranks: int = 1) -> str:
    WORK.mkdir(parents=True, exist_ok=True)
    launcher = ["mpirun", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []
    done = subprocess.run(launcher + command, cwd=WORK, env=ENVIRONMENT, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr[-2000:]}")
    return done.stdout


def mesh_of(geo: str, dimension: int, **numbers: float) -> Path:
    """Meshes a .geo file of the project with these constants, once."""
    path = WORK / ("-".join([Path(geo).stem, *map(str, numbers.values())]) + ".msh")
    if not path.exists():
        settings = [word for name, value in numbers.items() for word in ("-setnumber", name, str(value))]
        output_of(["gmsh", f"-{dimension}", "-bin", *settings, str(ROOT / geo), "-o", str(path)])
    return path


def case_arguments(case: str, settings: dict[str, Any]) -> list[str]:
    """`case` names a file of cases/, without its ending."""
    return [str(ROOT / "cases" / f"{case}.toml"), *(f"--set={key}={value}" for key, value in settings.items())]


def product(
    case: str, settings: dict[str, Any], ranks: int = 1, threads: int = 1, name: str = "run", program: str = TWOGRID
) -> Run:
    """Solves a case into the folder `name`, which is replaced unless it is `KEPT`."""
    folder = WORK / name
    if name != KEPT:
        shutil.rmtree(folder, ignore_errors=True)
    flags = ["--output", str(folder), *["--resume"] * (name == KEPT), "--threads", str(threads)]
    start = time.perf_counter()
    output_of([program, "run", *case_arguments(case, settings), *flags], ranks)
    seconds = time.perf_counter() - start
    with (folder / "series.csv").open() as series:
        rows = [{name: float(value) for name, value in row.items()} for row in csv.DictReader(series)]
    return Run(seconds, json.loads((folder / "summary.json").read_text()), rows, folder)


def prediction(case: str, settings: dict[str, Any], ranks: int) -> Any:
    return json.loads(output_of([TWOGRID, "check", *case_arguments(case, settings), f"--ranks={ranks}", "--json"]))


def median(runs: list[Run]) -> Run:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def spread(values: list[float], digits: int = 3) -> str:
    """The median, with the range."""
    return f"{statistics.median(values):.{digits}g} ({min(values):.{digits}g} to {max(values):.{digits}g})"


def processor_ticks() -> tuple[int, int]:
    """The time so far that a virtual machine's host has withheld, and all the time."""
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return ticks[7], sum(ticks)


def table(title: str, header: list[str], rows: list[list[Any]]) -> None:
    """Prints Markdown, as the manual has it."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print("| " + " | ".join(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row) + " |")
    print(flush=True)


def phases(runs: dict[str, Run]) -> None:
    names = list(next(iter(runs.values())).summary["seconds"])
    rows = [[label, *(f"{run.summary['seconds'][name]:.2f}" for name in names)] for label, run in runs.items()]
    table("Seconds by phase", ["Run", *names], rows)
