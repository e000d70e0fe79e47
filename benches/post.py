"""The commands and the functions of twogrid_post, on a small run and on one that is 30 times larger."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from harness import WORK, product, table

from twogrid_post import Run

COMMAND = Path(sys.executable).with_name("twogrid-post")
COMMANDS = [
    "field vorticity",
    "field q --contours 10 --mesh",
    "field -o field.csv",
    "streamlines",
    "difference small",
    "wall tawss",
    "friction",
    "profile --from 0.3 0.2 --to 2 0.2",
    "forces",
    "fluxes",
    "energy",
    "animate vorticity",
    "report",
]
GRID = np.stack(np.meshgrid(np.linspace(0, 2.2, 512), np.linspace(0, 0.41, 128)), axis=-1)
STARTS = np.column_stack([np.full(100, 0.1), np.linspace(0.05, 0.36, 100)])
FUNCTIONS: dict[str, Callable[[Run], object]] = {
    "`series`, `times`, `snapshot`, `average`, `strouhal`": lambda run: (
        (run.series, run.times, run.snapshot(), run.average, run.strouhal("cylinder"))
    ),
    "`mass`": lambda run: run.mesh.mass,
    "`boundaries`": lambda run: run.mesh.boundaries,
    "`sampler`, 512 x 128": lambda run: run.mesh.sampler(GRID),
    "`evaluate`, 512 x 128": lambda run: run.snapshot().evaluate("velocity", GRID),
    "`gradient`, `q_criterion`": lambda run: run.snapshot().q_criterion,
    "`matrix`": lambda run: run.matrix(),
    "`pod`": lambda run: run.pod(8),
    "`paths`, 100 particles": lambda run: run.paths(STARTS),
    "`difference`": lambda run: run.difference(Run(WORK / "small")),
}


def command(line: str, folder: Path) -> tuple[float, float]:
    """Its seconds and megabytes."""
    (name, *options), start = line.split(), time.perf_counter()
    process = subprocess.Popen([COMMAND, name, folder, *options], cwd=WORK, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"twogrid-post {line} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def function(call: Callable[[Run], object], folder: Path) -> float:
    start = time.perf_counter()
    call(Run(folder))
    return time.perf_counter() - start


def onto_grid(run: Run) -> None:
    sampler = run.mesh.sampler(GRID)
    np.array([sampler @ velocity for velocity in run.matrix()])


def post() -> None:
    """Every command and function of the post-processing on two sizes, then a slice of high degree and 300 snapshots."""
    output = {"snapshot_every": 0.025, "average_from": 0.25, "wall_shear": ["cylinder"], "fluxes": ["outlet"]}
    settings = {"time.end": 0.5, **{f"output.{key}": value for key, value in output.items()}}
    runs = [
        product("cylinder", {**settings, "mesh.subdivide": parts}, name=name)
        for name, parts in [("small", 2), ("large", 11)]
    ]
    shedding = product("cylinder", {"output.snapshot_every": 8 / 300}, name="many")
    fork = product(
        "branch", {"method.element": "p4p3", "mesh.subdivide": 1, "time": "{ end = 0.008, step = 0.008 }"}, name="fork"
    )
    # A child inherits its parent's peak of memory, so this comes first.
    seconds, megabytes = command("field", fork.folder)
    rows: list[list[Any]] = [
        [f"`{line}`", *(f"{command(line, run.folder)[0]:.2f}" for run in runs)] for line in COMMANDS
    ]
    rows += [[name, *(f"{function(call, run.folder):.2f}" for run in runs)] for name, call in FUNCTIONS.items()]
    table("Seconds, with 21 snapshots", ["", *(f"{run.unknowns:,} unknowns" for run in runs)], rows)
    print(f"A slice of `branch` with `p4p3`: {seconds:.1f} s and {megabytes:.0f} MB.")
    animated, sampled = command("animate vorticity", shedding.folder)[0], function(onto_grid, shedding.folder)
    print(
        f"300 snapshots: solved in {shedding.seconds:.1f} s, animated in {animated:.1f}, on the grid in {sampled:.1f}."
    )
    counts = [product("vortex", {"time.step": 1 / steps, "output.snapshot_every": 1 / steps}) for steps in (300, 3000)]
    print(
        "Writing 300 and 3000 snapshots:",
        " and ".join(f"{run.summary['seconds']['output']:.2f}" for run in counts),
        "s.",
    )
