"""What the stabilisation gains on a flow that the mesh does not resolve, and what it costs."""

from typing import Any

import numpy as np
from harness import ROUNDS, Run, product, spread, table

TAYLOR_GREEN = "../benches/taylor-green-3d"
STABILIZE = {"method.stabilize": "true"}


def peak(run: Run) -> list[float]:
    """The greatest loss of energy in unit time and volume, and when."""
    time, energy = (np.array([row[column] for row in run.rows]) for column in ("time", "energy"))
    loss = -np.diff(energy) / np.diff(time) / np.pi**3
    return [float(loss.max()), float(time[loss.argmax()])]


def stabilize() -> None:
    """The Taylor-Green vortex at Re = 1600 and the cylinder, with and without the stabilisation."""
    cases: list[tuple[str, dict[str, Any]]] = [
        (TAYLOR_GREEN, {}),
        ("cylinder", {"time.end": 4}),
        ("cylinder-accurate", {}),
    ]
    rows = []
    for case, settings in cases:
        pairs = [[product(case, settings | extra, ranks=2) for extra in ({}, STABILIZE)] for _ in range(ROUNDS)]
        for name, run in zip(["plain", "stabilize"], pairs[0], strict=True):
            print(case, name, peak(run) if case == TAYLOR_GREEN else run.cylinder(), flush=True)
        iterations = [run.summary["iterations"]["per_step"] for run in pairs[0]]
        rows.append([case, *iterations, spread([new.seconds / old.seconds for old, new in pairs])])
    table("On 2 ranks", ["Case", "Iterations a step, plain", "stabilised", "Time over the plain run's"], rows)
