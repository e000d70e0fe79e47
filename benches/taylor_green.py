"""The Taylor-Green vortex at Re = 1600, the measure of short steps in three dimensions.

The reference is the spectral run of the High-Order CFD Workshop, with the columns time, energy and -dE/dt.
Name its file in TAYLOR_GREEN_REFERENCE. Without it, only the peak is compared.
"""

import os
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from harness import ROUNDS, WORK, Run, phases, product, spread, table
from numpy.typing import NDArray
from races import require

CASE = "taylor-green-3d"
PEAK = 0.0128575
# For each element: the coarse cells to a side, the subdivision, the step and the weight of grad-div.
LADDERS = {
    "p2p1": [(4, 4, 0.05, 0.1), (6, 4, 0.04, 0.06)],
    "p3p2": [
        (4, 3, 0.05, 0.05),
        (2, 7, 0.05, 0.05),
        (4, 4, 0.05, 0.05),
        (4, 5, 0.04, 0.04),
        (4, 6, 0.03125, 0.03),
        (6, 5, 0.025, 0.03),
        (6, 6, 0.024, 0.03),
    ],
}


def loss(run: Run) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The times between the rows, and the energy that is lost there in unit time and volume."""
    time, energy = (np.array([row[column] for row in run.rows]) for column in ("time", "energy"))
    return (time[1:] + time[:-1]) / 2, -np.diff(energy) / np.diff(time) / np.pi**3


def error(run: Run) -> float:
    """The greatest distance from the reference, in per cent of its peak."""
    (time, ours), path = loss(run), os.environ.get("TAYLOR_GREEN_REFERENCE")
    if path is None:
        return float(100 * abs(ours.max() / PEAK - 1))
    reference = np.loadtxt(path)
    return float(100 * np.abs(ours - np.interp(time, reference[:, 0], reference[:, 2])).max() / PEAK)


def taylor_green() -> None:
    """The vortex on one core, for an error below 10 %."""
    runs = [product(CASE, {}) for _ in range(ROUNDS)]
    table("On one core", ["Seconds", "Error, %"], [[spread([run.seconds for run in runs]), error(runs[0])]])
    phases({"twogrid": runs[0]})
    require(error(runs[0]) <= 10, "the error is within 10 %")
    for change in ({"mesh.subdivide": 8}, {"time.step": 0.05}):
        changed = error(product(CASE, change, ranks=2))
        require(changed <= 10, f"with {change} the error is still within 10 %: {changed:.1f} %")


def taylor_green_precision() -> None:
    """The vortex's error against the time on 2 ranks."""
    figure, axes = plt.subplots(figsize=(6.4, 4), layout="constrained")
    rows: list[list[Any]] = []
    for element, ladder in LADDERS.items():
        points = []
        for cells, subdivide, step, grad_div in ladder:
            mesh = {"mesh.box.cells": [cells] * 3, "mesh.subdivide": subdivide}
            run = product(CASE, {**mesh, "method.element": element, "method.grad_div": grad_div, "time.step": step}, 2)
            points.append((run.seconds, error(run)))
            rows.append([element, cells * subdivide, step, grad_div, run.unknowns, *points[-1]])
            print(rows[-1], flush=True)
        axes.loglog(*zip(*points, strict=True), "o-", label=element)
    for bar in (10, 3):
        axes.axhline(bar, color="grey", linestyle="--")
    axes.set(xlabel="seconds on 2 ranks", ylabel="error in -dE/dt, % of its peak")
    axes.set_yticks([2, 3, 5, 10, 20], labels=["2", "3", "5", "10", "20"])
    axes.tick_params(axis="y", which="minor", labelleft=False)
    axes.legend()
    figure.savefig(WORK / "taylor-green.png", dpi=110)
    header = ["Element", "Cubes to a side", "Step", "`grad_div`", "Unknowns", "Seconds", "Error, %"]
    table(f"On 2 ranks; the plot is {WORK / 'taylor-green.png'}", header, rows)
