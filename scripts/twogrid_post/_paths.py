"""The paths of particles that the fluid carries, by the classical Runge-Kutta method."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from . import _lagrange
from ._base import Floats, Indices
from ._elements import degree_of
from ._mesh import Mesh

# The share of the distance between two of the mesh's points that a particle goes in a step.
COURANT = 0.5
# The velocity between snapshots is the polynomial through so many.
STENCIL = 4


class Carrier:
    _elements: Indices
    """Where each particle was last found."""

    def __init__(self, mesh: Mesh, times: Floats, velocity: Callable[[int], Floats]) -> None:
        """`velocity` reads that of the snapshot at one of `times`."""
        self._mesh, self._times, self._velocity = mesh, times, lru_cache(STENCIL + 1)(velocity)

    def _speeds(self, points: Floats, time: float, first: int) -> Floats:
        """By the snapshots from `first` on. It is NaN for a particle that has left."""
        self._elements, barycentric = self._mesh._locator.find(points, self._elements)
        nodes, weights = self._mesh.elements[self._elements], _lagrange.values(self._mesh.element_nodes, barycentric)
        times, speeds = self._times[first : first + STENCIL], np.zeros_like(points)
        for index, own in enumerate(times):
            others = np.delete(times, index)
            share = np.prod((time - others) / (own - others))
            speeds += share * np.einsum("pn,pnx->px", weights, self._velocity(first + index)[nodes])
        speeds[self._elements < 0] = np.nan
        return speeds

    def _step(self, points: Floats, time: float, goal: float) -> tuple[Floats, float]:
        """Goes no further than to the next snapshot."""
        passed = int(np.searchsorted(self._times, time, "right" if goal > time else "left"))
        first = int(np.clip(passed - STENCIL // 2, 0, max(len(self._times) - STENCIL, 0)))
        if len(self._times) > 1:
            goal = float(np.clip(goal, self._times[passed - 1], self._times[passed]))
        slopes = [self._speeds(points, time, first)]
        # A flow may start from rest.
        speeds = np.array([slopes[0], self._speeds(points, goal, first)])
        rates = np.einsum("tpx,pxl->tpl", speeds, self._mesh._locator.inverse[self._elements])
        steps = abs(goal - time) * degree_of(self._mesh) / COURANT * np.nan_to_num(abs(rates)).max(initial=0)
        step = (goal - time) / max(np.ceil(steps), 1)
        for share in (0.5, 0.5, 1):
            slopes.append(self._speeds(points + share * step * slopes[-1], time + share * step, first))
        return points + step * np.tensordot([1, 2, 2, 1], slopes, 1) / 6, time + step if steps > 1 else goal

    def follow(self, starts: Floats, times: Floats) -> Floats:
        self._elements = self._mesh._locator.find(starts)[0]
        positions = np.full((len(times), *starts.shape), np.nan)
        points, time = np.where(self._elements[:, None] < 0, np.nan, starts), float(times[0])
        for index, goal in enumerate(times):
            while time != goal and not np.isnan(points).all():
                points, time = self._step(points, time, float(goal))
            positions[index] = points
        return positions
