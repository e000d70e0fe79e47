"""The fine mesh of a run."""

from dataclasses import dataclass
from pathlib import Path

from ._base import Floats, Indices
from ._files import open_hdf5, require


@dataclass(frozen=True, eq=False)
class Mesh:
    """The points at which snapshots give their fields, and the elements that join them."""

    points: Floats
    """One row a point, with as many columns as the run has dimensions."""
    elements: Indices
    """One row an element: the numbers of its points."""
    element_nodes: Indices
    """One row for each column of `elements`: that point's barycentric coordinates, times the degree."""


def read_mesh(path: Path) -> Mesh:
    with open_hdf5(path) as file:
        dimension = int(file.attrs["dimension"])
        mesh = Mesh(file["points"][:][:, :dimension], file["elements"][:], file["element_nodes"][:].astype(int))
        require(mesh.element_nodes.shape == (mesh.elements.shape[-1], dimension + 1), "its tables do not fit together")
        require(0 <= mesh.elements.min() <= mesh.elements.max() < len(mesh.points), "an element names a missing point")
        return mesh
