"""The fields along a straight line, as a table and a plot."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ._base import Floats, InputError, position
from ._figure import literal, new_figure
from ._plane import AXES
from ._run import Run, moment, name_of
from ._scale import Look
from ._sheet import with_unit
from ._snapshot import Fields
from ._tables import coordinates, sampled


class Profile:
    def __init__(self, run: Run, snapshot: Fields, start: Sequence[float], end: Sequence[float], count: int) -> None:
        dimension = run.mesh.points.shape[1]
        if not len(start) == len(end) == dimension:
            raise InputError(f"{run.path} is a {dimension}D run; give --from and --to {dimension} coordinates each")
        if list(start) == list(end):
            raise InputError(f"--from and --to are both {position(start)}; give two different points")
        points = np.linspace(start, end, count)
        located = run.mesh._locator.locate(points)
        if len(located.inside) == 0:
            low, high = run.mesh.points.min(axis=0), run.mesh.points.max(axis=0)
            raise InputError(
                f"the line misses the mesh of {run.path}, which goes from {position(low)} to {position(high)}; "
                "change --from or --to"
            )
        self._title = f"{name_of(run)}: {moment(run, snapshot)}, from {position(start)} to {position(end)}"
        self._places = {"distance": np.linalg.norm(points - points[0], axis=1), **coordinates(points)}
        self._fields = sampled(snapshot, located)
        if not self._fields:
            raise InputError(f"{snapshot._path} has no field of the volume; add one to output.fields, and run again")
        moving = np.flatnonzero(points[0] != points[-1])
        self._abscissa = AXES[moving[0]] if len(moving) == 1 else "distance"

    def columns(self) -> dict[str, Floats]:
        return self._places | {name: values for field in self._fields.values() for name, values in field.items()}

    def plot(self, look: Look) -> Figure:
        figure = new_figure(8, 1.1 + 1.8 * len(self._fields))
        panels = figure.subplots(len(self._fields), sharex=True, squeeze=False)[:, 0]
        x = self._places[self._abscissa]
        for axes, (field, parts) in zip(panels, self._fields.items(), strict=True):
            for name, values in parts.items():
                axes.plot(x, values, linewidth=1.2, label=name.removeprefix("vorticity_"))
            axes.set(ylabel="Reynolds stress" if field == "reynolds_stress" else field, xlim=(x.min(), x.max()))
            axes.grid(color="0.9")
            if len(parts) > 1:
                axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        figure.align_ylabels()
        panels[0].set_title(literal(self._title if look.title is None else look.title))
        panels[-1].set_xlabel(with_unit(self._abscissa, look.length_unit))
        return figure
