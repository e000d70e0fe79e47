"""The finite-element spaces on one mesh of the unit square, with their forms and error norms."""

from typing import NamedTuple

import numpy as np
import skfem
from scipy import sparse
from skfem.helpers import ddot, div, dot, grad, mul

from .flows import Array, Field, Flow

# The elements of the velocity and of the pressure.
ELEMENTS = {
    "p2p1": (skfem.ElementTriP2, skfem.ElementTriP1),
    "p2p0": (skfem.ElementTriP2, skfem.ElementTriP0),
    "mini": (skfem.ElementTriMini, skfem.ElementTriP1),
}
# On a mesh of 4 x 4 squares, degree 5 would move some errors by 5 %.
QUADRATURE_DEGREE = 8


class Solution(NamedTuple):
    """The coefficients of a velocity and a pressure."""

    velocity: Array
    pressure: Array


def unit_square(cells: int) -> skfem.MeshTri:
    """Has `cells` squares a side, each cut from its lower left to its upper right corner."""
    ticks = np.linspace(0, 1, cells + 1)
    points = np.array([(x, y) for y in ticks for x in ticks]).T
    lower_left = np.array([row * (cells + 1) + column for row in range(cells) for column in range(cells)])
    lower_right, upper_left, upper_right = lower_left + 1, lower_left + cells + 1, lower_left + cells + 2
    triangles = np.hstack([[lower_left, lower_right, upper_right], [lower_left, upper_right, upper_left]])
    return skfem.MeshTri(points, triangles)


def b(w: skfem.DiscreteField, u: skfem.DiscreteField, v: skfem.DiscreteField) -> Array:
    """The skew-symmetric convection ((w.grad)u, v) + 1/2 (div w, u.v), at the quadrature points."""
    return np.asarray(dot(mul(grad(u), w), v) + 0.5 * div(w) * dot(u, v))


class Invariance:
    """What the invariant form takes from b(w, u) in each cell.

    That is [mean(u) . (div w, v - Iv) - mean(v) . (div w, u - Iu)] / 2.

    I interpolates by the pressure's functions. All is made of matrices that give values at the quadrature points.
    """

    def __init__(self, velocities: skfem.Basis, pressures: skfem.Basis) -> None:
        cells, points = velocities.dx.shape
        self.weights = velocities.dx.ravel()
        self.sums = sparse.kron(sparse.eye(cells), np.ones((1, points)), format="csr")

        def matrix(local: list[Array]) -> sparse.csr_matrix:
            rows = np.tile(np.arange(cells * points), len(local))
            columns = np.repeat(velocities.element_dofs, points, axis=1).ravel()
            return sparse.csr_matrix((np.ravel(local), (rows, columns)), shape=(cells * points, velocities.N))

        nodes = skfem.Basis(
            velocities.mesh, velocities.elem, quadrature=(pressures.elem.doflocs.T, np.ones(pressures.Nbfun))
        )
        shapes = np.array([np.asarray(shape) for (shape,) in pressures.basis])
        values = [np.asarray(shape) for (shape,) in velocities.basis]
        interpolants = [np.einsum("cek,keq->ceq", np.asarray(shape), shapes) for (shape,) in nodes.basis]
        averages = sparse.diags(1 / (self.sums @ self.weights)) @ self.sums @ sparse.diags(self.weights)
        self.divergence = matrix([div(shape) for (shape,) in velocities.basis])
        self.means = [averages @ matrix([value[c] for value in values]) for c in range(2)]
        self.excesses = [matrix([(v - i)[c] for v, i in zip(values, interpolants, strict=True)]) for c in range(2)]

    def by_velocity(self, wind: Array) -> sparse.csr_matrix:
        """Its matrix in u."""
        weighted = self.sums @ sparse.diags(self.weights * (self.divergence @ wind))
        along_x, along_y = ((weighted @ self.excesses[c]).T @ self.means[c] for c in range(2))
        half = along_x + along_y
        return sparse.csr_matrix(half - half.T) / 2

    def by_wind(self, velocity: Array) -> sparse.csr_matrix:
        """Its matrix in w."""
        tests = sum(
            excess.T @ sparse.diags(self.sums.T @ (mean @ velocity))
            - (self.sums.T @ mean).T @ sparse.diags(excess @ velocity)
            for mean, excess in zip(self.means, self.excesses, strict=True)
        )
        return sparse.csr_matrix(tests @ sparse.diags(self.weights) @ self.divergence) / 2


