"""The heated cavity at Ra = 1e6 in NGSolve: Taylor-Hood on graded quadrilaterals, with static condensation.

Newton's method has a hand-written Jacobian, and takes few steps at each Rayleigh number of a short continuation.

usage: ngsolve_heated_cavity.py [ORDER CELLS GRADING STAGES]
Prints one JSON line. The defaults are the fastest setting found that gives the Nusselt number to 0.1 %,
and still does with one more cell to a side.
"""

import json
import math
import sys
import time
from typing import Any

import ngsolve as ng
from ngsolve.meshes import MakeStructured2DMesh

args: list[Any] = [4, 5, 1.5, 3]
args[: len(sys.argv) - 1] = [type(d)(a) for d, a in zip(args, sys.argv[1:], strict=False)]
order, cells, grading, stages = args
PRANDTL = 0.71
ng.SetNumThreads(1)
start = time.perf_counter()


def graded(s: float) -> float:
    return 0.5 + 0.5 * math.tanh(grading * (2 * s - 1)) / math.tanh(grading)


mesh = MakeStructured2DMesh(quads=True, nx=cells, ny=cells, mapping=lambda x, y: (graded(x), graded(y)))
velocities = ng.VectorH1(mesh, order=order, dirichlet=".*")
X = velocities * ng.H1(mesh, order=order - 1) * ng.H1(mesh, order=order, dirichlet="left|right")
(u, p, T), (v, q, s) = X.TnT()
state, rayleigh, inner = ng.GridFunction(X), ng.Parameter(0), ng.InnerProduct
w, _, W = state.components
W.Set(0.5 - ng.x)

stokes = PRANDTL * inner(ng.grad(u), ng.grad(v)) - ng.div(u) * q - ng.div(v) * p - 1e-12 * p * q
linear = stokes + ng.grad(T) * ng.grad(s) - rayleigh * PRANDTL * T * v[1]
tangent = (ng.grad(u) * w + ng.grad(w) * u) * v + (w * ng.grad(T) + u * ng.grad(W)) * s
jacobian = ng.BilinearForm((linear + tangent).Compile() * ng.dx, condense=True)
equations = ng.BilinearForm((linear + (ng.grad(u) * u) * v + u * ng.grad(T) * s).Compile() * ng.dx, nonassemble=True)
residual, change = state.vec.CreateVector(), state.vec.CreateVector()
inverse, steps = None, 0

for stage in range(stages):
    rayleigh.Set(1e6 / 10 ** (2 * (stages - 1 - stage) / (stages - 1)))
    while True:
        equations.Apply(state.vec, residual)
        jacobian.Assemble()
        if inverse is None:
            inverse = jacobian.mat.Inverse(X.FreeDofs(True), inverse="umfpack")
        else:
            inverse.Update()
        residual.data += jacobian.harmonic_extension_trans * residual
        change.data = inverse * residual
        change.data += jacobian.harmonic_extension * change
        change.data += jacobian.inner_solve * residual
        state.vec.data -= change
        steps += 1
        if steps > 60:
            sys.exit(f"{args}: Newton's method does not converge")
        # The next error is the square of this change.
        if change[: velocities.ndof].Norm() < (1e-2 if stage == stages - 1 else 0.3) * w.vec.Norm():
            break

test = ng.GridFunction(X)
test.components[2].Set(1, definedon=mesh.Boundaries("left"))
equations.Apply(state.vec, residual)
nusselt = inner(residual, test.vec)
print(json.dumps({"unknowns": X.ndof, "nusselt": nusselt, "steps": steps, "seconds": time.perf_counter() - start}))
