"""Finding the element that holds each of many points, and the weights that evaluate a field there."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from . import _lagrange
from ._base import Floats, Indices
from ._elements import Elements, cofactors, corners_of, lattice_of

# How far outside an element a point may lie, in barycentric coordinates. A quadratic wall only approximates the shape
# from which users take their points, so curved elements get more room.
STRAIGHT_SLACK, CURVED_SLACK = 1e-6, 1e-2
# The number of (point, element) pairs that are cheaper to test all at once than to split further.
LEAF_PAIRS = 1 << 16
# The points that are worked on at once.
BATCH = 1 << 14
NEWTON_STEPS = 12
# An element that follows a true shape is nearly quadratic, so each of these steps gains several digits.
POLISHING_STEPS = 4


@dataclass(frozen=True)
class Located:
    """Points made ready for evaluating any number of fields."""

    count: int
    inside: Indices
    """The points that lie in the mesh. The others have one row for each of them."""
    elements: Indices
    matrix: sparse.csr_array

    @classmethod
    def at(cls, mesh: Elements, count: int, inside: Indices, elements: Indices, barycentric: Floats) -> "Located":
        weights = np.empty((len(inside), len(mesh.element_nodes)))
        for first in range(0, len(inside), BATCH):
            weights[first : first + BATCH] = _lagrange.values(mesh.element_nodes, barycentric[first : first + BATCH])
        kind = np.int32 if max(weights.size, len(mesh.points)) < 2**31 else np.int64
        columns, starts = mesh.elements.astype(kind)[elements], np.arange(len(inside) + 1, dtype=kind)
        parts = weights.ravel(), columns.ravel(), starts * weights.shape[1]
        return cls(count, inside, elements, sparse.csr_array(parts, (len(inside), len(mesh.points))))

    def interpolate(self, field: Floats) -> Floats:
        return self.spread((self.matrix @ field.reshape(len(field), -1)).reshape(-1, *field.shape[1:]))

    def pick(self, cell_field: Floats) -> Floats:
        return self.spread(cell_field[self.elements])

    def spread(self, values: Floats) -> Floats:
        """From the points inside to all."""
        result = np.full((self.count, *values.shape[1:]), np.nan)
        result[self.inside] = values
        return result


def _completed(local: Floats) -> Floats:
    """The barycentric coordinates from all but the first. The points are on the last axis."""
    return np.vstack([1 - local.sum(axis=0), local])


class Locator:
    """It works in each straight element's own coordinates, where the map is near the identity at any size and place."""

    def __init__(self, mesh: Elements) -> None:
        self._mesh = mesh
        lattice, corners = lattice_of(mesh), mesh.points[corners_of(mesh)]
        self._origin = corners[:, 0]
        rows, volumes = cofactors((corners[:, 1:] - corners[:, :1]).transpose(1, 2, 0))
        self.inverse = np.ascontiguousarray((rows / volumes).transpose(2, 1, 0))
        """By element, coordinate and reference axis."""
        self._edges = np.array(list(combinations(range(lattice.shape[1]), 2))).T
        middles = _lagrange.values(mesh.element_nodes, np.eye(lattice.shape[1])[self._edges].mean(axis=0))
        quadratic = 4 * lattice[:, self._edges].prod(axis=1) @ middles
        # How far the nodes lie from those of the straight element, and then from those of the quadratic one.
        bend, rest = np.zeros((2, len(corners)))
        self._bulges = np.zeros((len(middles), lattice.shape[1] - 1, len(corners)))
        padding = np.zeros_like(self._origin)
        for first in range(0, len(corners), BATCH):
            run = slice(first, first + BATCH)
            offsets = mesh.points[mesh.elements[run]] - lattice @ corners[run]
            local = offsets @ self.inverse[run]
            padding[run], bend[run] = 2 * abs(offsets).max(axis=1), abs(local).sum(axis=2).max(axis=1)
            rest[run] = abs(local - quadratic @ local).max(axis=(1, 2))
            self._bulges[..., run] = 4 * (middles @ local).transpose(1, 2, 0)
        self._curved, self._beyond_quadratic = bend > 1e-9, rest > 1e-11
        self._slack = np.where(self._curved, CURVED_SLACK, STRAIGHT_SLACK)
        # Between the nodes the map strays by less than twice what it does at them.
        self._reach = self._slack + 2 * bend
        padding += 3 * self._slack[:, None] * np.ptp(corners, axis=1)
        self._low, self._high = (corners.min(axis=1) - padding).T.copy(), (corners.max(axis=1) + padding).T.copy()

    def locate(self, points: Floats) -> Located:
        elements, barycentric = self.find(points)
        inside = np.flatnonzero(elements >= 0)
        return Located.at(self._mesh, len(points), inside, elements[inside], barycentric[inside])

    def find(self, points: Floats, hints: Indices | None = None) -> tuple[Indices, Floats]:
        """Each point's element or else -1, and its barycentric coordinates. `hints` are elements to try first."""
        elements, barycentric = np.full(len(points), -1), np.zeros((len(points), points.shape[1] + 1))
        sought = np.flatnonzero(np.isfinite(points).all(axis=1))
        if hints is not None:
            tried = sought[hints[sought] >= 0]
            found = self._inverted(points, tried, hints[tried])
            hits = found.min(axis=0) >= 0
            elements[tried[hits]], barycentric[tried[hits]] = hints[tried[hits]], found.T[hits]
            sought = sought[elements[sought] < 0]
        for which, near in self._batches(points, sought):
            found = self._inverted(points, which, near)
            depth = found.min(axis=0)
            # Of several elements that hold a point, the one in which it lies deepest is assigned last.
            order = np.flatnonzero(depth >= -self._slack[near])
            order = order[np.argsort(depth[order])]
            elements[which[order]], barycentric[which[order]] = near[order], found.T[order]
        rough = np.flatnonzero((elements >= 0) & self._beyond_quadratic[elements])
        for run in np.array_split(rough, len(rough) // BATCH + 1) if len(rough) else ():
            barycentric[run] = self._polished(points[run], elements[run], barycentric[run].T).T
        return elements, barycentric

    def _batches(self, points: Floats, sought: Indices) -> Iterator[tuple[Indices, Indices]]:
        """Pairs of a point and an element whose box holds it. All those of a point come together."""
        pending, size = [], 0
        for leaf in self._leaves(np.ascontiguousarray(points[sought].T), sought, np.arange(len(self._origin))):
            pending.append(leaf)
            size += leaf.shape[1]
            if size >= 4 * BATCH:
                yield tuple(np.hstack(pending))
                pending, size = [], 0
        if pending:
            yield tuple(np.hstack(pending))

    def _leaves(self, here: Floats, which: Indices, near: Indices) -> Iterator[Indices]:
        """The points are halved again and again, so the cost does not depend on how the mesh is graded."""
        low, high = here.min(axis=1, initial=np.inf), here.max(axis=1, initial=-np.inf)
        for starts, ends, least, most in zip(self._low, self._high, low, high, strict=True):
            near = near[(starts[near] <= most) & (ends[near] >= least)]
        if len(which) > 1 and len(which) * len(near) > LEAF_PAIRS:
            order = np.argpartition(here[np.argmax(high - low)], len(which) // 2)
            for half in order[: len(which) // 2], order[len(which) // 2 :]:
                yield from self._leaves(here.take(half, axis=1), which[half], near)
        elif len(near):
            in_box = np.ones((len(near), len(which)), dtype=bool)
            for x, start, end in zip(here, self._low[:, near, None], self._high[:, near, None], strict=True):
                in_box &= (start <= x) & (x <= end)
            rows, columns = np.nonzero(in_box)
            yield np.array([which[columns], near[rows]])

    def _local(self, offsets: Floats, elements: Indices) -> Floats:
        local: Floats = np.einsum("px,pxl->lp", offsets, self.inverse.take(elements, axis=0), order="C")
        return local

    def _inverted(self, points: Floats, which: Indices, elements: Indices) -> Floats:
        """Newton's method on each element's quadratic map. Where it fails, the result lies far outside the element."""
        target = self._local(points.take(which, axis=0) - self._origin.take(elements, axis=0), elements)
        found = _completed(target)
        active = np.flatnonzero(self._curved[elements] & (found.min(axis=0) >= -self._reach[elements]))
        for _ in range(NEWTON_STEPS):
            if len(active) == 0:
                break
            at, bulges = found.take(active, axis=1), self._bulges.take(elements[active], axis=2)
            miss = target.take(active, axis=1) - at[1:] - np.einsum("ep,elp->lp", at[self._edges].prod(axis=0), bulges)
            step = self._step(at, bulges, miss)
            found[:, active] = at = _completed(at[1:] + step)
            # The next step would be about the square of this one, and could not bring back a point that is far out.
            size = abs(step).max(axis=0)
            active = active[(size > 1e-7) & (at.min(axis=0) > -CURVED_SLACK - 2 * size)]
        else:
            found[:, active] = -1
        return found

    def _step(self, at: Floats, bulges: Floats, miss: Floats) -> Floats:
        slopes = np.zeros((len(at), *miss.shape))
        for (first, second), bulge in zip(self._edges.T, bulges, strict=True):
            slopes[first] += at[second] * bulge
            slopes[second] += at[first] * bulge
        rows, volumes = cofactors(slopes[1:] - slopes[0] + np.eye(len(miss))[..., None])
        # The map may fold outside the element.
        step: Floats = np.einsum("alp,lp->ap", rows, miss) / np.maximum(volumes, 1e-9)
        return step.clip(-0.5, 0.5)

    def _polished(self, points: Floats, elements: Indices, at: Floats) -> Floats:
        offsets, bulges = (
            self._mesh.points[self._mesh.elements[elements]] - points[:, None],
            self._bulges[..., elements],
        )
        for _ in range(POLISHING_STEPS):
            miss = np.einsum("pn,pnx->px", _lagrange.values(self._mesh.element_nodes, at.T), offsets)
            at = _completed(at[1:] - self._step(at, bulges, self._local(miss, elements)))
        return at
