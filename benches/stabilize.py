"""What the stabilisation gains on a flow that the mesh does not resolve, and what it costs."""

from typing import Any

from harness import ROUNDS, Run, product, spread, table
from taylor_green import CASE, loss

PLAIN = {"method.stabilize": "false"}
STABILIZE = {"method.stabilize": "true"}
UNRESOLVED = {"mesh.box.cells": [4, 4, 4], "mesh.box.symmetric": "false", "mesh.subdivide": 4}


def peak(run: Run) -> list[float]:
    """The greatest loss of energy in unit time and volume, and when."""
    time, lost = loss(run)
    return [float(lost.max()), float(time[lost.argmax()])]


def stabilize() -> None:
    """The Taylor-Green vortex at Re = 1600 and the cylinder, with and without the stabilisation."""
    cases: list[tuple[str, dict[str, Any]]] = [
        (CASE, {**UNRESOLVED, "method.element": "p2p1", "method.grad_div": 0, "time.bdf": 2}),
        ("cylinder", {"time.end": 4}),
        ("cylinder-accurate", {}),
    ]
    rows = []
    for case, settings in cases:
        pairs = [[product(case, settings | extra, ranks=2) for extra in (PLAIN, STABILIZE)] for _ in range(ROUNDS)]
        for name, run in zip(["plain", "stabilize"], pairs[0], strict=True):
            print(case, name, peak(run) if case == CASE else run.cylinder(), flush=True)
        iterations = [run.summary["iterations"]["per_step"] for run in pairs[0]]
        rows.append([case, *iterations, spread([new.seconds / old.seconds for old, new in pairs])])
    table("On 2 ranks", ["Case", "Iterations a step, plain", "stabilised", "Time over the plain run's"], rows)
