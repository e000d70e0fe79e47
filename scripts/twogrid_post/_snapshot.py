"""The fields at one time, and their averages over time."""

from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._base import Floats, InputError, listed
from ._calculus import curl, gradient
from ._elements import Elements
from ._facets import chosen, nearest_on
from ._files import open_hdf5, require
from ._locate import Located
from ._mesh import Mesh, as_points

WALL = ("wall_shear", "tawss", "osi")
FLOW = ("velocity", "pressure", "cell_pressure", "vorticity", "reynolds_stress", *WALL)
"""Every other dataset is a scalar field."""
DERIVED = ("vorticity", "q_criterion")
"""These follow from the velocity."""
LACKING = {
    "temperature": "add a table [heat] to the case",
    "viscosity": "it is the number fluid.nu",
    "wall_shear": "name walls in output.wall_shear, and run the case again",
    **dict.fromkeys(("velocity", "pressure"), "add it to output.fields, and run the case again"),
}


class Fields:
    """Fields at the points of the mesh."""

    time: float
    wall_shear: Floats | None
    """Like the velocity, and zero off the walls. None unless the case has `output.wall_shear`."""
    scalars: dict[str, Floats]
    """All further fields by name: the case's scalars, and the next two if the run has them."""
    temperature: Floats | None
    """None unless the case has `[heat]`."""
    viscosity: Floats | None
    """None unless `fluid.nu` varies."""

    def __init__(self, path: Path, file: Any, mesh: Mesh, only: Collection[str] | None) -> None:
        """With `only`, just the datasets that those fields need are read."""
        self._path, self._mesh, self._stored = path, mesh, list(file)
        needed = {name.lower() for name in (self._stored if only is None else only)}
        needed |= {"velocity" for name in needed if name in DERIVED and name not in self._stored}
        needed |= {"cell_pressure" for name in needed if name == "pressure"}
        self.time = float(file.attrs["time"])
        self._arrays = {name: self._read(file, name) for name in self._stored if name.lower() in needed}
        self.wall_shear = self._arrays.get("wall_shear")
        self.scalars = {name: values for name, values in self._arrays.items() if name not in FLOW}
        self.temperature, self.viscosity = self.scalars.get("temperature"), self.scalars.get("viscosity")

    def _read(self, file: Any, name: str) -> Floats:
        (count, dimension), values = self._mesh.points.shape, np.asarray(file[name][()], dtype=float)
        is_vector = name in ("velocity", "wall_shear") or (name == "vorticity" and dimension == 3)
        shape = {"cell_pressure": (len(self._mesh.elements),), "reynolds_stress": (count, 6)}
        require(values.shape == shape.get(name, (count, 3) if is_vector else (count,)), "it does not fit mesh.h5")
        return values[:, :dimension] if is_vector else values

    def _has(self, name: str) -> bool:
        return name in self._stored or (name in DERIVED and "velocity" in self._stored)

    def _field(self, name: str) -> Floats:
        if name in self._arrays:
            return self._arrays[name]
        if name in DERIVED:
            return self.vorticity if name == "vorticity" else self.q_criterion
        known = {own.lower(): values for own, values in self.scalars.items()}
        if not isinstance(name, str) or name.lower() not in known:
            choices = listed(own for own in dict.fromkeys([*self._stored, *DERIVED]) if self._has(own))
            raise InputError(f"{self._path} has no field {name!r}; {LACKING.get(name, f'choose from {choices}')}")
        return known[name.lower()]

    @property
    def velocity(self) -> Floats:
        """One row a point, with as many columns as the run has dimensions."""
        return self._field("velocity")

    @property
    def pressure(self) -> Floats:
        return self._field("pressure")

    @cached_property
    def vorticity(self) -> Floats:
        """One number a point in 2D, and a row of three in 3D."""
        return self._arrays["vorticity"] if "vorticity" in self._arrays else curl(self.gradient("velocity"))

    @cached_property
    def q_criterion(self) -> Floats:
        """Half of the squared rate of rotation less the squared rate of strain. It is positive in a vortex."""
        slopes = self.gradient("velocity")
        result: Floats = -0.5 * np.einsum("pij,pji->p", slopes, slopes)
        return result

    def gradient(self, field: str | ArrayLike) -> Floats:
        """Of a field by its name, or of an array on the points. The result's last index is the direction."""
        return gradient(self._mesh, self._field(field) if isinstance(field, str) else on_points(self._mesh, field))

    def evaluate(self, field: str, points: ArrayLike) -> Floats:
        """A field by its name, at any points; NaN outside the mesh. A wall's field is taken at its nearest point.

        The last axis of `points` holds the coordinates. The result keeps the other axes, and adds one for a vector.
        """
        self._field(field)
        at = as_points(self._mesh, points)
        rows = at.reshape(-1, at.shape[-1])
        values = sample(
            self, field, nearest_on(self._walls, rows) if field in WALL else self._mesh._locator.locate(rows)
        )
        return values.reshape(at.shape[:-1] + values.shape[1:])

    @cached_property
    def _is_wall(self) -> NDArray[np.bool_]:
        """For each facet of the exterior, whether it has a shear stress."""
        size = self._arrays["tawss"] if "tawss" in self._arrays else abs(self._field("wall_shear")).max(axis=1)
        facets = self._mesh._exterior
        # A wall's stress may vanish on the edge of a facet, and an opening has it on its rim.
        is_stressed, is_inner = size[facets.elements] > 0, facets.element_nodes.all(axis=1)
        return np.asarray(is_stressed[:, is_inner].any(axis=1) | is_stressed.all(axis=1))

    @cached_property
    def _walls(self) -> Elements:
        return chosen(self._mesh._exterior, np.flatnonzero(self._is_wall))


class Snapshot(Fields):
    """The fields at one time. `Run.snapshot` makes one."""

    step: int

    def __init__(self, path: Path, mesh: Mesh, only: Collection[str] | None = None) -> None:
        with open_hdf5(path) as file:
            super().__init__(path, file, mesh, only)
            self.step = int(file.attrs["step"])


class Average(Fields):
    """The means from `start` to `time`. `Run.average` is one."""

    start: float
    wall_start: float
    """That of the means on the walls, which is later if a resumed run has changed `output.wall_shear`."""
    reynolds_stress: Floats
    """A row of six: the covariances xx, yy, zz, xy, yz and xz of the velocity."""
    tawss: Floats | None
    """The mean of the wall shear's magnitude."""
    osi: Floats | None
    """The oscillatory shear index: 0 where the shear keeps its direction, and 1/2 where its mean vanishes."""

    def __init__(self, path: Path, mesh: Mesh) -> None:
        with open_hdf5(path) as file:
            super().__init__(path, file, mesh, None)
            self.start, self.reynolds_stress = float(file.attrs["from"]), self._arrays["reynolds_stress"]
            self.wall_start = float(file.attrs.get("wall_from", self.start))
            self.tawss, self.osi = self._arrays.get("tawss"), self._arrays.get("osi")


def on_points(mesh: Mesh, field: ArrayLike) -> Floats:
    values = np.asarray(field)
    if values.shape[:1] != (len(mesh.points),) or values.dtype.kind not in "fiu":
        raise InputError(f"the field has the shape {values.shape}; give a row of numbers for each of mesh.points")
    return values.astype(float)


def sample(fields: Fields, name: str, located: Located) -> Floats:
    if name in ("pressure", "cell_pressure") and "cell_pressure" in fields._arrays:
        return located.pick(fields._arrays["cell_pressure"])
    return located.interpolate(fields._field(name))
