"""The fine mesh of a run."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ._base import Floats, InputError
from ._calculus import mass_matrix
from ._elements import Elements
from ._facets import Boundary, boundary_of, exterior, facets_of
from ._files import open_hdf5, require
from ._locate import Locator


@dataclass(frozen=True, eq=False)
class Mesh(Elements):
    """The points at which snapshots give their fields, and the elements that join them."""

    _path: Path

    @cached_property
    def mass(self) -> sparse.csr_array:
        """`f @ mass @ g` is the integral of f g, for fields on the points."""
        return mass_matrix(self)

    @cached_property
    def boundaries(self) -> dict[str, Boundary]:
        """Those of the mesh file, and those that the case selects, by name."""
        return {name: boundary_of(facets) for name, facets in self._named_facets.items()}

    def sampler(self, points: ArrayLike) -> sparse.csr_array:
        """`sampler @ field` is any field at these points, one after another; NaN outside the mesh."""
        located = self._locator.locate(as_points(self, points).reshape(-1, self.points.shape[1]))
        outside = sparse.csr_array(([np.nan], ([0], [0])), (1, len(self.points)))
        rows = np.full(located.count, len(located.inside))
        rows[located.inside] = np.arange(len(located.inside))
        return sparse.csr_array(sparse.vstack([located.matrix, outside], format="csr"))[rows]

    @cached_property
    def _named_facets(self) -> dict[str, Elements]:
        with open_hdf5(self._path) as file:
            if "boundary_names" not in file.attrs:
                raise InputError(
                    f"{self._path} is from a release that did not store the boundaries; "
                    "twogrid run --resume adds them, also to a finished run"
                )
            names = enumerate(json.loads(file.attrs["boundary_names"]))
            return {name: facets_of(self, file[f"boundaries/{index}/facets"][:]) for index, name in names}

    @cached_property
    def _exterior(self) -> Elements:
        return exterior(self)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self)


def as_points(mesh: Mesh, points: ArrayLike) -> Floats:
    """A user's array, whose last axis must hold the coordinates."""
    dimension = mesh.points.shape[1]
    try:
        at = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"the points are not an array of numbers; give rows of {dimension} coordinates") from None
    if at.shape[-1:] != (dimension,):
        raise InputError(f"the points have the shape {at.shape}; give rows of {dimension} coordinates")
    return at


def read_mesh(path: Path) -> Mesh:
    with open_hdf5(path) as file:
        points, nodes = file["points"][:][:, : int(file.attrs["dimension"])].copy(), file["element_nodes"][:]
        mesh = Mesh(points, file["elements"][:], nodes.astype(int), path)
        require(nodes.shape == (mesh.elements.shape[-1], points.shape[1] + 1), "its tables do not fit together")
        require(0 <= mesh.elements.min() <= mesh.elements.max() < len(mesh.points), "an element names a missing point")
        return mesh
