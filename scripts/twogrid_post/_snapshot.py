"""The fields at one time."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ._base import Floats, InputError, listed
from ._files import open_hdf5, require
from ._locate import Located, Locator
from ._mesh import Mesh

FIELDS = ("velocity", "pressure", "vorticity")


class Snapshot:
    """The fields at one time, at the points of the mesh. `Run.snapshot` makes one."""

    time: float
    step: int
    velocity: Floats
    """One row a point, with as many columns as the run has dimensions."""
    pressure: Floats
    vorticity: Floats
    """One number a point in 2D, and a row of three in 3D."""

    def __init__(self, path: Path, mesh: Mesh, locator: Callable[[], Locator]) -> None:
        self._locator = locator
        count, dimension = mesh.points.shape
        with open_hdf5(path) as file:
            self.time, self.step = float(file.attrs["time"]), int(file.attrs["step"])
            velocity, self.pressure, self.vorticity = (file[name][:] for name in FIELDS)
            require(velocity.shape == (count, 3), "it does not fit mesh.h5")
            require(len(self.pressure) == len(self.vorticity) == count, "it does not fit mesh.h5")
            self.velocity = velocity[:, :dimension]
            self._cell_pressure: Floats | None = file["cell_pressure"][:] if "cell_pressure" in file else None

    def evaluate(self, field: str, points: ArrayLike) -> Floats:
        """The finite element `velocity`, `pressure` or `vorticity` at any points; NaN outside the mesh.

        The last axis of `points` holds the coordinates. The result keeps the other axes, and adds one for a vector.
        """
        if field not in FIELDS:
            raise InputError(f"there is no field {field!r}; choose from {listed(FIELDS)}")
        dimension = self.velocity.shape[1]
        try:
            at = np.asarray(points, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"the points are not an array of numbers; give rows of {dimension} coordinates") from None
        if at.shape[-1:] != (dimension,):
            raise InputError(f"the points have the shape {at.shape}; give rows of {dimension} coordinates")
        values = sample(self, field, self._locator().locate(at.reshape(-1, dimension)))
        return values.reshape(at.shape[:-1] + values.shape[1:])


def sample(snapshot: Snapshot, field: str, located: Located) -> Floats:
    if field == "pressure" and snapshot._cell_pressure is not None:
        return located.pick(snapshot._cell_pressure)
    return located.interpolate(getattr(snapshot, field))
