"""The benchmark flows beside their published figures."""

from typing import Any

import numpy as np
from harness import Run, product, table
from races import CONVERGED, NUSSELT, SAME_MESH, nusselt

import twogrid_post

CYLINDER_3D = {"cd": 6.18533, "cl": 0.009401, "dp": 0.170827}
LEAST_SPEED = -0.2803833
CAVITY_PROBES = "{ low = [0.5, 0.4581], left = [0.2370, 0.5], right = [0.8104, 0.5] }"


def steady_cylinder(run: Run) -> list[float]:
    last = run.rows[-1]
    return [last["cylinder.cd"], last["cylinder.cl"], last["front.p"] - last["back.p"]]


def cavity(run: Run) -> list[float]:
    return [run.rows[-1][column] for column in ("low.u", "left.v", "right.v")]


def swelling_inflow(run: Run) -> list[float]:
    return list(run.cylinder().values())


def heat_flow(run: Run) -> list[float]:
    return list(nusselt(run).values())


def shedding(run: Run) -> list[float]:
    settled = [row for row in run.rows if row["time"] > run.summary["time"] - 1]
    peaks = [float(np.max([row[column] for row in settled])) for column in ("cylinder.cd", "cylinder.cl")]
    return [*peaks, twogrid_post.Run(run.folder).strouhal("cylinder") or float("nan")]


FLOWS: list[tuple[str, dict[str, Any], Any, dict[str, float]]] = [
    ("cylinder-steady", {}, steady_cylinder, {"cd": 5.57953523384, "cl": 0.010618948146, "dp": 0.11752016697}),
    ("cylinder-periodic", {}, shedding, {"max cd": 3.227393, "max cl": 0.986571, "Strouhal": 0.301841}),
    ("cylinder-accurate", {}, swelling_inflow, CONVERGED),
    ("cylinder", {}, swelling_inflow, SAME_MESH),
    ("cylinder-3d", {}, steady_cylinder, CYLINDER_3D),
    ("cylinder-3d-unsteady", {}, lambda run: swelling_inflow(run)[:1], {"max cd": 3.2978}),
    ("cavity-3d", {}, lambda run: [run.rows[-1]["least.u"]], {"u min": LEAST_SPEED}),
    ("heated-cavity", {"constants.Ra": 1e4}, heat_flow, {"Nu at Ra = 1e4": 2.24475}),
    ("heated-cavity", {}, heat_flow, {"Nu at Ra = 1e6": NUSSELT}),
    ("heated-cavity", {"constants.Ra": 1e7, "mesh.subdivide": 5}, heat_flow, {"Nu at Ra = 1e7": 16.523}),
    ("cavity", {}, cavity, {"u min": -0.3885698, "v max": 0.3769447, "v min": -0.5270771}),
    (
        "cavity",
        {"constants.Re": 100, "probes": CAVITY_PROBES},
        cavity,
        {"u min": -0.2140424, "v max": 0.1795728, "v min": -0.2538030},
    ),
]


def flows() -> None:
    """The cylinders and the cavities, and the steady two-grid time beside that of `galerkin`."""
    rows = []
    for case, settings, read, published in FLOWS:
        run = product(case, settings, ranks=2)
        for (name, figure), ours in zip(published.items(), read(run), strict=True):
            deviation = f"{100 * abs(ours / figure - 1):.3f} %"
            rows.append([case, settings.get("constants.Re", ""), name, f"{ours:.7g}", f"{figure:.7g}", deviation])
    table("Benchmark flows", ["Case", "Re", "Figure", "twogrid", "Reference", "Deviation"], rows)

    times = []
    for case, subdivide in [("cylinder-steady", 6), ("cavity", 8), ("step", 8)]:
        runs = [product(case, {"mesh.subdivide": subdivide, "method.scheme": name}) for name in ("fas", "galerkin")]
        times.append([case, subdivide, runs[0].unknowns, *(run.seconds for run in runs)])
    table("Steady flows on one core, in seconds", ["Case", "`subdivide`", "Unknowns", "`fas`", "`galerkin`"], times)


def cylinder_3d() -> None:
    """The cylinder in a duct on ever finer subdivisions."""
    rows = []
    for subdivide in (1, 2, 3):
        run = product("cylinder-3d", {"mesh.subdivide": subdivide}, ranks=2)
        rows.append([subdivide, run.unknowns, *(f"{figure:.6g}" for figure in steady_cylinder(run)), run.seconds])
    table("On 2 ranks", ["`subdivide`", "Unknowns", "cd", "cl", "dp", "Seconds"], rows)
