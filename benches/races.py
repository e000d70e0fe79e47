"""The product beside FreeFem++, DOLFINx and NGSolve. A race counts only if both answers are right."""

import json
import sys
from typing import Any

from harness import ROOT, Run, median, output_of, phases, product, table

PEERS = ROOT / "benches" / "peers"
# DOLFINx comes from Debian, so it lives in the system's Python.
SYSTEM_PYTHON = "/usr/bin/python3"

# John (2004), and how near to each figure a right answer comes.
CONVERGED = {"cd_max": 2.950921575, "cl_max": 0.47795, "dp": -0.1116}
BAR = {"cd_max": 1e-3, "cl_max": 1e-2, "dp": 1e-2}
# What an independent implementation gives on the mesh and step of cases/cylinder.toml.
SAME_MESH = {"cd_max": 2.95087, "cl_max": 0.47028, "dp": -0.11196}


def misses(figures: dict[str, float], reference: dict[str, float]) -> float:
    """The worst error among the cylinder's figures, in units of its bar."""
    return max(abs(figures[name] / value - 1) / BAR[name] for name, value in reference.items())


def require(holds: bool, claim: str) -> None:
    if not holds:
        sys.exit(f"the race does not count, because it is not so that {claim}")


def peer(command: list[str], ranks: int = 1) -> dict[str, float]:
    line = next(line for line in output_of(command, ranks).splitlines() if line.startswith("{"))
    return dict(json.loads(line))


def median_of(count: int, case: str, settings: dict[str, Any], ranks: int = 1) -> Run:
    """A peer's long run averages over the machine's moods, and a short one does not."""
    runs = [product(case, settings, ranks) for _ in range(count)]
    print(f"\ntwogrid took {', '.join(f'{run.seconds:.2f}' for run in runs)} seconds")
    return median(runs)


def report(name: str, theirs: dict[str, float], run: Run, ours: dict[str, float]) -> None:
    def answer(figures: dict[str, float]) -> str:
        return ", ".join(f"{key} {figures[key]:.6g}" for key in ours if key in figures)

    rows = [
        [name, theirs["unknowns"], theirs["seconds"], answer(theirs)],
        ["twogrid", run.unknowns, run.seconds, answer(ours)],
    ]
    title = f"twogrid is {theirs['seconds'] / run.seconds:.1f} times as fast as {name}"
    table(title, ["Program", "Unknowns", "Seconds", "Answer"], rows)
    phases({"twogrid": run})


def freefem() -> None:
    """The same three-step run, on one core."""
    theirs = peer(["FreeFem++-nw", "-v", "0", str(PEERS / "freefem_three_step.edp"), "16", "64", "10"])
    run = median_of(5, "vortex", {"mesh.rectangle.cells": [16, 16]})
    ours = {"u_l2": run.summary["errors"]["u_l2"]}
    report("FreeFem++", {**theirs, "seconds": theirs["cpu_s"]}, run, ours)
    require(abs(ours["u_l2"] / theirs["u_l2"] - 1) < 0.01, "the errors agree to 1 %")


def dolfinx() -> None:
    """The same mesh and step, on 2 ranks each."""
    theirs = peer([SYSTEM_PYTHON, str(PEERS / "dolfinx_cylinder.py"), "2", "0.005"], ranks=2)
    run = median_of(3, "cylinder", {}, ranks=2)
    report("DOLFINx", theirs, run, run.cylinder())
    require(theirs["unknowns"] == run.unknowns, "the meshes are the same")
    require(misses(run.cylinder(), SAME_MESH) <= 1, "twogrid matches the reference for this mesh")
    require(misses(theirs, {"cd_max": CONVERGED["cd_max"]}) <= 5, "the peer's drag is within 0.5 %")


def ngsolve() -> None:
    """The time to the cylinder's converged figures, on one core."""
    theirs = peer([sys.executable, str(PEERS / "ngsolve_cylinder.py")])
    run = median_of(3, "cylinder-accurate", {})
    report("NGSolve", theirs, run, run.cylinder())
    require(max(misses(theirs, CONVERGED), misses(run.cylinder(), CONVERGED)) <= 1, "both meet the accuracy bar")


def dolfinx_3d() -> None:
    """The same tetrahedra and step, on 2 ranks each."""
    theirs = peer([SYSTEM_PYTHON, str(PEERS / "dolfinx_ethier_steinman.py"), "16", "0.01", "1"], ranks=2)
    settings = {"mesh.box.cells": [4, 4, 4], "mesh.subdivide": 4, "time.step": 0.01}
    run = product("ethier-steinman", settings, ranks=2)
    ours = {"u_l2": run.summary["errors"]["u_l2"]}
    report("DOLFINx in 3D", theirs, run, ours)
    require(theirs["unknowns"] == run.unknowns, "the meshes are the same")
    require(ours["u_l2"] <= theirs["u_l2"] < 0.01, "twogrid's error is no larger than the peer's, which is small")
