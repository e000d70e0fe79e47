"""The flow of cases/ethier-steinman.toml in DOLFINx, on the same tetrahedra.

usage: mpirun -n N /usr/bin/python3 dolfinx_ethier_steinman.py CUBES STEP END
Prints one JSON line; only the time loop is timed.
"""

import json
import sys
import time
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from pressure_correction import Flow, compiled

cubes, dt, end, comm = int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]), MPI.COMM_WORLD
A, D, NU = np.pi / 4, np.pi / 2, 0.1


def shape(x: Any, lib: Any = np) -> list[Any]:
    """The velocity at t = 0."""
    turns = [(x[i], x[(i + 1) % 3], x[(i + 2) % 3]) for i in range(3)]
    return [
        -A * (lib.exp(A * p) * lib.sin(A * q + D * r) + lib.exp(A * r) * lib.cos(A * p + D * q)) for p, q, r in turns
    ]


def decay(t: float) -> float:
    return float(np.exp(-NU * D**2 * t))


domain = mesh.create_box(comm, [-np.ones(3), np.ones(3)], [cubes] * 3, mesh.CellType.tetrahedron)
# The pressure increment is pinned in the middle, where that disturbs least.
flow = Flow(domain, NU, dt, lambda x: np.abs(x).max(axis=0) > 1 - 1e-9, lambda x: np.abs(x).max(axis=0) < 1e-9)
profile = fem.Function(flow.velocities)
profile.interpolate(lambda x: np.stack(shape(x)))
# The exact past and pressure spare the method a first-order start.
flow.now.x.array[:], flow.before.x.array[:] = profile.x.array, decay(-dt) * profile.x.array
flow.pressure.interpolate(lambda x: -0.5 * decay(-dt / 2) ** 2 * np.sum(np.square(shape(x)), axis=0))

start = time.perf_counter()
for n in range(1, round(end / dt) + 1):
    flow.given.x.array[:] = decay(n * dt) * profile.x.array
    flow.begin_step()
    flow.end_step()
seconds = time.perf_counter() - start

error = flow.now - decay(end) * ufl.as_vector(shape(ufl.SpatialCoordinate(domain), ufl))
u_l2 = comm.allreduce(fem.assemble_scalar(compiled(ufl.dot(error, error) * ufl.dx(degree=8)))) ** 0.5
if comm.rank == 0:
    print(json.dumps({"unknowns": flow.unknowns, "u_l2": u_l2, "seconds": seconds}))
