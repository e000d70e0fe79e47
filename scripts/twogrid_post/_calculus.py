"""Matrices and derivatives of the fields on a mesh."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from . import _lagrange
from ._base import Floats, Indices
from ._elements import Elements, cofactors, degree_of, lattice_of, rule, tangents


def assembled(mesh: Elements, runs: Iterable[tuple[Indices, Floats]]) -> sparse.csr_array:
    """From the elements' own matrices."""
    count, parts = len(mesh.points), []
    for elements, entries in runs:
        numbers = elements.astype(np.int32)
        places = np.repeat(numbers, numbers.shape[1], axis=1).ravel(), np.tile(numbers, numbers.shape[1]).ravel()
        parts.append(sparse.coo_array((entries.ravel(), places), (count, count)).tocsr())
        # Adding like sizes keeps both the work and the memory near that of the result.
        while len(parts) > 1 and parts[-2].nnz < 2 * parts[-1].nnz:
            parts.append(parts.pop() + parts.pop())
    return sum(parts[-2::-1], parts[-1])


def mass_matrix(mesh: Elements) -> sparse.csr_array:
    """Exact on straight and on quadratic cells."""
    dimension = mesh.points.shape[1]
    at, weights = rule(dimension, 2 * degree_of(mesh) + dimension * (degree_of(mesh) > 1))
    shapes = _lagrange.values(mesh.element_nodes, at)
    products = (weights[:, None, None] * shapes[:, :, None] * shapes[:, None]).reshape(len(at), -1)
    runs = tangents(mesh, at, products.shape[1])
    return assembled(mesh, ((elements, cofactors(spans)[1] @ products) for elements, spans in runs))


def gradient(mesh: Elements, field: Floats) -> Floats:
    """At the points, where it is the mean of the elements' own. The direction is a further last axis."""
    (count, dimension), parts = mesh.points.shape, field.reshape(len(field), -1).T
    slopes = _lagrange.gradients(mesh.element_nodes, lattice_of(mesh)).transpose(2, 1, 0)[:, None]
    sums = np.zeros((len(parts), dimension, count))
    for elements, spans in tangents(mesh, lattice_of(mesh)):
        rows, volumes = cofactors(spans)
        own = np.einsum("acen,axen->cxen", parts[:, elements] @ slopes, rows / volumes)
        for total, values in zip(sums.reshape(-1, count), own.reshape(-1, elements.size), strict=True):
            np.add.at(total, elements.ravel(), values)
    means: Floats = np.moveaxis(sums / np.bincount(mesh.elements.ravel(), minlength=count), -1, 0)
    return means.reshape(*field.shape, dimension)


def curl(slopes: Floats) -> Floats:
    """From the velocity's gradient. In 2D it is one number."""
    if slopes.shape[1] == 2:
        return slopes[:, 1, 0] - slopes[:, 0, 1]
    return slopes[:, [2, 0, 1], [1, 2, 0]] - slopes[:, [1, 2, 0], [2, 0, 1]]


def stream_function(mesh: Elements, velocity: Floats) -> Floats:
    """In 2D: the function whose curl is nearest to the velocity, by least squares."""
    from scipy.sparse.linalg import splu

    at, weights = rule(2, 2 * degree_of(mesh))
    shapes, slopes = _lagrange.values(mesh.element_nodes, at), _lagrange.gradients(mesh.element_nodes, at)
    load, runs = np.zeros(len(mesh.points)), []
    for elements, spans in tangents(mesh, at, 2 * shapes.size):
        rows, areas = cofactors(spans)
        scale = np.sqrt(weights * areas)
        own = np.einsum("qna,axeq->enxq", slopes, rows * (scale / areas)).reshape(*elements.shape, -1)
        u, v = velocity.T[:, elements] @ shapes.T * scale
        np.add.at(load, elements, np.einsum("enq,eq->en", own, np.hstack([-v, u])))
        runs.append((elements, own @ own.transpose(0, 2, 1)))
    matrix = assembled(mesh, runs)
    # This fixes the constant on every piece of the mesh.
    matrix += sparse.diags_array(1e-13 * matrix.diagonal())
    settings = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    solution: Floats = splu(matrix.tocsc(), **settings).solve(load)
    return solution
