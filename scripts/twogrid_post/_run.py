"""An output folder."""

import math
import os
import re
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ._base import Floats, InputError, listed
from ._files import is_result, open_hdf5, read_series, read_summary, reading
from ._locate import Locator
from ._mesh import Mesh, read_mesh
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
        if not self._snapshot_paths:
            raise InputError(
                f"{self.path / 'snapshots'} holds no snapshot (the run's status is {self.summary['status']}); "
                "a steady run writes its only one when it has converged"
            )
        index = -1
        if time is not None:
            first, last = self.times[0], self.times[-1]
            # Wide enough for a time typed with the six digits that messages show.
            slack = 1e-5 * abs(last)
            if not first - slack <= time <= last + slack:
                raise InputError(
                    f"{self.path} has no snapshot near t = {time:g}; choose a time from {first:g} to {last:g}"
                )
            index = int(np.argmin(abs(self.times - time)))
        return Snapshot(self._snapshot_paths[index], self.mesh, lambda: self._locator)

    @cached_property
    def average(self) -> Average:
        """The averages over time, as of the last checkpoint."""
        if not (self.path / "average.h5").exists():
            raise InputError(f"{self.path} has no average.h5; set output.average_from, and run the case past that time")
        return Average(self.path / "average.h5", self.mesh, lambda: self._locator)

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

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.mesh)


def name_of(run: Run) -> str:
    # A folder's name need not be valid Unicode, and fonts and HTML need it to be.
    return run.path.resolve().name.removesuffix(".out").encode(errors="replace").decode()


def has_average(run: Run) -> bool:
    return is_result(run.path / "average.h5")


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
