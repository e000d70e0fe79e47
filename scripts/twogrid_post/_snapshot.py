"""The fields at one time, and their averages over time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import Floats, InputError, listed
from ._files import open_hdf5, require
from ._locate import Located, Locator
from ._mesh import Mesh

FLOW = ("velocity", "pressure", "cell_pressure", "vorticity", "reynolds_stress", "wall_shear", "tawss", "osi")
"""Every other dataset is a scalar field."""
LACKING = {"temperature": "add a table [heat] to the case", "viscosity": "it is the number fluid.nu"}


class Fields:
    """Fields at the points of the mesh."""

    _names: tuple[str, ...]
    time: float
    velocity: Floats
    """One row a point, with as many columns as the run has dimensions."""
    pressure: Floats
    wall_shear: Floats | None
    """Like the velocity, and zero off the walls. None unless the case has `output.wall_shear`."""
    scalars: dict[str, Floats]
    """All further fields by name: the case's scalars, and the next two if the run has them."""
    temperature: Floats | None
    """None unless the case has `[heat]`."""
    viscosity: Floats | None
    """None unless `fluid.nu` varies."""

    def __init__(self, file: Any, mesh: Mesh, locator: Callable[[], Locator]) -> None:
        self._locator = locator
        self._count, dimension = mesh.points.shape
        self.time = float(file.attrs["time"])
        self.velocity, self.pressure = self._read(file, "velocity", 3)[:, :dimension], self._read(file, "pressure")
        self.wall_shear = self._read(file, "wall_shear", 3)[:, :dimension] if "wall_shear" in file else None
        self.scalars = {name: self._read(file, name) for name in file if name not in FLOW}
        self.temperature, self.viscosity = self.scalars.get("temperature"), self.scalars.get("viscosity")
        self._cell_pressure: Floats | None = file["cell_pressure"][:] if "cell_pressure" in file else None

    def _read(self, file: Any, name: str, *width: int) -> Floats:
        values: Floats = file[name][:]
        require(values.shape == (self._count, *width), "it does not fit mesh.h5")
        return values

    def evaluate(self, field: str, points: ArrayLike) -> Floats:
        """A finite element field of the volume, by its name, at any points; NaN outside the mesh.

        The last axis of `points` holds the coordinates. The result keeps the other axes, and adds one for a vector.
        """
        if field not in (names := (*self._names, *self.scalars)):
            raise InputError(f"there is no field {field!r}; choose from {listed(names)}")
        dimension = self.velocity.shape[1]
        try:
            at = np.asarray(points, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"the points are not an array of numbers; give rows of {dimension} coordinates") from None
        if at.shape[-1:] != (dimension,):
            raise InputError(f"the points have the shape {at.shape}; give rows of {dimension} coordinates")
        values = sample(self, field, self._locator().locate(at.reshape(-1, dimension)))
        return values.reshape(at.shape[:-1] + values.shape[1:])


class Snapshot(Fields):
    """The fields at one time. `Run.snapshot` makes one."""

    _names = ("velocity", "pressure", "vorticity")
    step: int
    vorticity: Floats
    """One number a point in 2D, and a row of three in 3D."""

    def __init__(self, path: Path, mesh: Mesh, locator: Callable[[], Locator]) -> None:
        with open_hdf5(path) as file:
            super().__init__(file, mesh, locator)
            self.step = int(file.attrs["step"])
            self.vorticity = self._read(file, "vorticity", *([3] if mesh.points.shape[1] == 3 else []))


class Average(Fields):
    """The means from `start` to `time`. `Run.average` is one."""

    _names = ("velocity", "pressure", "reynolds_stress")
    start: float
    wall_start: float
    """That of the means on the walls, which is later if a resumed run has changed `output.wall_shear`."""
    reynolds_stress: Floats
    """A row of six: the covariances xx, yy, zz, xy, yz and xz of the velocity."""
    tawss: Floats | None
    """The mean of the wall shear's magnitude."""
    osi: Floats | None
    """The oscillatory shear index: 0 where the shear keeps its direction, and 1/2 where its mean vanishes."""

    def __init__(self, path: Path, mesh: Mesh, locator: Callable[[], Locator]) -> None:
        with open_hdf5(path) as file:
            super().__init__(file, mesh, locator)
            self.start, self.reynolds_stress = float(file.attrs["from"]), self._read(file, "reynolds_stress", 6)
            self.wall_start = float(file.attrs.get("wall_from", self.start))
            self.tawss, self.osi = (self._read(file, name) if name in file else None for name in ("tawss", "osi"))


def sample(fields: Fields, name: str, located: Located) -> Floats:
    if name not in FLOW:
        known = {own.lower(): values for own, values in fields.scalars.items()}
        if name.lower() not in known:
            choices = listed(["speed", "u", "v", "w", "pressure", "vorticity", *fields.scalars])
            raise InputError(f"the run has no field {name!r}; {LACKING.get(name, f'choose from {choices}')}")
        return located.interpolate(known[name.lower()])
    if name == "pressure" and fields._cell_pressure is not None:
        return located.pick(fields._cell_pressure)
    return located.interpolate(getattr(fields, name))
