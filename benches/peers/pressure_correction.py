"""Incremental pressure correction in DOLFINx 0.5: P2-P1, Crank-Nicolson, extrapolated convection, PETSc and hypre."""

from typing import Any

import ufl
from dolfinx import fem
from dolfinx.fem import petsc
from petsc4py import PETSc
from ufl import div, dot, grad, inner


def compiled(form: Any) -> Any:
    return fem.form(form, jit_params={"cffi_extra_compile_args": ["-O3", "-march=native"]})


class Stage:
    """One of the three linear problems of a step."""

    def __init__(self, comm: Any, forms: tuple[Any, Any], bcs: list[Any], method: str, preconditioner: str) -> None:
        self.a, self.rhs, self.bcs = compiled(forms[0]), compiled(forms[1]), bcs
        self.matrix, self.vector = petsc.create_matrix(self.a), petsc.create_vector(self.rhs)
        self.assemble()
        self.ksp = PETSc.KSP().create(comm)
        self.ksp.setOperators(self.matrix)
        self.ksp.setType(method)
        self.ksp.getPC().setType(preconditioner)
        self.ksp.setTolerances(rtol=1e-6)
        self.ksp.setInitialGuessNonzero(True)

    def assemble(self) -> None:
        self.matrix.zeroEntries()
        petsc.assemble_matrix(self.matrix, self.a, bcs=self.bcs)
        self.matrix.assemble()

    def load(self, form: Any, bcs: list[Any]) -> Any:
        with self.vector.localForm() as local:
            local.set(0)
        petsc.assemble_vector(self.vector, form)
        if bcs:
            petsc.apply_lifting(self.vector, [self.a], [bcs])
        self.vector.ghostUpdate(addv=PETSc.InsertMode.ADD, mode=PETSc.ScatterMode.REVERSE)
        petsc.set_bc(self.vector, bcs)
        return self.vector

    def solve(self, into: Any) -> None:
        self.ksp.solve(self.load(self.rhs, self.bcs), into.vector)
        into.x.scatter_forward()


def dofs_of(space: Any, place: Any) -> Any:
    """`place` is a test of positions, or a list of the facets of a 3D mesh."""
    if callable(place):
        return fem.locate_dofs_geometrical(space, place)
    return fem.locate_dofs_topological(space, 2, place)


class Flow:
    """The fields and stages. `given` holds the velocity on `fixed`; the pressure increment vanishes on `opening`."""

    def __init__(self, domain: Any, nu: float, dt: float, fixed: Any, opening: Any) -> None:
        self.velocities = space = fem.VectorFunctionSpace(domain, ("P", 2))
        self.pressures = scalars = fem.FunctionSpace(domain, ("P", 1))
        self.given, self.now, self.before, star = (fem.Function(space) for _ in range(4))
        self.star, self.pressure, self.phi = star, fem.Function(scalars), fem.Function(scalars)
        velocity_bc = [fem.dirichletbc(self.given, dofs_of(space, fixed))]
        pressure_bc = [fem.dirichletbc(0.0, dofs_of(scalars, opening), scalars)]
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        p, q = ufl.TrialFunction(scalars), ufl.TestFunction(scalars)
        k, dx, mid = fem.Constant(domain, dt), ufl.dx(degree=5), (u + self.now) / 2
        convection = grad(mid) * (1.5 * self.now - 0.5 * self.before)
        viscous = nu * inner(grad(mid), grad(v))
        momentum = (dot(u - self.now, v) / k + dot(convection, v) + viscous - self.pressure * div(v)) * dx
        self.reaction = ufl.replace(momentum, {u: star}) - self.phi * div(v) * dx
        comm = domain.comm
        self.predict = Stage(comm, (ufl.lhs(momentum), ufl.rhs(momentum)), velocity_bc, "bcgs", "bjacobi")
        self.project = Stage(comm, (dot(grad(p), grad(q)) * dx, -div(star) * q / k * dx), pressure_bc, "cg", "hypre")
        correction = (dot(u, v) * dx, dot(star - k * grad(self.phi), v) * dx)
        self.correct = Stage(comm, correction, velocity_bc, "cg", "jacobi")
        self.unknowns = domain.topology.dim * space.dofmap.index_map.size_global + scalars.dofmap.index_map.size_global

    def begin_step(self) -> None:
        """After this, `reaction` is the momentum residual of the step."""
        self.predict.assemble()
        self.predict.solve(self.star)
        self.project.solve(self.phi)

    def end_step(self) -> None:
        self.pressure.x.array[:] += self.phi.x.array
        self.before.x.array[:] = self.now.x.array
        self.correct.solve(self.now)
