"""Schaefer-Turek 2D-3 in DOLFINx, on the curved mesh of cases/cylinder.toml.

usage: mpirun -n N /usr/bin/python3 dolfinx_cylinder.py REFINEMENTS STEP
Prints one JSON line; only the time loop is timed.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import meshio
import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from pressure_correction import Flow, compiled

refinements, dt, comm = int(sys.argv[1]), float(sys.argv[2]), MPI.COMM_WORLD
points, cells = np.zeros((0, 2)), np.zeros((0, 6), np.int64)
if comm.rank == 0:
    with tempfile.TemporaryDirectory() as tmp:
        geo = (Path(__file__).parents[2] / "meshes/cylinder.geo").read_text()
        Path(tmp, "m.geo").write_text(geo + "Mesh 2;" + "RefineMesh;" * refinements + 'SetOrder 2; Save "m.msh";\n')
        subprocess.run(["gmsh", "m.geo", "-", "-v", "0"], cwd=tmp, check=True)
        read = meshio.read(Path(tmp, "m.msh"), "gmsh")
    points, cells = read.points[:, :2], read.cells_dict["triangle6"][:, [0, 1, 2, 4, 5, 3]].astype(np.int64)
domain = mesh.create_mesh(comm, cells, points, ufl.Mesh(ufl.VectorElement("P", ufl.triangle, 2)))


def on_body(x: Any) -> Any:
    return np.hypot(x[0] - 0.2, x[1] - 0.2) < 0.05 + 1e-6


def is_fixed(x: Any) -> Any:
    return on_body(x) | (x[0] < 1e-9) | (x[1] < 1e-9) | (x[1] > 0.41 - 1e-9)


flow = Flow(domain, 1e-3, dt, is_fixed, lambda x: x[0] > 2.2 - 1e-9)
profile, reaction = fem.Function(flow.velocities), compiled(flow.reaction)
profile.interpolate(lambda x: np.stack([(x[0] < 1e-9) * 6 * x[1] * (0.41 - x[1]) / 0.41**2, 0 * x[0]]))
body = fem.locate_dofs_geometrical(flow.velocities, on_body)
body = body[body < flow.velocities.dofmap.index_map.size_local]

forces, start = [], time.perf_counter()
for n in range(1, round(8 / dt) + 1):
    flow.given.x.array[:] = np.sin(np.pi * n * dt / 8) * profile.x.array
    flow.begin_step()
    forces.append(comm.allreduce(-20 * flow.predict.load(reaction, []).array.reshape(-1, 2)[body].sum(0)))
    flow.end_step()
seconds = time.perf_counter() - start

if comm.rank == 0:
    cd, cl = np.max(forces, axis=0)
    print(json.dumps({"unknowns": flow.unknowns, "cd_max": cd, "cl_max": cl, "seconds": seconds}))
