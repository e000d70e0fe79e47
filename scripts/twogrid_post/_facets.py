"""Facets of the boundary, as elements of one dimension less."""

from dataclasses import dataclass

import numpy as np

from . import _lagrange
from ._base import Floats, Indices
from ._elements import Elements, corners_of, degree_of, lattice_of, normal_of, rule, summed, tangents
from ._locate import Located

# The facets with the nearest middles, onto which a point is projected.
NEAREST_FACETS = 8
PROJECTION_STEPS = 5


@dataclass(frozen=True, eq=False)
class Boundary:
    """A named boundary. `weights @ field[indices]` is a field's integral over it."""

    indices: Indices
    """Into `Mesh.points`, in rising order. The other arrays have a row for each."""
    normals: Floats
    """Of unit length, and out of the fluid. Where facets meet at an angle, it is their mean."""
    weights: Floats


def facets_of(mesh: Elements, sides: Indices) -> Elements:
    """Each of `sides` is an element, and the vertex that faces the facet. Facets turn left, seen from outside."""
    columns = {tuple(node): column for column, node in enumerate(mesh.element_nodes.tolist())}
    nodes = mesh.element_nodes[mesh.element_nodes[:, 0] == 0, 1:]
    places = []
    for side in range(mesh.element_nodes.shape[1]):
        turned = nodes[:, :: (-1) ** side].tolist()
        places.append([columns[(*node[:side], 0, *node[side:])] for node in turned])
    return Elements(mesh.points, mesh.elements[sides[:, :1], np.array(places)[sides[:, 1]]], nodes)


def exterior(mesh: Elements) -> Elements:
    """The facets that only one element has."""
    corners = corners_of(mesh)
    keys = np.sort(np.vstack([np.delete(corners, side, axis=1) for side in range(corners.shape[1])]), axis=1)
    order = np.lexsort(keys.T)
    differs = np.concatenate([[True], np.diff(keys[order], axis=0).any(axis=1), [True]])
    side, element = np.divmod(order[differs[:-1] & differs[1:]], len(corners))
    return facets_of(mesh, np.column_stack([element, side]))


def chosen(facets: Elements, which: Indices) -> Elements:
    return Elements(facets.points, facets.elements[which], facets.element_nodes)


def boundary_of(facets: Elements) -> Boundary:
    (count, dimension), indices = facets.points.shape, np.unique(facets.elements)
    # The area's element is no polynomial on a curved facet.
    at, rule_weights = rule(dimension - 1, degree_of(facets) + 6)
    shapes = rule_weights[:, None] * _lagrange.values(facets.element_nodes, at)
    weights, normals = np.zeros(count), np.zeros((dimension, count))
    for elements, spans in tangents(facets, at):
        weights += summed(count, elements, np.linalg.norm(normal_of(spans), axis=0) @ shapes)
    for elements, spans in tangents(facets, lattice_of(facets)):
        normals += summed(count, elements, (own := normal_of(spans)) / np.linalg.norm(own, axis=0))
    lengths = np.linalg.norm(normals[:, indices], axis=0).clip(np.finfo(float).tiny)
    return Boundary(indices, (normals[:, indices] / lengths).T, weights[indices])


def straight_pieces(facets: Elements) -> Indices:
    """The lines or triangles through all points, by facet, piece and corner. They turn as the facets do."""
    degree, columns = degree_of(facets), {tuple(node[1:]): i for i, node in enumerate(facets.element_nodes.tolist())}
    pieces: list[list[tuple[int, ...]]] = [[(i,), (i + 1,)] for i in range(degree)]
    if facets.points.shape[1] == 3:
        corners = [(i, j) for i in range(degree) for j in range(degree - i)]
        pieces = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in corners]
        pieces += [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i, j in corners if i + j < degree - 1]
    return facets.elements[:, np.array([[columns[node] for node in piece] for piece in pieces])]


def nearest_on(facets: Elements, points: Floats) -> Located:
    """The nearest point on the facets, unless that is further away than its facet is large."""
    from scipy.spatial import KDTree

    sought = np.flatnonzero(np.isfinite(points).all(axis=1) & (len(facets.elements) > 0))
    nodes, count = facets.points[facets.elements], min(NEAREST_FACETS, max(len(facets.elements), 1))
    _, candidates = KDTree(nodes.mean(axis=1)).query(points[sought], list(range(1, count + 1)))
    width = facets.element_nodes.shape[1]
    best, places, distances = candidates[:, 0].copy(), np.zeros((len(sought), width)), np.full(len(sought), np.inf)
    for tried in candidates.T:
        offsets, at = nodes[tried] - points[sought, None], np.full((len(sought), width), 1 / width)
        for _ in range(PROJECTION_STEPS):
            miss = _lagrange.values(facets.element_nodes, at)[:, None] @ offsets
            spans = _lagrange.gradients(facets.element_nodes, at).transpose(0, 2, 1) @ offsets
            step = np.linalg.solve(spans @ spans.transpose(0, 2, 1), spans @ miss.transpose(0, 2, 1))[..., 0]
            at = (at + np.column_stack([step.sum(axis=1), -step])).clip(0)
            at /= at.sum(axis=1, keepdims=True)
        distance = np.linalg.norm(_lagrange.values(facets.element_nodes, at)[:, None] @ offsets, axis=(1, 2))
        # Of a thin wall's two sides, that which faces the point is taken.
        distance *= 1 + 1e-6 * ((normal_of(spans.transpose(1, 2, 0)).T * miss[:, 0]).sum(axis=1) < 0)
        nearer = distance < distances
        best[nearer], places[nearer], distances[nearer] = tried[nearer], at[nearer], distance[nearer]
    near = distances <= np.linalg.norm(np.ptp(nodes[best], axis=1), axis=1)
    return Located.at(facets, len(points), sought[near], best[near], places[near])
