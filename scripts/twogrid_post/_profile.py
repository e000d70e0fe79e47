"""The fields along a straight line, as a table and a plot."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ._base import Floats, InputError, position
from ._destination import writing
from ._figure import literal, new_figure
from ._plane import AXES, COMPONENTS
from ._run import Run, moment, name_of
from ._snapshot import Fields, sample

STRESSES = ("uu", "vv", "ww", "uv", "vw", "uw")
HEADER = re.compile(r"distance,x,y(,z)?,u,v(,w)?,p,(vorticity|vorticity_x,.*|uu,vv,.*)(,\w+)*")


def is_profile(path: Path) -> bool:
    """Whether it is a table just as `write_csv` makes them, with every digit and at even distances."""
    try:
        header, *lines = path.read_bytes().decode().removesuffix("\n").split("\n")
        rows = [[float(field) for field in line.split(",")] for line in lines]
        distances = np.array(rows)[:, 0]
    except (ValueError, IndexError):
        return False
    is_even = np.allclose(distances, np.linspace(0, distances[-1], len(rows)), rtol=1e-6, atol=0)
    return bool(HEADER.fullmatch(header)) and is_even and lines == [",".join(map(str, row)) for row in rows]


class Profile:
    def __init__(self, run: Run, snapshot: Fields, start: Sequence[float], end: Sequence[float], count: int) -> None:
        dimension = run.mesh.points.shape[1]
        if not len(start) == len(end) == dimension:
            raise InputError(f"{run.path} is a {dimension}D run; give --from and --to {dimension} coordinates each")
        if list(start) == list(end):
            raise InputError(f"--from and --to are both {position(start)}; give two different points")
        points = np.linspace(start, end, count)
        located = run._locator.locate(points)
        if len(located.inside) == 0:
            low, high = run.mesh.points.min(axis=0), run.mesh.points.max(axis=0)
            raise InputError(
                f"the line misses the mesh of {run.path}, which goes from {position(low)} to {position(high)}; "
                "change --from or --to"
            )
        velocity, pressure, third = (sample(snapshot, field, located) for field in snapshot._names)
        self._title = f"{name_of(run)}: {moment(run, snapshot)}, from {position(start)} to {position(end)}"
        self._places: dict[str, Floats] = {"distance": np.linalg.norm(points - points[0], axis=1)}
        self._places.update(zip(AXES, points.T, strict=False))
        self._fields: dict[str, dict[str, Floats]] = {
            "velocity": dict(zip(COMPONENTS, velocity.T, strict=False)),
            "pressure": {"p": pressure},
        }
        if "vorticity" in snapshot._names:
            spins = ["vorticity"] if dimension == 2 else [f"vorticity_{axis}" for axis in AXES]
            self._fields["vorticity"] = dict(zip(spins, third.reshape(count, -1).T, strict=True))
        else:
            stresses = zip(STRESSES, third.T, strict=True)
            self._fields["Reynolds stress"] = {name: row for name, row in stresses if dimension == 3 or "w" not in name}
        self._fields.update({name: {name: sample(snapshot, name, located)} for name in snapshot.scalars})
        moving = np.flatnonzero(points[0] != points[-1])
        self._abscissa = AXES[moving[0]] if len(moving) == 1 else "distance"

    def write_csv(self, path: Path) -> None:
        columns = self._places | {name: values for field in self._fields.values() for name, values in field.items()}
        rows = np.column_stack(list(columns.values())).tolist()
        with writing(path) as draft:
            draft.write_text("".join(",".join(map(str, row)) + "\n" for row in [list(columns), *rows]))

    def plot(self) -> Figure:
        figure = new_figure(8, 1.1 + 1.8 * len(self._fields))
        panels = figure.subplots(len(self._fields), sharex=True)
        x = self._places[self._abscissa]
        for axes, (field, parts) in zip(panels, self._fields.items(), strict=True):
            for name, values in parts.items():
                axes.plot(x, values, linewidth=1.2, label=name.removeprefix("vorticity_"))
            axes.set(ylabel=field, xlim=(x.min(), x.max()))
            axes.grid(color="0.9")
            if len(parts) > 1:
                axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        figure.align_ylabels()
        panels[0].set_title(literal(self._title))
        panels[-1].set_xlabel(self._abscissa)
        return figure
