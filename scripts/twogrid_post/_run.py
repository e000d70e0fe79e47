"""An output folder."""

import math
import os
import re
from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import Floats, InputError, listed
from ._difference import Difference, difference
from ._files import is_result, open_hdf5, read_series, read_summary, reading
from ._mesh import Mesh, as_points, read_mesh
from ._modes import Modes, decompose
from ._paths import Carrier
from ._periods import settled_periods
from ._snapshot import Average, Fields, Snapshot


class Run:
    """The output folder of a run, which may be finished, stopped, failed or still going.

    Each part is read when it is first used, and then kept. Make a new `Run` to see what a job has written since.
    """

    path: Path
    summary: dict[str, Any]
    """The contents of `summary.json`."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.path = Path(folder)
        with reading(self.path):
            if not self.path.is_dir():
                problem = "is not a folder" if self.path.exists() else "does not exist"
                raise InputError(f"{self.path} {problem}; name the output folder of a run, such as cylinder.out")
            if not (self.path / "summary.json").exists():
                raise InputError(
                    f"{self.path} has no summary.json; name the output folder of a run, or wait for the run to start"
                )
        self.summary = read_summary(self.path / "summary.json")

    @cached_property
    def series(self) -> dict[str, Floats]:
        """The columns of `series.csv` by name, with one entry a step; NaN where that step's case lacked the column."""
        return read_series(self.path / "series.csv")

    @cached_property
    def mesh(self) -> Mesh:
        return read_mesh(self.path / "mesh.h5")

    @cached_property
    def times(self) -> Floats:
        """The times of the snapshots, in order."""
        times = []
        for path in self._snapshot_paths:
            with open_hdf5(path) as file:
                times.append(float(file.attrs["time"]))
        return np.array(times)

    def snapshot(self, time: float | None = None) -> Snapshot:
        """The snapshot nearest to `time`, or the last one."""
        return self._snapshot(self._index(time))

    def _index(self, time: float | None) -> int:
        if not self._snapshot_paths:
            raise InputError(
                f"{self.path / 'snapshots'} holds no snapshot (the run's status is {self.summary['status']}); "
                "a steady run writes its only one when it has converged"
            )
        if time is None:
            return len(self._snapshot_paths) - 1
        first, last = self.times[0], self.times[-1]
        # Wide enough for a time typed with the six digits that messages show.
        slack = 1e-5 * abs(last)
        if not first - slack <= time <= last + slack:
            raise InputError(f"{self.path} has no snapshot near t = {time:g}; choose a time from {first:g} to {last:g}")
        return int(np.argmin(abs(self.times - time)))

    def _snapshot(self, index: int, *only: str) -> Snapshot:
        return Snapshot(self._snapshot_paths[index], self.mesh, only or None)

    def matrix(self, field: str = "velocity", *, start: float | None = None) -> Floats:
        """The field by snapshot, point and component, from the time `start` on. A scalar has one component."""
        indices = range(0 if start is None else self._index(start), self._index(None) + 1)
        arrays = (self._snapshot(index, str(field))._field(field) for index in indices)
        first = next(arrays)
        matrix = np.empty((len(indices), len(first), first[0].size))
        for row, values in zip(matrix, chain([first], arrays), strict=True):
            row[:] = values.reshape(row.shape)
        return matrix

    def pod(self, modes: int, field: str = "velocity", *, start: float | None = None) -> Modes:
        """The leading modes of the field's departure from its mean, from the time `start` on."""
        first = 0 if start is None else self._index(start)
        # The initial state has no pressure.
        first += field == "pressure" and self._index(None) > 0 and self.times[first] == 0
        snapshots = self.matrix(field, start=self.times[first] if first else None)
        if snapshots.shape[1] != len(self.mesh.points):
            raise InputError(f"{field} is no field on the points; choose another, such as pressure")
        return decompose(snapshots, self.times[first:], self.mesh.mass, modes)

    def paths(self, starts: ArrayLike, times: ArrayLike | None = None) -> Floats:
        """The positions, by time and particle, of particles that are at `starts` at the first of `times`.

        Those are the snapshots' unless given, and may fall. A particle that has left the mesh is NaN.
        """
        at, last = as_points(self.mesh, starts), self._index(None)
        if times is None and last == 0:
            raise InputError(f"{self.path} has one snapshot; give the times of the paths through that frozen flow")
        try:
            moments = np.array(self.times if times is None else times, dtype=float)
        except (TypeError, ValueError):
            moments = np.empty(0)
        if moments.ndim != 1 or len(moments) == 0 or not np.isfinite(moments).all():
            raise InputError("the times of the paths are no list of numbers; give one, such as [0, 0.5, 1]")
        if last > 0:
            self._index(moments.min()), self._index(moments.max())
            moments = moments.clip(self.times[0], self.times[-1])
        carrier = Carrier(self.mesh, self.times, lambda index: self._snapshot(index, "velocity").velocity)
        return carrier.follow(at.reshape(-1, at.shape[-1]), moments).reshape(len(moments), *at.shape)

    def difference(self, other: "Run", field: str = "velocity", time: float | None = None) -> Difference:
        """This run's field less that of another, at the snapshot nearest to `time`. This should be the finer run."""
        ours = self.snapshot(time)
        theirs = other.snapshot(ours.time if len(other.times) > 1 else None)
        if theirs.time > 0 and abs(theirs.time - ours.time) > 1e-6 * ours.time > 0:
            raise InputError(
                f"{other.path} has no snapshot at t = {ours.time:g}, and its nearest is at {theirs.time:g}; "
                "choose a time that both runs have"
            )
        return difference(ours, theirs, field)

    @cached_property
    def average(self) -> Average:
        """The averages over time, as of the last checkpoint."""
        if not (self.path / "average.h5").exists():
            raise InputError(f"{self.path} has no average.h5; set output.average_from, and run the case past that time")
        return Average(self.path / "average.h5", self.mesh)

    def strouhal(self, body: str, *, length: float | None = None) -> float | None:
        """f L / U, with f from the settled periods of the body's lift. None if the lift has not become periodic.

        U is the body's `reference_velocity`. L is `length`, which in 2D defaults to the body's `reference_size`.
        """
        check_body(self, body)
        if f"{body}.cl" not in self.series:
            raise InputError(f"{body} has no Strouhal number; give [forces] its reference_velocity and reference_size")
        if length is None and self.summary["dimension"] == 3:
            raise InputError(f"in 3D the reference_size of {body} is an area; give the Strouhal number's length")
        if length is not None and not 0 < length < math.inf:
            raise InputError(f"the Strouhal number's length is {length:g}; give a positive one")
        periods = settled_periods(*measured(self, f"{body}.cl"))
        if periods is None:
            return None
        forces = self.summary["forces"].get(body, {})
        if "reference_velocity" not in forces:
            raise InputError(f"the run's last case has no reference values for {body}, so it has no Strouhal number")
        return float(periods.frequency * (length or forces["reference_size"]) / forces["reference_velocity"])

    @cached_property
    def _snapshot_paths(self) -> list[Path]:
        # The folder is listed, and solution.xdmf left alone, so that a copy with only some snapshots works.
        paths = (self.path / "snapshots").glob("*.h5")
        ours = (path for path in paths if re.fullmatch("[0-9]{8}|[1-9][0-9]{8,}", path.stem))
        return sorted(ours, key=lambda path: int(path.stem))


