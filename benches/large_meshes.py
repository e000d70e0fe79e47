"""Meshes that are used as they are: their cost beside that of subdivided ones, and how it grows."""

from typing import Any

from harness import ROUNDS, Run, mesh_of, phases, prediction, product, spread, table

FAR_FIELD = "../benches/meshes/far-field"
STEADY = {"time.steady": "true", "constants.U": 1}
IN_3D = {"boundary.far.velocity": '["U", 0, 0]'}
STEADY_BEND = {"time.steady": "true", "boundary.inlet.velocity": '["2*(1 - 4*(y^2 + z^2))", 0, 0]'}

# A flow's case and settings; its dimension; h of the fine mesh; and h and `subdivide` of a mesh to subdivide.
PAIRS: dict[str, tuple[str, dict[str, Any], int, float, tuple[float, int]]] = {
    "Disc, 30 steps": (FAR_FIELD, {}, 2, 0.016, (0.064, 4)),
    "Disc, steady": (FAR_FIELD, STEADY, 2, 0.016, (0.064, 4)),
    "Bend, 25 steps": ("bend", {"time.end": 0.5}, 3, 0.1, (0.33, 3)),
    "Bend, steady": ("bend", STEADY_BEND, 3, 0.1, (0.33, 3)),
    "Ball, 15 steps": (FAR_FIELD, {**IN_3D, "time.end": 0.75}, 3, 0.1, (0.3, 3)),
    "Ball, steady": (FAR_FIELD, {**IN_3D, **STEADY}, 3, 0.1, (0.3, 3)),
}


def over_measured(case: str, settings: dict[str, Any], run: Run) -> list[float]:
    """What `check` predicts of the time and the memory, over what the run took."""
    predicted = prediction(case, settings, run.summary["ranks"])
    return [predicted["seconds"] / run.seconds, predicted["bytes_per_rank"] / run.summary["peak_bytes_per_rank"]]


def unstructured() -> None:
    """The time per unknown on a fine mesh, over that on a subdivided one of about the same size."""
    rows = []
    for name, (case, settings, dimension, h, (coarse_h, subdivide)) in PAIRS.items():
        geo = "meshes/bend.geo" if case == "bend" else "benches/meshes/far-field.geo"
        fine, subdivided = (
            {**settings, "mesh.file": mesh_of(geo, dimension, h=size, dim=dimension), "mesh.subdivide": parts}
            for size, parts in [(h, 1), (coarse_h, subdivide)]
        )
        pairs = [(product(case, fine), product(case, subdivided)) for _ in range(ROUNDS)]
        ratio = spread([(a.seconds / a.unknowns) / (b.seconds / b.unknowns) for a, b in pairs])
        sizes = " / ".join(str(run.unknowns) for run in pairs[0])
        iterations = " / ".join(str(run.summary["iterations"]["krylov"]) for run in pairs[0])
        typical = sorted((run for run, _ in pairs), key=lambda run: run.seconds)[ROUNDS // 2]
        rows.append([name, sizes, iterations, typical.seconds, ratio, *over_measured(case, fine, typical)])
        print(rows[-1], flush=True)
    header = ["Flow", "Unknowns", "Iterations", "Seconds", "Time per unknown, ratio", "`check`: time", "memory"]
    table("Fine / subdivided, on one core", header, rows)


def bend_size() -> None:
    """The bend on ever finer meshes, and the memory of the largest on 8 ranks."""
    rows, runs = [], {}
    for h in (0.1, 0.06, 0.035):
        settings = {"mesh.file": mesh_of("meshes/bend.geo", 3, h=h)}
        run = runs[f"h = {h}"] = product("bend", settings, ranks=2)
        memory = 2 * run.summary["peak_bytes_per_rank"]
        per_step = run.summary["iterations"]["per_step"]
        rows.append(
            [h, run.unknowns, per_step, run.seconds, memory // run.unknowns, *over_measured("bend", settings, run)]
        )
    header = ["h", "Unknowns", "Iterations a step", "Seconds", "Peak bytes per unknown", "`check`: time", "memory"]
    table("The bend, 50 steps on 2 ranks", header, rows)
    phases(runs)
    largest = product("bend", {**settings, "time.end": 0.02}, ranks=8).summary["peak_bytes_per_rank"]
    print(
        f"The largest of 8 ranks needs {largest / 1e6:.0f} MB, which is {100 * largest / memory:.1f} % of the two above"
    )
