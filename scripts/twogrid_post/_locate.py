"""Finding the element that holds each of many points, and the weights that evaluate a field there."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from . import _lagrange
from ._base import Floats, Indices
from ._mesh import Mesh

# How far outside an element a point may lie, in barycentric coordinates. A quadratic wall only approximates the shape
# from which users take their points, so curved elements get more room.
STRAIGHT_SLACK, CURVED_SLACK = 1e-6, 1e-2
# The number of (point, element) pairs that are cheaper to test all at once than to split further.
LEAF_PAIRS = 1 << 16
NEWTON_STEPS = 12


@dataclass(frozen=True)
class Located:
    """Points made ready for evaluating any number of fields."""

    count: int
    inside: Indices
    """The points that lie in the mesh. The other arrays have one row for each of them."""
    elements: Indices
    nodes: Indices
    weights: Floats

    def interpolate(self, field: Floats) -> Floats:
        return self._spread(np.einsum("pn,pn...->p...", self.weights, field[self.nodes]))

    def pick(self, cell_field: Floats) -> Floats:
        return self._spread(cell_field[self.elements])

    def _spread(self, values: Floats) -> Floats:
        result = np.full((self.count, *values.shape[1:]), np.nan)
        result[self.inside] = values
        return result


class Locator:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        lattice = mesh.element_nodes / mesh.element_nodes[0].sum()
        corners = mesh.points[mesh.elements[:, lattice.argmax(axis=0)]]
        self._origin = corners[:, 0]
        self._inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
        # How far the nodes lie from those of the straight element, in space and in barycentric coordinates.
        bulge, bend = np.zeros_like(self._origin), np.zeros(len(corners))
        for nodes, barycentric in zip(mesh.elements.T, lattice, strict=True):
            offset = mesh.points[nodes] - barycentric @ corners
            bulge = np.maximum(bulge, abs(offset))
            bend = np.maximum(bend, abs(np.einsum("ex,exl->el", offset, self._inverse)).sum(axis=1))
        self._curved = bend > 1e-9
        self._slack = np.where(self._curved, CURVED_SLACK, STRAIGHT_SLACK)
        # The map is quadratic, so between the nodes it strays by less than twice what it does at them.
        self._reach = self._slack + 2 * bend
        padding = 2 * bulge + 3 * self._slack[:, None] * np.ptp(corners, axis=1)
        self._low, self._high = corners.min(axis=1) - padding, corners.max(axis=1) + padding

    def locate(self, points: Floats) -> Located:
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        leaves = self._candidates(points, finite, np.arange(len(self._origin)))
        which, elements, barycentric = (np.concatenate(parts) for parts in zip(*leaves, strict=True))
        curved = self._curved[elements]
        barycentric[curved] = self._invert(points[which[curved]], elements[curved], barycentric[curved])
        depth = barycentric.min(axis=1)
        # Of several elements that hold a point, the one in which it lies deepest is taken.
        order = np.argsort(-depth, kind="stable")
        order = order[(depth >= -self._slack[elements])[order]]
        inside, first = np.unique(which[order], return_index=True)
        best = order[first]
        weights = _lagrange.values(self._mesh.element_nodes, barycentric[best])
        return Located(len(points), inside, elements[best], self._mesh.elements[elements[best]], weights)

    def _candidates(self, points: Floats, which: Indices, near: Indices) -> Iterator[tuple[Indices, Indices, Floats]]:
        """Points, elements that may hold them, and their barycentric coordinates in the straightened elements.

        The points are halved again and again, so the cost does not depend on how the mesh is graded.
        """
        here = points[which]
        low, high = here.min(axis=0, initial=np.inf), here.max(axis=0, initial=-np.inf)
        near = near[((self._low[near] <= high) & (self._high[near] >= low)).all(axis=1)]
        if len(which) > 1 and len(which) * len(near) > LEAF_PAIRS:
            for half in np.array_split(np.argpartition(here[:, np.argmax(high - low)], len(which) // 2), 2):
                yield from self._candidates(points, which[half], near)
            return
        in_box = np.ones((len(which), len(near)), dtype=bool)
        for x, start, end in zip(here.T, self._low[near].T, self._high[near].T, strict=True):
            in_box &= (start <= x[:, None]) & (x[:, None] <= end)
        rows, columns = np.nonzero(in_box)
        elements = near[columns]
        rest = np.einsum("px,pxl->pl", here[rows] - self._origin[elements], self._inverse[elements])
        barycentric = np.column_stack([1 - rest.sum(axis=1), rest])
        kept = barycentric.min(axis=1) >= -self._reach[elements]
        yield which[rows[kept]], elements[kept], barycentric[kept]

    def _invert(self, points: Floats, elements: Indices, barycentric: Floats) -> Floats:
        """Newton's method on each element's map. Where it fails, the result lies far outside the element."""
        lattice, origin, inverse = self._mesh.element_nodes, self._origin[elements], self._inverse[elements]
        # In the straight element's coordinates the map is near the identity, whatever the size and the position.
        nodes = (self._mesh.points[self._mesh.elements[elements]] - origin[:, None]) @ inverse
        target = np.einsum("px,pxl->pl", points - origin, inverse)
        active = np.arange(len(points))
        for _ in range(NEWTON_STEPS):
            miss = target[active] - np.einsum(
                "pn,pnx->px", _lagrange.values(lattice, barycentric[active]), nodes[active]
            )
            unsolved = abs(miss).max(axis=1) > 1e-12
            active, miss = active[unsolved], miss[unsolved]
            jacobian = nodes[active].transpose(0, 2, 1) @ _lagrange.gradients(lattice, barycentric[active])
            # The map may fold outside the element.
            jacobian[abs(np.linalg.det(jacobian)) < 1e-9] = np.eye(points.shape[1])
            step = np.linalg.solve(jacobian, miss[..., None])[..., 0].clip(-0.5, 0.5)
            barycentric[active] += np.column_stack([-step.sum(axis=1), step])
        barycentric[active] = -1
        return barycentric
