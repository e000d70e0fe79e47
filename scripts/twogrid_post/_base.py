"""The array types and the error that every module shares."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


class InputError(Exception):
    """A folder, a file or an argument cannot be used. The message gives the cause, the place and the cure."""


def listed(names: Iterable[str]) -> str:
    return ", ".join(names) or "none"


def position(point: Iterable[float]) -> str:
    return "(" + ", ".join(f"{x:.6g}" for x in point) + ")"
