"""The past of one solution, and the linear part of its next BDF step."""

import numpy as np
from scipy import sparse

from .flows import Array, Flow
from .grid import Grid
from .solvers import SaddlePoint

# The weights in k Du of the new velocity and of the earlier ones, newest first.
BDF_WEIGHTS = {1: (1.0, -1.0), 2: (1.5, -2.0, 0.5)}


class History:
    """The last two velocities u and memories m, newest first, from the divergence-free projection of u(0) on."""

    def __init__(self, grid: Grid, flow: Flow, bdf: int, step: float) -> None:
        self.grid, self.flow, self.bdf, self.step = grid, flow, bdf, step
        self.steps_taken = 0
        self.velocities = [SaddlePoint(grid, grid.mass).solve(grid.load(flow.velocity, 0.0)).velocity]
        self.memories = [np.zeros_like(self.velocities[0])]

    def rate(self) -> float:
        """The factor of the new value in the difference quotient: Du = rate u - past(u)."""
        return self._weights()[0] / self.step

    def past(self, levels: list[Array]) -> Array:
        """The share of the earlier levels in the difference quotient."""
        earlier = self._weights()[1:]
        return np.asarray(-np.dot(earlier, levels[: len(earlier)]) / self.step)

    def extrapolated(self) -> Array:
        """The velocity at the new time, on the line through the last two."""
        return 2 * self.velocities[0] - self.velocities[1] if self.steps_taken else self.velocities[0]

    def system(self, *, with_mass: bool = True) -> tuple[sparse.csr_matrix, Array]:
        """The matrix and right-hand side of all terms but convection and pressure; `with_mass` keeps (Du, v)."""
        grid, fluid = self.grid, self.flow.fluid
        inertia = fluid.kappa * grid.stiffness
        if with_mass:
            inertia = inertia + grid.mass
        remembered, gain = self._new_memory()
        force = grid.load(self.flow.force, (self.steps_taken + 1) * self.step)
        matrix = self.rate() * inertia + (fluid.nu + gain) * grid.stiffness
        return matrix, force + inertia @ self.past(self.velocities) - grid.stiffness @ remembered

    def push(self, velocity: Array) -> None:
        """Ends the step with this velocity."""
        remembered, gain = self._new_memory()
        self.velocities = [velocity, self.velocities[0]]
        self.memories = [remembered + gain * velocity, self.memories[0]]
        self.steps_taken += 1

    def _weights(self) -> tuple[float, ...]:
        """The first step is Euler's."""
        return BDF_WEIGHTS[self.bdf if self.steps_taken else 1]

    def _new_memory(self) -> tuple[Array, float]:
        """Dm = gamma u - delta m gives the new m as the first result plus the second times the new u."""
        decay = self.rate() + self.flow.fluid.delta
        return self.past(self.memories) / decay, self.flow.fluid.gamma / decay
