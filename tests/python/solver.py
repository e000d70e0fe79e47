"""The tests' cases, and running the solver on them."""

import json
import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("TWOGRID", ROOT / "target/release/twogrid")).resolve()
# Harmless as text, but markup to HTML, a bad formula to matplotlib, and two columns to a naive CSV reader.
ODD_NAME = '_<script>$\\bad^$, "x"'


def manufactured(mesh, element, velocity, pressure):
    """With a solution that lies in the element's space and is linear in time, only rounding errors remain."""
    return f"""
        mesh = {{ {mesh} }}
        fluid.nu = 1
        exact = {{ velocity = {json.dumps(velocity)}, pressure = "{pressure}" }}
        method = {{ element = "{element}", scheme = "galerkin" }}
        time = {{ end = 0.5, step = 0.125 }}
        solver.tolerance = 1e-10
        output.snapshot_every = 0.25
    """


def cylinder(element, time):
    return f"""
        mesh = {{ file = {json.dumps(str(ROOT / "tests/data/meshes/cylinder.msh"))}, subdivide = 2 }}
        constants = {{ U = 0.3, radius = 0.05, lambda = "2*Radius" }}
        fluid.nu = 0.01
        method.element = "{element}"
        time = {{ {time} }}
        output.snapshot_every = 0.1
        forces.cylinder = {{ reference_velocity = "2*U/3", reference_size = "sqrt(lambda^2)" }}
        [boundary]
        inlet.velocity = ["4*U*y*(0.41 - y)/0.41^2", 0]
        walls.type = "no-slip"
        cylinder.type = "no-slip"
        outlet.type = "outflow"
        [probes]
        near = [0.2361, 0.2352]
        '{ODD_NAME}' = [0.61, 0.17]
    """


RECTANGLE = "rectangle = { from = [-1, -1], to = [1, 1], cells = [3, 2] }, subdivide = 2"
BOX = "box = { from = [-1, -1, -1], to = [1, 1, 1], cells = [2, 1, 1] }, subdivide = 2"
MEASURED = """
    output.average_from = 0.25
    output.wall_shear = ["top"]
    output.fluxes = ["left", "right"]
    forces.top = {}
"""
PACKED = """
    output.fields = ["velocity"]
    output.precision = "single"
    output.compress = true
"""
HEATED = """
    mesh = { rectangle = { from = [-1, -1], to = [1, 1], cells = [3, 2] }, subdivide = 2 }
    fluid.nu = "1 + (temperature - 300)/4"
    heat.diffusivity = 0.5
    exact = { velocity = ["y^2", "x^2"], temperature = "300 + (1 + t)*x*y" }
    time = { end = 0.5, step = 0.125 }
    method = { scheme = "galerkin", quadrature = "full" }
    solver.tolerance = 1e-10
    probes.inside = [0.5, 0.4]
    output = { average_from = 0.25, fluxes = ["top"], snapshot_every = 0.25 }
"""
CASES = {
    "heated": HEATED,
    "p2": manufactured(RECTANGLE, "p2p1", ["(1+t)*y^2", "(1+t)*x^2"], "(1+t)*(x - 2*y)"),
    "p4": manufactured(RECTANGLE, "p4p3", ["(1+t)*y^4", "(1+t)*x^4"], "(1+t)*(x^3 - 2*y)"),
    "p2-3d": manufactured(BOX, "p2p1", ["(1+t)*y^2", "(1+t)*z^2", "(1+t)*x^2"], "(1+t)*(x - 2*y)"),
    "p3-3d": manufactured(BOX, "p3p2", ["(1+t)*y^3", "(1+t)*z^3", "(1+t)*x^3"], "(1+t)*(x - 2*y)"),
    **{
        f"cylinder-{pair}": cylinder(pair, "end = 0.2, step = 0.05")
        for pair in ("p2p1", "p2p0", "mini", "p4p3", "p1p1")
    },
    "packed": manufactured(RECTANGLE, "p2p1", ["y^2", "x^2"], "x") + PACKED,
    "steady": cylinder("p2p1", "steady = true"),
    "measured": manufactured(RECTANGLE, "p2p1", ["(1+t)*y^2", "(1+t)*x^2"], "x") + MEASURED,
    "measured-3d": manufactured(BOX, "p3p2", ["(1+t)*y^3", "(1+t)*z^3", "(1+t)*x^3"], "x") + MEASURED,
}


def start(case, place, *options, ranks=1):
    """Starts a run that writes to `place / "run.out"`."""
    assert BINARY.is_file(), f"{BINARY} is missing; run cargo build --release, or set TWOGRID"
    (place / "run.toml").write_text(case)
    launcher = ["mpirun", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    return subprocess.Popen(
        [*launcher, BINARY, "run", "run.toml", "--threads", "1", *options],
        cwd=place,
        env=os.environ | as_root,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )


def solve(case, place, *options, ranks=1, code=0):
    with start(case, place, *options, ranks=ranks) as job:
        try:
            errors = job.communicate(timeout=120)[1]
        finally:
            job.terminate()
    assert job.returncode == code, errors
    return place / "run.out"
