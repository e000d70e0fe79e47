"""The rectangle that a picture shows, as a raster: a 2D domain, or a slice of a 3D one.

Pictures evaluate the polynomials at every pixel, so high degree, curved cells and slices need no code of their own.
"""

from collections.abc import Sequence

import numpy as np

from ._base import Floats, InputError, position
from ._run import Run
from ._snapshot import FLOW, Fields, Snapshot, sample

AXES, COMPONENTS = "xyz", "uvw"
# The most pixels across and up.
PIXELS = np.array([1400, 720])


class Plane:
    def __init__(self, run: Run, cut: tuple[int, float] | None = None, window: Sequence[float] | None = None) -> None:
        """`cut` is the axis normal to a slice and the coordinate along it; `window` is left, right, bottom, top."""
        self.dimension = run.mesh.points.shape[1]
        low, high = run.mesh.points.min(axis=0), run.mesh.points.max(axis=0)
        if self.dimension == 2 and cut:
            raise InputError(f"{run.path} is a 2D run, which has no slices; leave out --slice")
        self.normal, self.level = cut or (2, float(low[-1] + high[-1]) / 2)
        self.axes = [axis for axis in range(3) if axis != self.normal]
        extent = np.array(window or [end[axis] for axis in self.axes for end in (low, high)]).reshape(2, 2)
        size = extent[:, 1] - extent[:, 0]
        if not (size > 0).all():
            raise InputError("--window is empty; give LEFT RIGHT BOTTOM TOP, with LEFT < RIGHT and BOTTOM < TOP")
        (left, right), (bottom, top) = extent
        self.extent = (float(left), float(right), float(bottom), float(top))
        # A very slender domain is stretched, or nothing of it would be seen.
        shape = np.maximum(size, size.max() / 12)
        columns, rows = np.rint(shape * (PIXELS / shape).min()).astype(int)
        self.x = left + (np.arange(columns) + 0.5) * size[0] / columns
        self.y = bottom + (np.arange(rows) + 0.5) * size[1] / rows
        points = np.full((rows, columns, self.dimension), self.level)
        points[..., self.axes[0]], points[..., self.axes[1]] = np.meshgrid(self.x, self.y)
        self._located = run._locator.locate(points.reshape(-1, self.dimension))
        if len(self._located.inside) == 0:
            options = "--window" if self.dimension == 2 else "--slice or --window"
            raise InputError(
                f"the picture misses the mesh of {run.path}, which goes from {position(low)} to {position(high)}; "
                f"change {options}"
            )

    @property
    def place(self) -> str:
        """For the end of a title."""
        return f", {AXES[self.normal]} = {self.level:.6g}" if self.dimension == 3 else ""

    def label(self, quantity: str) -> str:
        if quantity == "vorticity" and self.dimension == 3:
            return f"vorticity along {AXES[self.normal]}"
        return f"velocity {quantity}" if quantity in tuple(COMPONENTS) else quantity

    def values(self, snapshot: Fields, quantity: str) -> Floats:
        """One row of pixels after another, upwards; NaN where there is no fluid."""
        if quantity == "w" and self.dimension == 2:
            raise InputError("a 2D run has no velocity w; choose u or v")
        if quantity == "vorticity":
            if not isinstance(snapshot, Snapshot):
                raise InputError("the averages have no vorticity; choose another quantity, or leave out --average")
            spin = snapshot.vorticity
            values = self._located.interpolate(spin if self.dimension == 2 else spin[:, self.normal])
        elif quantity == "speed":
            values = np.sqrt(sum(self._located.interpolate(part) ** 2 for part in snapshot.velocity.T))
        elif quantity in tuple(COMPONENTS):
            values = self._located.interpolate(snapshot.velocity[:, COMPONENTS.index(quantity)])
        elif quantity in FLOW and quantity != "pressure":
            raise InputError(f"{quantity} is no single field of the volume; choose speed, u, v, w or pressure")
        else:
            values = sample(snapshot, quantity, self._located)
        return values.reshape(len(self.y), len(self.x))
