"""The boundary of a 3D domain as a raster, seen from two opposite sides."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from . import _plane
from ._base import Floats, Indices, InputError
from ._facets import straight_pieces
from ._locate import Located
from ._mesh import Mesh
from ._plane import checked_extent, frame_facing

# The pixels between the two views.
GAP = 30


def _frame(points: Floats, view: Sequence[float] | None) -> Floats:
    """Without a `view`, the longest axis of the domain's box lies across the picture, and the shortest points out."""
    if view is None:
        # Rounding keeps meshes of one shape from choosing differently among equal axes.
        sizes = np.ptp(points, axis=0)
        right, _, towards = np.eye(3)[np.argsort(-np.round(20 * sizes / sizes.max()), kind="stable")]
        return np.array([right, np.cross(towards, right), towards])
    if not any(view):
        raise InputError("--view has no length; give a direction, such as 0 0 1")
    return frame_facing(np.array(view))


def _nearest(corners: Floats, shape: tuple[int, int]) -> tuple[Indices, Indices, Floats]:
    """The pixels that triangles cover, the nearest triangle at each, and the barycentric coordinates there.

    The `corners` are in pixels across and up, and then in any unit towards the viewer.
    """
    low = np.ceil(corners[..., :2].min(axis=1) - 0.5).clip(0, shape[::-1]).astype(int)
    sizes = np.floor(corners[..., :2].max(axis=1) + 0.5).clip(0, shape[::-1]).astype(int) - low
    counts = sizes.prod(axis=1)
    owners = np.repeat(np.arange(len(corners)), counts)
    up, across = np.divmod(np.arange(len(owners)) - (counts.cumsum() - counts)[owners], sizes[owners, 0])
    across, up = across + low[owners, 0], up + low[owners, 1]
    x, y = corners[owners, :, 0] - (across[:, None] + 0.5), corners[owners, :, 1] - (up[:, None] + 0.5)
    areas = np.roll(x, -1, axis=1) * np.roll(y, 1, axis=1) - np.roll(x, 1, axis=1) * np.roll(y, -1, axis=1)
    hits = np.flatnonzero((areas >= -1e-9).all(axis=1))
    owners, pixels, shares = owners[hits], (up * shape[1] + across)[hits], areas[hits]
    shares /= shares.sum(axis=1, keepdims=True)
    order = np.lexsort(((shares * corners[owners, :, 2]).sum(axis=1), pixels))
    order = order[np.diff(pixels[order], append=-1) != 0]
    return pixels[order], owners[order], shares[order]


class Surface:
    def __init__(
        self, mesh: Mesh, view: Sequence[float] | None, window: Sequence[float] | None, fineness: float = 1.0
    ) -> None:
        pieces, frame, self.fineness = straight_pieces(mesh._exterior), _frame(mesh.points, view), fineness
        triangles, seen = pieces.reshape(-1, 3), mesh.points @ frame.T
        extent = checked_extent(window, seen[np.unique(triangles), :2])
        size = extent[:, 1] - extent[:, 0]
        is_long = size[0] > 2 * size[1]
        room = fineness * _plane.PIXELS * ([1, 0.6] if is_long else [0.5, 1])
        self.pixel = float((size / room).max())
        columns, rows = np.ceil(size / self.pixel).astype(int)
        gap = round(GAP * fineness)
        # The far side is seen after half a turn about the longer direction of the picture.
        flip, back = (np.array([1, -1, -1]), (0, 0)) if is_long else (np.array([-1, 1, -1]), (columns + gap, 0))
        self.shape = (2 * rows + gap, columns) if is_long else (rows, 2 * columns + gap)
        self.views = [(frame[2], (0, rows + gap) if is_long else (0, 0)), (0.0 - frame[2], back)]
        """The direction that each is seen from, and the pixel of its lower left corner."""
        centred = (seen - [*extent.mean(axis=1), 0]) / self.pixel
        spans = np.cross(*(centred[triangles[:, 1:]] - centred[triangles[:, :1]]).transpose(1, 0, 2))
        smooth = np.zeros_like(seen)
        np.add.at(smooth, triangles, spans[:, None])
        facing = abs(smooth[:, 2]) / np.linalg.norm(smooth, axis=1).clip(np.finfo(float).tiny)
        found = []
        for turn, (_, (left, bottom)) in zip((np.ones(3), flip), self.views, strict=True):
            front = np.flatnonzero(turn[2] * spans[:, 2] > 1e-9 * np.linalg.norm(spans, axis=1))
            corners = (centred * turn + [columns / 2, rows / 2, 0])[triangles[front]]
            pixels, owners, shares = _nearest(corners, (rows, columns))
            found.append(
                ((bottom + pixels // columns) * self.shape[1] + left + pixels % columns, front[owners], shares)
            )
        pixels, owners, shares = map(np.concatenate, zip(*found, strict=True))
        if len(pixels) == 0:
            raise InputError("the picture misses the walls; change --window")
        parts = shares.ravel(), triangles[owners].ravel(), 3 * np.arange(len(pixels) + 1)
        matrix = sparse.csr_array(parts, (len(pixels), len(seen)))
        self.located = Located(self.shape[0] * self.shape[1], pixels, owners // pieces.shape[1], matrix)
        """Its elements are the facets of the exterior."""
        self.light = self.raster(0.6 + 0.4 * np.sqrt(facing))

    def raster(self, field: Floats) -> Floats:
        return self.located.interpolate(field).reshape(self.shape)
