"""Steady flow in three dimensions: the races with simpleFoam, and memory and iterations on growing meshes."""

import sys
from functools import partial
from typing import Any

from flows import CYLINDER_3D, LEAST_SPEED, steady_cylinder
from harness import ENVIRONMENT, WORK, Run, mesh_of, prediction, product, table
from races import PEERS, Figures, peer, race, require

CYLINDER_BAR = {"cd": 1e-3, "cl": 1e-2, "dp": 2e-3}
TEE = "../benches/meshes/tee"


def simple_foam(flow: str, cells: int, band: str = "") -> Figures:
    """It is charged until its answer has settled to 0.1 %, or to the `band`."""
    figures = peer([sys.executable, str(PEERS / f"foam_{flow}.py"), str(cells)])
    return {**figures, "seconds": figures[f"cpu_s_to_{band}" if band else "cpu_s"], "unknowns": 4 * figures["cells"]}


def cylinder_figures(run: Run) -> Figures:
    return dict(zip(CYLINDER_3D, steady_cylinder(run), strict=True))


def errors(figures: Figures) -> Figures:
    return {name: abs(figures[name] / value - 1) for name, value in CYLINDER_3D.items()}


def megabytes(run: Run) -> float:
    return float(run.summary["peak_bytes_per_rank"]) / 2**20


def foam_cylinder() -> None:
    """The time to the drag within 0.1 %, the pressure difference within 0.2 % and the lift within 1 %, on one core."""
    ours = partial(product, "cylinder-3d", {})
    theirs, run = race("simpleFoam", partial(simple_foam, "cylinder", 31), ours, cylinder_figures)
    print(f"Memory: {theirs['peak_mb']:.0f} MB in simpleFoam, and {megabytes(run):.0f}")
    require(
        all(error <= CYLINDER_BAR[name] for name, error in errors(cylinder_figures(run)).items()), "it meets the bar"
    )


def foam_cavity() -> None:
    """The time to the cubic cavity's least speed within 1 %, on one core."""

    def least(run: Run) -> Figures:
        return {"u_min": run.rows[-1]["least.u"]}

    theirs, run = race("simpleFoam", partial(simple_foam, "cavity", 53), partial(product, "cavity-3d", {}), least)
    for side in (theirs, least(run), least(product("cavity-3d", {"mesh.subdivide": 3}))):
        require(abs(side["u_min"] / LEAST_SPEED - 1) <= 0.01, "both are within 1 %, and twogrid on a finer mesh too")


def foam_mesh() -> None:
    """`p1p1` on simpleFoam's own mesh of the cylinder, and the race to 1 % in drag and pressure difference."""
    ENVIRONMENT["KEEP"] = str(WORK / "foam-cylinder")
    ours = partial(product, "../benches/meshes/foam-cylinder", {"mesh.file": ENVIRONMENT["KEEP"]})
    theirs, run = race("simpleFoam on its mesh", partial(simple_foam, "cylinder", 21), ours, cylinder_figures)
    del ENVIRONMENT["KEEP"]
    print(f"Memory: {theirs['peak_mb']:.0f} MB in simpleFoam, and {megabytes(run):.0f}")
    mesh = mesh_of("meshes/cylinder-3d.geo", 3, edges=8, growth=1, wake=0.2, far=0.6, layers=3)
    ours = partial(product, "cylinder-3d", {"mesh.file": mesh})
    theirs, run = race("simpleFoam to 1 %", partial(simple_foam, "cylinder", 7, "1%"), ours, cylinder_figures)
    require(
        all(errors(side)[name] <= 0.01 for side in (theirs, cylinder_figures(run)) for name in ("cd", "dp")),
        "both are within 1 %",
    )


def steady_size() -> None:
    """Iterations and memory on one core, for meshes as they are and subdivided, beside what `check` predicts."""
    tees = [mesh_of("benches/meshes/tee.geo", 3, h=h) for h in (2.4, 1.08)]
    flows: list[tuple[str, dict[str, Any]]] = [
        *((TEE, {"mesh.file": mesh}) for mesh in tees),
        (TEE, {"mesh.file": tees[0], "mesh.subdivide": 2}),
        (TEE, {"mesh.file": tees[0], "method.element": "p3p2"}),
        ("cylinder-3d", {}),
        ("cavity-3d", {"mesh.subdivide": 6}),
    ]
    rows = []
    for case, settings in flows:
        run, cost = product(case, settings), prediction(case, settings, 1)
        name, peak = case.split("/")[-1], 2**20 * megabytes(run)
        sizes = [run.summary["element"], run.unknowns, run.summary["iterations"]["krylov"]]
        check = f"{cost['seconds'] / run.seconds:.2f}, {cost['bytes_per_rank'] / peak:.2f}"
        rows.append([f"`{name}`", *sizes, run.seconds, round(peak / run.unknowns), check])
    header = ["Flow", "Element", "Unknowns", "Iterations", "Seconds", "Peak bytes per unknown"]
    table("On one core", [*header, "`check`: time, memory"], rows)
