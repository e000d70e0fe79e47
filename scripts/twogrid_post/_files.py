"""Opening the files of an output folder. Whatever is wrong with one becomes an `InputError` that names it."""

import csv
import io
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ._base import Floats, InputError

# The newest format that this package reads. It reads all older ones too.
FORMAT_VERSION = 1


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path} is missing; copy the whole output folder, or wait for the run to write it") from None
    except PermissionError:
        raise InputError(f"you may not read {path}; change its permissions") from None
    except (OSError, KeyError, IndexError, ValueError, TypeError, RuntimeError, csv.Error) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else " ".join(str(error).split())
        raise InputError(f"{path} is damaged ({reason}); restore it from a copy, or run the case again") from None


def require(condition: object, reason: str) -> None:
    """For use inside `reading`, which adds the place and the cure."""
    if not condition:
        raise ValueError(reason)


def _check_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this twogrid-post reads up to {FORMAT_VERSION}; "
            "install the one that came with the solver"
        )


@contextmanager
def open_hdf5(path: Path) -> Iterator[Any]:
    # Through Python's own file, HDF5 takes no lock, which many cluster file systems refuse. Nor does it then mind
    # whether the program has the same file open in another way.
    with reading(path), path.open("rb") as stream, h5py.File(stream, "r") as file:
        _check_version(path, int(file.attrs["format_version"]))
        yield file


def is_result(path: Path) -> bool:
    """False for a file that is absent, or is a user's own under the name of an HDF5 result."""
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            return "format_version" in file.attrs
    except OSError:
        return False


def read_summary(path: Path) -> dict[str, Any]:
    with reading(path):
        summary: dict[str, Any] = json.loads(path.read_bytes())
        _check_version(path, int(summary["format_version"]))
        for key in ("status", "dimension"):
            require(key in summary, f"it lacks {key!r}")
        return summary


def read_series(path: Path) -> dict[str, Floats]:
    with reading(path):
        data = path.read_bytes()
        # A running or killed job may have left half a row.
        text = io.StringIO(data[: data.rfind(b"\n") + 1].decode("utf-8-sig"), newline="")
        # An apostrophe keeps a spreadsheet from taking a name for a formula.
        names = [re.sub(r"^'(?='*\s*[-=+@])", "", name) for name in next(csv.reader(text), [])]
        require(names[:3] == ["step", "time", "energy"], "its header does not start with step,time,energy")
        rows = text.read().split()
        for number, row in enumerate(rows, 1):
            require(row.count(",") == len(names) - 1, f"row {number} does not have {len(names)} columns")
        table = np.loadtxt(rows, delimiter=",", ndmin=2) if rows else np.empty((0, len(names)))
        return dict(zip(names, table.T.copy(), strict=True))
