"""Schaefer-Turek 2D-3 in NGSolve: curved Taylor-Hood, explicit convection, one factorisation.

usage: ngsolve_cylinder.py [ORDER SIZE_FACTOR DT BDF THREADS]
Prints one JSON line. The defaults are the fastest setting found that meets the accuracy bar.
"""

import json
import math
import sys
import time
from typing import Any

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry

args: list[Any] = [5, 1.4, 0.0008, 2, 1]
args[: len(sys.argv) - 1] = [type(d)(a) for d, a in zip(args, sys.argv[1:], strict=False)]
order, size, dt, bdf, threads = args
BDF = {2: (1.5, (2, -0.5), (2, -1)), 3: (11 / 6, (3, -1.5, 1 / 3), (3, -3, 1))}
lead, past, ahead = BDF[bdf]
start = time.perf_counter()

geo = SplineGeometry()
geo.AddRectangle((0, 0), (2.2, 0.41), bcs=("wall", "outlet", "wall", "inlet"))
geo.AddCircle((0.2, 0.2), r=0.05, leftdomain=0, rightdomain=1, bc="body", maxh=0.02 * size)
mesh = ng.Mesh(geo.GenerateMesh(maxh=0.08 * size, grading=0.4))
mesh.Curve(order)

V = ng.VectorH1(mesh, order=order, dirichlet="wall|body|inlet")
X = V * ng.H1(mesh, order=order - 1)
(u, p), (v, q) = X.TnT()
ng.SetNumThreads(threads)
with ng.TaskManager():
    dx = ng.dx(intrules={ng.TRIG: ng.IntegrationRule(ng.TRIG, 2 * order + 2)})
    stokes = lead / dt * u * v + 1e-3 * ng.InnerProduct(ng.grad(u), ng.grad(v))
    A = ng.BilinearForm((stokes - ng.div(u) * q - ng.div(v) * p - 1e-8 * p * q) * dx).Assemble().mat
    inverse = A.Inverse(X.FreeDofs(), inverse="sparsecholesky")
    uv, vv = V.TnT()
    M = ng.BilinearForm(uv * vv / dt * dx).Assemble().mat
    convection = ng.BilinearForm(V, nonassemble=True)
    convection += ((ng.grad(uv) * uv) * vv).Compile() * ng.dx

    def lifted(value: Any, where: str) -> Any:
        g = ng.GridFunction(X)
        g.components[0].Set(ng.CF(value), definedon=mesh.Boundaries(where))
        return g.vec

    inflow = lifted((6 * ng.y * (0.41 - ng.y) / 0.41**2, 0), "inlet")
    tests = [lifted(e, "body") for e in ((20, 0), (0, 20))]
    tested = [(A * w).Evaluate() for w in tests]
    lift = (inflow - inverse * (A * inflow).Evaluate()).Evaluate()

    state = ng.GridFunction(X)
    velocity = state.components[0].vec
    rhs, mixed, work = state.vec.CreateVector(), velocity.CreateVector(), velocity.CreateVector()
    rhs[:] = 0
    history = np.zeros((bdf, V.ndof))
    forces = []
    for n in range(1, round(8 / dt) + 1):
        mixed.FV().NumPy()[:] = np.dot(ahead, history)
        convection.Apply(mixed, work)
        mixed.FV().NumPy()[:] = np.dot(past, history)
        rhs[: V.ndof].data = M * mixed - work
        state.vec.data = inverse * rhs + math.sin(math.pi * n * dt / 8) * lift
        history[1:], history[0] = history[:-1].copy(), velocity.FV().NumPy()
        forces.append(
            [ng.InnerProduct(rhs, w) - ng.InnerProduct(state.vec, a) for w, a in zip(tests, tested, strict=True)]
        )
        if not abs(forces[-1][0]) < 100:
            sys.exit(f"{args}: unstable at t = {n * dt:.3f}")

pressure = state.components[1]
cd, cl = np.max(forces, axis=0)
dp = pressure(mesh(0.15, 0.2)) - pressure(mesh(0.25, 0.2))
print(json.dumps({"unknowns": X.ndof, "cd_max": cd, "cl_max": cl, "dp": dp, "seconds": time.perf_counter() - start}))
