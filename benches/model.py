"""The cost model of `twogrid check` beside measured runs and counted messages, and its predictions."""

from typing import Any

from harness import Run, mesh_of, prediction, product, table
from scaling import iterations, shedding

PARTS = ["local", "coarse", "halo", "reductions"]
COUNTS = ["reductions", "reduction_bytes", "halo_messages", "halo_bytes"]
MANY = 64


def model() -> None:
    """Predicted times over measured ones, then predictions alone for up to 1,000 ranks."""
    rows: list[list[Any]] = []
    for subdivide, ranks in [(4, 1), (4, 2), (8, 2)]:
        seconds = shedding(subdivide, 200, ranks).summary["seconds"]
        parts = prediction("cylinder", {"mesh.subdivide": subdivide}, ranks)["seconds_per_step"]
        stepping = seconds["total"] - seconds["setup"] - seconds["output"]
        times = [(sum(parts.values()), stepping), (parts["coarse"], seconds["coarse"])]
        rows.append([subdivide, ranks, *(f"{1e3 * ours:.1f} / {1e3 * real / 200:.1f}" for ours, real in times)])
    table("Predicted / measured", ["`subdivide`", "Ranks", "ms a step", "Of it coarse"], rows)

    flows: dict[str, tuple[str, dict[str, Any]]] = {
        "2D, subdivided": ("cylinder", {"mesh.subdivide": 64}),
        "3D, subdivided": ("bend", {"mesh.file": mesh_of("meshes/bend.geo", 3, h=0.33), "mesh.subdivide": 19}),
        "3D, as it is": ("bend", {"mesh.file": mesh_of("meshes/bend.geo", 3, h=0.035)}),
    }
    rows = []
    for name, (case, settings) in flows.items():
        costs = [prediction(case, settings, ranks) for ranks in (1, 100, 1000)]
        for cost in costs:
            parts = cost["seconds_per_step"]
            speed_up = sum(costs[0]["seconds_per_step"].values()) / sum(parts.values())
            sizes = [cost["unknowns"]["fine"], cost["ranks"], cost["imbalance"]]
            rows.append([name, *sizes, *(1e3 * parts[part] for part in PARTS), speed_up])
    table("Predicted milliseconds a step", ["Mesh", "Unknowns", "Ranks", "Imbalance", *PARTS, "Speed-up"], rows)


def counts(run: Run, cost: Any) -> list[str]:
    """What the model gives for a step with the run's own iterations, beside what rank 0 has sent."""
    more = iterations(run, 0) - cost["per_step"]["iterations"]
    cells = []
    for name in COUNTS:
        predicted = cost["per_step"][name] + more * cost["per_iteration"][name]
        unit = 1e3 if name.endswith("bytes") else 1
        cells.append(f"{predicted / unit:.0f} / {run.summary['traffic'][name] / len(run.rows) / unit:.0f}")
    return cells


def many_ranks() -> None:
    """Iterations, messages, bytes and memory on 64 ranks, which share the cores and so are not timed."""
    box = {"mesh.box.cells": [2, 2, 2], "mesh.subdivide": 11, "time.step": 0.01, "time.end": 0.1}
    flows: dict[str, tuple[str, dict[str, Any]]] = {
        "`cylinder`, `subdivide` 8": ("cylinder", {"mesh.subdivide": 8, "time.end": 0.25}),
        "`vortex`, 2 x 2 cells, 47": (
            "vortex",
            {"mesh.rectangle.cells": [2, 2], "mesh.subdivide": 47, "time.step": 0.1},
        ),
        "`ethier-steinman`, 2 x 2 x 2, 11": ("ethier-steinman", box),
        "`bend` at h = 0.06, as it is": ("bend", {"mesh.file": mesh_of("meshes/bend.geo", 3, h=0.06), "time.end": 0.2}),
    }
    rows = []
    for name, (case, settings) in flows.items():
        alone, many, cost = product(case, settings), product(case, settings, MANY), prediction(case, settings, MANY)
        per_step = f"{iterations(alone, 0):.1f}, {iterations(many, 0):.1f}, {cost['per_step']['iterations']:.1f}"
        memory = f"{cost['bytes_per_rank'] / 1e6:.0f} / {many.summary['peak_bytes_per_rank'] / 1e6:.0f}"
        rows.append([name, many.unknowns, many.summary["imbalance"], per_step, *counts(many, cost), memory])
    header = ["Flow", "Unknowns", "Imbalance", "Iterations a step: 1 rank, 64, assumed"]
    table("Predicted / counted", [*header, "Reductions", "Their kB", "Halo messages", "Their kB", "MB a rank"], rows)
