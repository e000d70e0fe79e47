"""The rectangle that a picture shows, as a raster: a 2D domain, or a slice of a 3D one.

Pictures evaluate the polynomials at every pixel, so high degree, curved cells and slices need no code of their own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._base import Floats, InputError, position
from ._run import Run
from ._snapshot import FLOW, Fields, sample

AXES, COMPONENTS = "xyz", "uvw"
# The most pixels across and up.
PIXELS = np.array([1400, 720])
LABELS = {"q": "Q criterion", **{component: f"velocity {component}" for component in COMPONENTS}}


@dataclass(frozen=True)
class Cut:
    """The plane normal . x = level."""

    normal: Floats
    level: float
    name: str


def frame_facing(towards: Floats) -> Floats:
    """Rows that point right, up, and at the viewer. z is up, unless the viewer looks along it, and then y is."""
    towards = towards / np.linalg.norm(towards)
    right = np.cross([0, 0, 1] if np.hypot(*towards[:2]) > 1e-9 else [0, 1, 0], towards)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(towards, right), towards])


def checked_extent(window: Sequence[float] | None, seen: Floats) -> Floats:
    """Left and right, and bottom and top. Without a `window`, they hold all the points that are `seen`."""
    extent = np.reshape(window, (2, 2)) if window else np.column_stack([seen.min(axis=0), seen.max(axis=0)])
    if not (extent[:, 0] < extent[:, 1]).all():
        raise InputError("--window is empty; give LEFT RIGHT BOTTOM TOP, with LEFT < RIGHT and BOTTOM < TOP")
    return extent


def datasets_for(quantity: str) -> str:
    return {"q": "q_criterion", "speed": "velocity", **dict.fromkeys(COMPONENTS, "velocity")}.get(quantity, quantity)


class Plane:
    def __init__(
        self, run: Run, cut: Cut | None = None, window: Sequence[float] | None = None, fineness: float = 1.0
    ) -> None:
        """`window` is left, right, bottom and top. `fineness` multiplies the pixels along each."""
        points, self.mesh, self.fineness = run.mesh.points, run.mesh, fineness
        self.dimension, low, high = points.shape[1], points.min(axis=0), points.max(axis=0)
        if self.dimension == 2 and cut:
            raise InputError(f"{run.path} is a 2D run, which has no slices; leave out --slice")
        middle = float(low[-1] + high[-1]) / 2
        self.cut = cut or Cut(np.eye(3)[2], middle, f"z = {middle:.6g}")
        self.axes = np.flatnonzero(self.cut.normal == 0) if np.count_nonzero(self.cut.normal) == 1 else None
        """Those that lie in the plane, if two do."""
        frame = frame_facing(self.cut.normal)[:2] if self.axes is None else np.eye(3)[self.axes]
        self.frame = frame[:, : self.dimension]
        self.origin = (self.cut.level * self.cut.normal)[: self.dimension]
        extent = checked_extent(window, self._near_points() @ self.frame.T)
        (left, right), (bottom, top) = extent
        self.extent, size = (float(left), float(right), float(bottom), float(top)), extent[:, 1] - extent[:, 0]
        # A very slender domain is stretched, or nothing of it would be seen.
        shape = np.maximum(size, size.max() / 12)
        columns, rows = np.rint(shape * (fineness * PIXELS / shape).min()).astype(int).clip(2)
        self.x = left + (np.arange(columns) + 0.5) * size[0] / columns
        self.y = bottom + (np.arange(rows) + 0.5) * size[1] / rows
        self.located = run.mesh._locator.locate(self.points())
        if len(self.located.inside) == 0:
            options = "--window" if self.dimension == 2 else "--slice or --window"
            raise InputError(
                f"the picture misses the mesh of {run.path}, which goes from {position(low)} to {position(high)}; "
                f"change {options}"
            )

    def _near_points(self) -> Floats:
        """Those of the elements that the plane cuts, or else all."""
        mesh = self.mesh
        if self.dimension == 2:
            return mesh.points
        heights = (mesh.points @ self.cut.normal - self.cut.level)[mesh.elements]
        cut = mesh.elements[(heights.min(axis=1) <= 0) & (heights.max(axis=1) >= 0)]
        return mesh.points[np.unique(cut)] if len(cut) else mesh.points

    def points(self) -> Floats:
        """The middles of the pixels, one row after another, upwards."""
        points: Floats = self.origin + self.x[:, None] * self.frame[0] + self.y[:, None, None] * self.frame[1]
        return points.reshape(-1, self.dimension)

    @property
    def place(self) -> str:
        """For the end of a title."""
        return f", {self.cut.name}" if self.dimension == 3 else ""

    @property
    def axis_names(self) -> list[str]:
        if self.axes is None:
            return [f"along {position(direction.round(3) + 0.0)}" for direction in self.frame]
        return [AXES[axis] for axis in self.axes]

    def label(self, quantity: str) -> str:
        if quantity == "vorticity" and self.dimension == 3:
            return f"vorticity along {'the normal' if self.axes is None else AXES[int(self.cut.normal.argmax())]}"
        return LABELS.get(quantity, quantity)

    def raster(self, field: Floats) -> Floats:
        """One row of pixels after another, upwards; NaN where there is no fluid."""
        return self.located.interpolate(field).reshape(len(self.y), len(self.x))

    def values(self, fields: Fields, quantity: str) -> Floats:
        """The `raster` of a quantity."""
        if quantity == "w" and self.dimension == 2:
            raise InputError("a 2D run has no velocity w; choose u or v")
        if quantity == "vorticity":
            return self.raster(fields.vorticity if self.dimension == 2 else fields.vorticity @ self.cut.normal)
        if quantity == "speed":
            squares = sum((self.located.matrix @ part) ** 2 for part in fields.velocity.T)
            return self.located.spread(np.sqrt(squares)).reshape(len(self.y), len(self.x))
        if quantity in tuple(COMPONENTS):
            return self.raster(fields.velocity[:, COMPONENTS.index(quantity)])
        if quantity in FLOW and quantity != "pressure":
            raise InputError(f"{quantity} is no single field of the volume; choose speed, u, v, w or pressure")
        return sample(fields, datasets_for(quantity), self.located).reshape(len(self.y), len(self.x))
