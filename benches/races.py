"""The product beside FreeFem++, DOLFINx and NGSolve. A race counts only if both answers are right."""

import json
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from harness import ROOT, ROUNDS, Run, mesh_of, output_of, phases, product, spread, table

Figures = dict[str, float]

PEERS = ROOT / "benches" / "peers"
# DOLFINx comes from Debian, so it lives in the system's Python.
SYSTEM_PYTHON = "/usr/bin/python3"

# John (2004), and how near to each figure a right answer comes.
CONVERGED = {"cd_max": 2.950921575, "cl_max": 0.47795, "dp": -0.1116}
BAR = {"cd_max": 1e-3, "cl_max": 1e-2, "dp": 1e-2}
# What an independent implementation gives on the mesh and step of cases/cylinder.toml.
SAME_MESH = {"cd_max": 2.95087, "cl_max": 0.47028, "dp": -0.11196}
# Le Quere (1991), at Ra = 1e6.
NUSSELT = 8.8252
ETHIER_STEINMAN = {"mesh.box.cells": [4, 4, 4], "mesh.subdivide": 4, "time.step": 0.01}


def misses(figures: Figures, reference: Figures) -> float:
    """The worst error among the cylinder's figures, in units of its bar."""
    return float(np.max([abs(figures[name] / value - 1) / BAR[name] for name, value in reference.items()]))


def require(holds: bool, claim: str) -> None:
    if not holds:
        sys.exit(f"the race does not count, because it is not so that {claim}")


def peer(command: list[str], ranks: int = 1) -> Figures:
    start = time.perf_counter()
    line = next(line for line in output_of(command, ranks).splitlines() if line.startswith("{"))
    return {**json.loads(line), "process_seconds": time.perf_counter() - start}


def race(
    name: str, theirs: Callable[[], Figures], ours: Callable[[], Run], read: Callable[[Run], Figures]
) -> tuple[Figures, Run]:
    """Runs both sides in turns, prints the ratio of their times, and returns the results of the median pair."""
    pairs = sorted(((theirs(), ours()) for _ in range(ROUNDS)), key=lambda pair: pair[0]["seconds"] / pair[1].seconds)
    figures, run = pairs[ROUNDS // 2]

    def answer(values: Figures) -> str:
        return ", ".join(f"{key} {values[key]:.6g}" for key in read(run) if key in values)

    rows = [
        [name, figures["unknowns"], spread([pair[0]["seconds"] for pair in pairs]), answer(figures)],
        ["twogrid", run.unknowns, spread([pair[1].seconds for pair in pairs]), answer(read(run))],
    ]
    ratio = spread([pair[0]["seconds"] / pair[1].seconds for pair in pairs])
    table(f"twogrid is {ratio} times as fast as {name}", ["Program", "Unknowns", "Seconds", "Answer"], rows)
    print("With the peer's start-up:", spread([pair[0]["process_seconds"] / pair[1].seconds for pair in pairs]))
    phases({"twogrid": run})
    return figures, run


def velocity_error(run: Run) -> Figures:
    return {"u_l2": run.summary["errors"]["u_l2"]}


def freefem() -> None:
    """The same three-step run, on one core."""

    def other() -> Figures:
        figures = peer(["FreeFem++-nw", "-v", "0", str(PEERS / "freefem_three_step.edp"), "16", "64", "10"])
        return {**figures, "seconds": figures["cpu_s"]}

    ours = partial(product, "vortex", {"mesh.rectangle.cells": [16, 16]})
    theirs, run = race("FreeFem++", other, ours, velocity_error)
    require(abs(velocity_error(run)["u_l2"] / theirs["u_l2"] - 1) < 0.01, "the errors agree to 1 %")


def dolfinx() -> None:
    """The same mesh and step, on 2 ranks each."""
    other = partial(peer, [SYSTEM_PYTHON, str(PEERS / "dolfinx_cylinder.py"), "2", "0.005"], ranks=2)
    theirs, run = race("DOLFINx", other, partial(product, "cylinder", {}, ranks=2), Run.cylinder)
    require(theirs["unknowns"] == run.unknowns, "the meshes are the same")
    require(misses(run.cylinder(), SAME_MESH) <= 1, "twogrid matches the reference for this mesh")
    require(misses(theirs, {"cd_max": CONVERGED["cd_max"]}) <= 5, "the peer's drag is within 0.5 %")


def ngsolve() -> None:
    """The time to the cylinder's converged figures, on one core."""
    other = partial(peer, [sys.executable, str(PEERS / "ngsolve_cylinder.py")])
    theirs, run = race("NGSolve", other, partial(product, "cylinder-accurate", {}), Run.cylinder)
    require(misses(theirs, CONVERGED) <= 1 and misses(run.cylinder(), CONVERGED) <= 1, "both meet the accuracy bar")


def dolfinx_3d() -> None:
    """The same tetrahedra and step, on 2 ranks each."""
    other = partial(peer, [SYSTEM_PYTHON, str(PEERS / "dolfinx_ethier_steinman.py"), "16", "0.01", "1"], ranks=2)
    ours = partial(product, "ethier-steinman", ETHIER_STEINMAN, ranks=2)
    theirs, run = race("DOLFINx in 3D", other, ours, velocity_error)
    require(theirs["unknowns"] == run.unknowns, "the meshes are the same")
    error = velocity_error(run)["u_l2"]
    require(error <= theirs["u_l2"] < 0.01, "twogrid's error is no larger than the peer's, which is small")


def dolfinx_bend() -> None:
    """A mesh that is already fine, with the same step, on 2 ranks each."""
    mesh = mesh_of("meshes/bend.geo", 3, h=0.06)
    other = partial(peer, [SYSTEM_PYTHON, str(PEERS / "dolfinx_bend.py"), str(mesh), "0.02", "1"], ranks=2)
    ours = partial(product, "bend", {"mesh.file": mesh}, ranks=2)
    theirs, run = race("DOLFINx on the bend", other, ours, lambda run: {"energy": run.rows[-1]["energy"]})
    require(theirs["unknowns"] == run.unknowns, "the meshes are the same")
    require(abs(run.rows[-1]["energy"] / theirs["energy"] - 1) < 0.005, "the energies agree to 0.5 %")


def nusselt(run: Run) -> Figures:
    return {"nusselt": run.rows[-1]["cold.heat"]}


def ngsolve_heat() -> None:
    """The time to the heated cavity's Nusselt number within 0.1 %, on one core."""
    other = partial(peer, [sys.executable, str(PEERS / "ngsolve_heated_cavity.py")])
    theirs, run = race("NGSolve", other, partial(product, "heated-cavity", {}), nusselt)
    require(all(abs(side["nusselt"] / NUSSELT - 1) < 1e-3 for side in (theirs, nusselt(run))), "both are within 0.1 %")
