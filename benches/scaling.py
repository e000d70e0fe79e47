"""How time, iterations and memory change with the mesh, the ranks and the threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from harness import KEPT, ROOT, ROUNDS, WORK, Run, median, output_of, phases, product, table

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
    """An eightfold larger mesh in 3D."""
    settings = {"mesh.box.cells": [6, 6, 6], "time.step": 0.01, "time.end": 0.12}
    runs = {n: product("ethier-steinman", {**settings, "mesh.subdivide": n}, ranks=2) for n in (3, 6)}
    growth("Ethier-Steinman, 12 steps on 2 ranks", runs, skipped=5)


def parallel() -> None:
    """Two ranks, and two threads, against one core."""
    settings = {"mesh.subdivide": 8}

    def apart() -> Run:
        """Two runs that never talk show what the two cores give together."""
        with ThreadPoolExecutor(2) as pool:
            both = pool.map(lambda name: product("cylinder", settings, name=name), ["run", "twin"])
            return max(both, key=lambda run: run.seconds)

    layouts: dict[str, Callable[[], Run]] = {
        "1 rank": lambda: product("cylinder", settings),
        "2 ranks": lambda: product("cylinder", settings, ranks=2),
        "2 threads": lambda: product("cylinder", settings, threads=2),
        APART: apart,
    }
    # The layouts take turns, so that all meet the same load on the host.
    rounds = [{label: run() for label, run in layouts.items()} for _ in range(ROUNDS)]
    runs = {label: median([runs[label] for runs in rounds]) for label in layouts}
    rows = []
    for label, run in runs.items():
        times = ", ".join(f"{runs[label].seconds:.1f}" for runs in rounds)
        rows.append([label, times, (2 if label == APART else 1) * runs["1 rank"].seconds / run.seconds])
    table("The cylinder at `subdivide` 8", ["Run", "Seconds", "Speed-up of the median"], rows)
    phases(runs)


def bandwidth() -> None:
    """The data that a Krylov iteration must move, over its time, beside the STREAM triad."""
    output_of(["cc", "-O3", "-march=native", str(ROOT / "benches" / "triad.c"), "-o", "triad"])
    rows = []
    for _ in range(ROUNDS):
        triad, run = float(output_of(["./triad"])), shedding(16, 40)
        moved, seconds = run.summary["bytes_per_iteration"], run.summary["seconds_per_iteration"]
        rows.append([moved / 1e6, 1e3 * seconds, moved / seconds / 1e9, triad / 1e9, 100 * moved / seconds / triad])
    header = ["MB an iteration", "Milliseconds", "GB/s", "Triad GB/s", "% of triad"]
    table(f"One core, {run.unknowns} unknowns", header, rows)
    phases({f"{run.summary['iterations']['krylov']} iterations": run})