def name_of(run: Run) -> str:
    # A folder's name need not be valid Unicode, and fonts and HTML need it to be.
    return run.path.resolve().name.removesuffix(".out").encode(errors="replace").decode()


def has_average(run: Run) -> bool:
    return is_result(run.path / "average.h5")


def mean_window(run: Run, given: Sequence[float] | None) -> tuple[float, float]:
    """The times between which the series' means are taken: those given, or the averages' own, or the whole run's."""
    first, last = run.series["time"][[0, -1]] if len(run.series["time"]) else (0.0, 0.0)
    if given:
        if not max(given[0], first) < min(given[1], last):
            raise InputError(f"--between misses the series of {run.path}; give two times from {first:g} to {last:g}")
        return given[0], given[1]
    if has_average(run):
        with open_hdf5(run.path / "average.h5") as file:
            return float(file.attrs["from"]), float(file.attrs["time"])
    return first, last


def _is_blank(column: Floats) -> bool:
    return len(column) > 0 and bool(np.isnan(column).all())


def owners(run: Run, *parts: str) -> list[str]:
    """Each NAME that has a column NAME.part."""
    columns = (name.rpartition(".") for name, values in run.series.items() if not _is_blank(values))
    return list(dict.fromkeys(name for name, dot, part in columns if dot and part in parts))


def measured(run: Run, *columns: str) -> list[Floats]:
    """The times at which all these columns have values, and then those values."""
    table = np.array([run.series[column] for column in ("time", *columns)])
    return list(table[:, ~np.isnan(table).any(axis=0)])


def bodies(run: Run) -> list[str]:
    return owners(run, "cd", "fx")


def check_body(run: Run, body: str) -> None:
    if body not in bodies(run):
        raise InputError(
            f"{run.path} has no forces on {body!r}; the bodies in its series.csv are: {listed(bodies(run))}"
        )


def is_steady(run: Run) -> bool:
    """The steps of a steady run are iterations, which stay at t = 0."""
    time = run.series["time"]
    return bool(len(time) and time[-1] == 0)


def moment(run: Run, fields: Fields, *, on_walls: bool = False) -> str:
    if isinstance(fields, Average):
        return f"mean from t = {fields.wall_start if on_walls else fields.start:.6g} to {fields.time:.6g}"
    if not (run.summary["steady"] if "steady" in run.summary else is_steady(run)):
        return f"t = {fields.time:.6g}"
    return "not converged" if run.summary["status"] == "failed" else "steady"
