"""Simplices that carry a polynomial on an even lattice of points, and integrals over them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from . import _lagrange
from ._base import Floats, Indices

# Work on all elements goes in runs with about so many numbers, which stay in the cache.
RUN_ENTRIES = 1 << 19


@dataclass(frozen=True, eq=False)
class Elements:
    points: Floats
    """One row a point, with as many columns as the run has dimensions."""
    elements: Indices
    """One row an element: the numbers of its points."""
    element_nodes: Indices
    """One row for each column of `elements`: that point's barycentric coordinates, times the degree."""


def degree_of(mesh: Elements) -> int:
    return int(mesh.element_nodes[0].sum())


def lattice_of(mesh: Elements) -> Floats:
    """The barycentric coordinates of an element's points."""
    return mesh.element_nodes / degree_of(mesh)


def corners_of(mesh: Elements) -> Indices:
    return mesh.elements[:, mesh.element_nodes.argmax(axis=0)]


def rule(dimension: int, degree: int) -> tuple[Floats, Floats]:
    """Barycentric points and weights on the unit simplex, from Gauss's on a cube that collapses onto it."""
    line, line_weights = np.polynomial.legendre.leggauss((degree + dimension + 1) // 2)
    points, weights = np.ones((1, 1)), np.ones(1)
    for axis in range(dimension):
        height = np.repeat((line + 1) / 2, len(points))
        points = np.column_stack([np.tile(points, (len(line), 1)) * (1 - height[:, None]), height])
        weights = np.outer(line_weights / 2, weights).ravel() * (1 - height) ** axis
    return points, weights


def tangents(mesh: Elements, at: Floats, width: int = 0) -> Iterator[tuple[Indices, Floats]]:
    """Runs of elements, with the derivatives of their maps at the barycentric points `at`.

    Those are indexed by reference axis, coordinate, element and point. `width` is the room that the caller needs for
    an element.
    """
    slopes = _lagrange.gradients(mesh.element_nodes, at).transpose(2, 1, 0)[:, None]
    count = max(RUN_ENTRIES // max(9 * len(at), width), 1)
    for first in range(0, len(mesh.elements), count):
        elements = mesh.elements[first : first + count]
        nodes = mesh.points[elements].transpose(2, 0, 1)
        yield elements, (nodes - nodes[..., :1]) @ slopes


def normal_of(spans: Floats) -> Floats:
    """At right angles to one vector in 2D or two in 3D, and as long as they are large. The coordinate comes second."""
    if len(spans) == 1:
        return np.array([spans[0, 1], -spans[0, 0]])
    (a, b, c), (d, e, f) = spans
    return np.array([b * f - c * e, c * d - a * f, a * e - b * d])


def cofactors(spans: Floats) -> tuple[Floats, Floats]:
    """For many small matrices, indexed as `tangents`: the gradients of the reference coordinates times the determinant,
    and that. This is many times quicker than LAPACK."""
    if len(spans) == 2:
        rows = np.array([normal_of(spans[1:]), -normal_of(spans[:1])])
    else:
        rows = np.array([normal_of(spans[[(axis + 1) % 3, (axis + 2) % 3]]) for axis in range(3)])
    return rows, reduce(np.add, rows[0] * spans[0])


def summed(count: int, elements: Indices, values: Floats) -> Floats:
    """For each of `count` points, the sum of the elements' `values` there. Those may have further axes in front."""
    sums = [np.bincount(elements.ravel(), part, count) for part in values.reshape(-1, elements.size)]
    return np.reshape(sums, (*values.shape[:-2], count))
