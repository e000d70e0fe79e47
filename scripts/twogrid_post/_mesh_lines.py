"""The lines of the mesh, in a 2D domain or on a slice."""

from itertools import combinations

import numpy as np

from . import _lagrange
from ._base import Floats
from ._elements import Elements, corners_of, degree_of
from ._facets import facets_of, straight_pieces
from ._plane import Plane

# The straight pieces that draw a curved edge.
PIECES = 6


def _edges(mesh: Elements) -> Floats:
    corners, along, lines = corners_of(mesh), np.linspace(0, 1, PIECES + 1 if degree_of(mesh) > 1 else 2), []
    pairs = list(combinations(range(3), 2))
    keys = np.concatenate([np.sort(corners[:, pair], axis=1) @ [len(mesh.points), 1] for pair in pairs])
    sides, elements = np.divmod(np.unique(keys, return_index=True)[1], len(corners))
    for side, pair in enumerate(pairs):
        at = np.zeros((len(along), 3))
        at[:, pair] = np.column_stack([1 - along, along])
        lines.append(_lagrange.values(mesh.element_nodes, at) @ mesh.points[mesh.elements[elements[sides == side]]])
    return np.concatenate(lines)


def _crossings(plane: Plane) -> Floats:
    """Where the plane cuts the elements' faces. It is moved a little, since it may hold whole faces."""
    mesh, heights = plane.mesh, plane.mesh.points @ plane.cut.normal - plane.cut.level
    heights -= 1e-9 * np.ptp(heights) * np.sign(heights.max() + heights.min() + np.finfo(float).tiny)
    cut = np.flatnonzero(np.ptp(np.signbit(heights[mesh.elements]).astype(int), axis=1))
    sides = np.column_stack([np.repeat(cut, 4), np.tile(np.arange(4), len(cut))])
    starts = straight_pieces(facets_of(mesh, sides)).reshape(-1, 3)
    ends = np.roll(starts, 1, axis=1)
    crosses = np.signbit(heights[starts]) != np.signbit(heights[ends])
    starts, ends = starts[crosses], ends[crosses]
    shares = (heights[starts] / (heights[starts] - heights[ends]))[:, None]
    points: Floats = (1 - shares) * mesh.points[starts] + shares * mesh.points[ends]
    return points.reshape(-1, 2, 3)


def mesh_lines(plane: Plane) -> Floats:
    """In the plane's coordinates, as one line that NaNs break."""
    lines = (_edges(plane.mesh) if plane.dimension == 2 else _crossings(plane)) @ plane.frame.T
    return np.pad(lines, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
