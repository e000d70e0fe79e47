"""Structured meshes with thin cells on their walls, written as Gmsh files. Their facets have no tags."""

from itertools import permutations
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def from_wall(length: float, widest: float, aspect: float, growth: float = 3.0) -> Floats:
    """Distances from a wall. The first cell is `aspect` times thinner than the widest."""
    sizes = [widest / aspect]
    while sum(sizes) < length:
        sizes.append(min(growth * sizes[-1], widest))
    return np.asarray(np.cumsum([0.0, *sizes]) * length / sum(sizes))


def between_walls(cells: int, aspect: float) -> Floats:
    half = from_wall(0.5, 1 / cells, aspect)
    return np.concatenate([half, 1 - half[-2::-1]])


def write(path: Path, points: Floats, is_fluid: NDArray[np.bool_] | None = None, wraps: bool = False) -> None:
    """`points` has an index for each direction, and then the coordinates. Each box of them is cut into simplices.

    `is_fluid` picks among the boxes. If the grid `wraps`, the first index goes round a body.
    """
    dimension = points.shape[-1]
    numbers = 1 + np.arange(points.size // dimension).reshape(points.shape[:-1])
    if wraps:
        numbers = np.concatenate([numbers, numbers[:1]])
    cells = []
    for box in np.ndindex(*np.subtract(numbers.shape, 1)):
        if is_fluid is None or is_fluid[box]:
            for axes in permutations(np.eye(dimension, dtype=int)):
                cells.append([numbers[tuple(corner)] for corner in np.cumsum([box, *axes], axis=0)])
    nodes = np.pad(points.reshape(-1, dimension), ((0, 0), (0, 3 - dimension)))
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(nodes))]
    lines += [f"{number} {x:.17g} {y:.17g} {z:.17g}" for number, (x, y, z) in enumerate(nodes, 1)]
    lines += ["$EndNodes", "$Elements", str(len(cells))]
    lines += [f"{number} {2 * dimension - 2} 2 1 1 {' '.join(map(str, cell))}" for number, cell in enumerate(cells, 1)]
    path.write_text("\n".join([*lines, "$EndElements", ""]))


def product_of(*axes: Floats) -> Floats:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def round_ellipse(thickness: float, cells: int, aspect: float) -> Floats:
    """Confocal rings round an ellipse of length 1, out to a distance of about 10."""
    turn = 2 * np.pi / cells
    rings = np.arctanh(min(thickness, 0.99)) + from_wall(3.3, 1.5 * turn, 1.5 * aspect)
    z = np.cosh(product_of(turn * np.arange(cells, dtype=np.float64), rings) @ [1j, 1]) / (2 * np.cosh(rings[0]))
    return np.stack([z.real, z.imag], axis=-1)
