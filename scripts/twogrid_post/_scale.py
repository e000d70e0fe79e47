"""The colours of a picture, and the other choices that a user has about its look."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import matplotlib as mpl
import numpy as np
from matplotlib.colors import Colormap

from ._base import Floats, InputError
from ._plane import COMPONENTS

# The percentage of the area that may lie beyond each end of the scale. Walls and corners have extremes of vorticity
# and pressure that would leave the rest of the picture in one colour.
CLIPPED = {"vorticity": 1.5, "q": 1.5, "pressure": 0.5, "wall": 1.0, "viscosity": 1.5}
COLOURS = {"pressure": "plasma", "temperature": "inferno", "wall": "turbo"}
# No colour map in use holds this grey, so that a hole is never taken for fluid.
NO_FLUID = "0.72"


@dataclass(frozen=True)
class Look:
    limits: Sequence[float] | None = None
    colours: str | None = None
    title: str | None = None
    units: str | None = None
    """Of the quantity. The next is that of the coordinates."""
    length_unit: str | None = None
    contours: int = 0
    mesh: bool = False
    scale_bar: bool = False


@dataclass(frozen=True)
class Scale:
    colours: Colormap
    low: float
    high: float
    extend: str
    """The ends of the colour bar that values pass."""


def choose_scale(quantity: str, frames: Iterable[Floats], look: Look) -> Scale:
    """One scale for all the frames."""
    clipped = CLIPPED.get(quantity, 0.0)
    marks = np.array([np.nanpercentile(frame, [0, clipped, 100 - clipped, 100]) for frame in frames])
    (least, low), (high, most) = marks[:, :2].min(axis=0), marks[:, 2:].max(axis=0)
    if most - least < 1.3 * (high - low):  # Clipping would gain little.
        low, high = least, most
    # Zero means something for these, and gets the neutral colour. So it does for a velocity if both signs matter.
    signed = quantity in ("vorticity", "q", "difference")
    signed |= quantity in tuple(COMPONENTS) and min(-low, high) > 0.02 * (high - low)
    if look.limits:
        low, high = look.limits
        if not low < high:
            raise InputError(f"--limits {low:g} {high:g} is empty; give the lower limit first")
        signed = quantity not in ("speed", "pressure", "temperature") and low == -high
    elif signed:
        high = max(-low, high) or 1.0
        low = -high
    else:
        low = 0.0 if quantity in ("speed", "wall") else low
        high = high if high - low > 1e-12 * abs(high) else low + max(1.0, abs(low))
    margin = 1e-3 * (high - low)
    extend = ["neither", "min", "max", "both"][int(least < low - margin) + 2 * int(most > high + margin)]
    colours = look.colours or ("RdBu_r" if signed else COLOURS.get(quantity, "viridis"))
    if colours not in mpl.colormaps:
        raise InputError(f"there is no colour map {colours!r}; name one of matplotlib's, such as viridis or coolwarm")
    return Scale(mpl.colormaps[colours], float(low), float(high), extend)