class Grid:
    """Velocities and pressures on one mesh. Matrices and vectors include the unknowns on the walls."""

    def __init__(self, cells: int, element: str, convection: str) -> None:
        velocity, pressure = ELEMENTS[element]
        self.velocities = skfem.Basis(unit_square(cells), skfem.ElementVector(velocity()), intorder=QUADRATURE_DEGREE)
        self.pressures = self.velocities.with_element(pressure())
        self.mass = skfem.BilinearForm(lambda u, v, _: dot(u, v)).assemble(self.velocities)
        self.stiffness = skfem.BilinearForm(lambda u, v, _: ddot(grad(u), grad(v))).assemble(self.velocities)
        self.divergence = skfem.BilinearForm(lambda u, q, _: -div(u) * q).assemble(self.velocities, self.pressures)
        self.invariance = Invariance(self.velocities, self.pressures) if convection == "invariant" else None
        self.wall = self.velocities.get_dofs().all()
        self.free = np.setdiff1d(np.arange(self.velocities.N), self.wall)
        self.points = np.asarray(self.velocities.global_coordinates())

    def load(self, field: Field, time: float) -> Array:
        """The vector of (f, v)."""
        values = field(self.points, time)
        return np.asarray(skfem.LinearForm(lambda v, _: dot(values, v)).assemble(self.velocities))

    def convection(self, wind: Array, velocity: Array) -> Array:
        """The vector of b(w, u)."""
        w, u = self.velocities.interpolate(wind), self.velocities.interpolate(velocity)
        skew = skfem.LinearForm(lambda v, _: b(w, u, v)).assemble(self.velocities)
        return np.asarray(skew - self.invariance.by_velocity(wind) @ velocity if self.invariance else skew)

    def jacobian(self, wind: Array) -> sparse.csr_matrix:
        """The matrix of b(w, u) + b(u, w)."""
        w = self.velocities.interpolate(wind)
        skew = skfem.BilinearForm(lambda u, v, _: b(w, u, v) + b(u, w, v)).assemble(self.velocities)
        return skew - self.invariance.by_velocity(wind) - self.invariance.by_wind(wind) if self.invariance else skew

    def advection(self, wind: Array) -> sparse.csr_matrix:
        """The matrix of ((w.grad)u, v), without the divergence term of b."""
        w = self.velocities.interpolate(wind)
        return skfem.BilinearForm(lambda u, v, _: dot(mul(grad(u), w), v)).assemble(self.velocities)

    def interpolation_to(self, target: "Grid") -> sparse.csr_matrix:
        """The matrix that evaluates this grid's quadratic velocities at the nodes of the target."""
        if not isinstance(self.velocities.elem.elem, skfem.ElementTriP2):
            raise ValueError("the two-grid schemes need quadratic velocities")
        here, there = (skfem.Basis(grid.velocities.mesh, skfem.ElementTriP2()) for grid in (self, target))
        return sparse.kron(here.probes(there.doflocs), sparse.eye(2), format="csr")

    def errors(self, solution: Solution, flow: Flow, time: float) -> list[float]:
        """The L2 norms of the errors in the velocity, in its gradient, and in the pressure less its mean."""
        weights, u = self.velocities.dx, self.velocities.interpolate(solution.velocity)
        velocity = flow.velocity(self.points, time) - np.asarray(u)
        gradient = flow.velocity_gradient(self.points, time).reshape(u.grad.shape) - u.grad
        pressure = flow.pressure(self.points, time) - np.asarray(self.pressures.interpolate(solution.pressure))
        # The square's area is 1, so the integral is the mean.
        pressure -= (pressure * weights).sum()
        return [float(np.sqrt((error**2 * weights).sum())) for error in (velocity, gradient, pressure)]
