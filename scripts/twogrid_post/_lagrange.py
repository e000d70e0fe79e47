"""The Lagrange basis on a simplex, for nodes on an even lattice.

The node with whole barycentric coordinates (a_0, ..., a_d), which sum to the degree k, has the basis function
prod_i s(a_i, l_i), where s(a, l) = prod_{j < a} (k l - j) / (j + 1).
"""

import numpy as np

from ._base import Floats, Indices


def _factors(nodes: Indices, barycentric: Floats) -> tuple[Floats, Floats]:
    """s(a, l_i) and its derivative, indexed by i, a and the point."""
    degree = int(nodes[0].sum())
    value = np.ones((nodes.shape[1], degree + 1, len(barycentric)))
    slope = np.zeros_like(value)
    for j in range(degree):
        term = (degree * barycentric.T - j) / (j + 1)
        value[:, j + 1] = value[:, j] * term
        slope[:, j + 1] = slope[:, j] * term + value[:, j] * degree / (j + 1)
    return value, slope


def _product(nodes: Indices, factors: list[Floats]) -> Floats:
    product: Floats = factors[0][nodes[:, 0]]
    for i in range(1, len(factors)):
        product *= factors[i][nodes[:, i]]
    return product.T


def values(nodes: Indices, barycentric: Floats) -> Floats:
    """Indexed by point and node."""
    return _product(nodes, list(_factors(nodes, barycentric)[0]))


def gradients(nodes: Indices, barycentric: Floats) -> Floats:
    """With respect to l_1, ..., l_d, where l_0 makes up the sum. Indexed by point, node and coordinate."""
    value, slope = _factors(nodes, barycentric)
    partial = [_product(nodes, [*value[:i], slope[i], *value[i + 1 :]]) for i in range(len(value))]
    return np.stack([along - partial[0] for along in partial[1:]], axis=-1)
