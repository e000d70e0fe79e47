"""How time, iterations and memory change with the mesh, the ranks and the threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from harness import ENVIRONMENT, KEPT, ROUNDS, WORK, Run, median, mesh_of, phases, product, spread, table

# The steps that start a run are solved to full accuracy, and are no guide to the rest.
START = 10
APART = "2 separate runs at once"


def shedding(subdivide: int, steps: int, ranks: int = 1, threads: int = 1, name: str = "run") -> Run:
    """The cylinder from t = 5 on, while it sheds vortices. The state there comes from a cheap run, which is kept."""
    if not (WORK / KEPT / "checkpoint.h5").exists():
        product("cylinder", {"mesh.subdivide": 2, "time.step": 0.01, "time.end": 5}, name=KEPT)
    settings = {
        "mesh.subdivide": subdivide,
        "initial.from": WORK / KEPT,
        "boundary.inlet.velocity": '["4*U*sin(pi*(t + 5)/8)*y*(height - y)/height^2", 0]',
        "time.end": 0.005 * steps,
        "output.snapshot_every": 8,
    }
    return product("cylinder", settings, ranks, threads, name)


def iterations(run: Run, skipped: int = START) -> float:
    return sum(row["iterations"] for row in run.rows[skipped:]) / len(run.rows[skipped:])


def growth(title: str, runs: dict[int, Run], skipped: int) -> None:
    rows: list[list[Any]] = []
    for subdivide, run in runs.items():
        microseconds = 1e6 * run.seconds / run.unknowns / len(run.rows)
        memory = run.summary["peak_bytes_per_rank"] * run.summary["ranks"] // run.unknowns
        rows.append([subdivide, run.unknowns, iterations(run, skipped), run.seconds, microseconds, memory])
    columns = ["Iterations a step", "Seconds", "Microseconds per unknown and step", "Peak bytes per unknown"]
    table(title, ["`subdivide`", "Unknowns", *columns], rows)
    phases({f"subdivide {subdivide}": run for subdivide, run in runs.items()})


def size() -> None:
    """The cost per unknown on ever finer meshes, and the memory of the largest on 8 ranks."""
    runs = {subdivide: shedding(subdivide, 40) for subdivide in (4, 8, 16, 32)}
    growth("The shedding cylinder, 40 steps on one core", runs, START)
    alone, shared = (run.summary["peak_bytes_per_rank"] for run in (runs[32], shedding(32, 6, ranks=8)))
    rows = [[1, alone / 1e6, 100.0], [8, shared / 1e6, 100 * shared / alone]]
    table("The largest rank's memory at `subdivide` 32", ["Ranks", "MB", "%"], rows)


def size_3d() -> None:
    """Ever larger meshes in 3D at the same Courant number, up to ten million unknowns."""

    def run(n: int) -> Run:
        settings = {"mesh.box.cells": [6, 6, 6], "mesh.subdivide": n, "time.step": 0.03 / n, "time.end": 0.36 / n}
        return product("ethier-steinman", settings, ranks=2)

    growth("Ethier-Steinman, 12 steps on 2 ranks", {n: run(n) for n in (3, 6, 13)}, skipped=5)


def two_cores(case: str, settings: dict[str, Any]) -> None:
    def apart() -> Run:
        """Two runs that never talk show what the two cores give together."""
        with ThreadPoolExecutor(2) as pool:
            both = pool.map(lambda name: product(case, settings, name=name), ["run", "twin"])
            return max(both, key=lambda run: run.seconds)

    layouts: dict[str, Callable[[], Run]] = {
        "1 rank": lambda: product(case, settings),
        "2 ranks": lambda: product(case, settings, ranks=2),
        "2 threads": lambda: product(case, settings, threads=2),
        APART: apart,
    }
    # The layouts take turns, so that all meet the same load on the host.
    rounds = [{label: run() for label, run in layouts.items()} for _ in range(ROUNDS)]
    rows = []
    for label in layouts:
        gains = [(2 if label == APART else 1) * runs["1 rank"].seconds / runs[label].seconds for runs in rounds]
        rows.append([label, spread([runs[label].seconds for runs in rounds]), spread(gains)])
    table(f"{case}, with {settings}", ["Run", "Seconds", "Speed-up"], rows)
    phases({label: median([runs[label] for runs in rounds]) for label in layouts})


def parallel() -> None:
    """Two ranks, and two threads, against one core."""
    two_cores("cylinder", {"mesh.subdivide": 8})
    two_cores("taylor-green-3d", {"time.end": 3})
    two_cores("bend", {"mesh.file": mesh_of("meshes/bend.geo", 3, h=0.06)})


def avx2() -> None:
    """The time with AVX2 over that with AVX-512, on a processor that has both."""
    if "avx512f" not in Path("/proc/cpuinfo").read_text():
        print("This processor has no AVX-512, so there is nothing to compare.")
        return

    def seconds(case: str, settings: dict[str, Any], instructions: str) -> float:
        ENVIRONMENT["TWOGRID_SIMD"] = instructions
        run = product(case, settings)
        del ENVIRONMENT["TWOGRID_SIMD"]
        return run.seconds

    rows = []
    for case, settings in [("taylor-green-3d", {"time.end": 3}), ("bend", {}), ("cylinder-accurate", {})]:
        rows.append(
            [case, spread([seconds(case, settings, "avx2") / seconds(case, settings, "") for _ in range(ROUNDS)])]
        )
    table("On one core", ["Case", "Time with AVX2 over that with AVX-512"], rows)
