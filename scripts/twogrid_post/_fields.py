"""Pictures of fields and streamlines on a plane."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.lib.stride_tricks import sliding_window_view

from ._base import Floats, InputError
from ._figure import DPI, literal, new_figure
from ._plane import AXES, COMPONENTS, Plane
from ._run import Run, moment, name_of
from ._snapshot import Fields, Snapshot

# The percentage of the area that may lie beyond each end of the scale. Walls and corners have extremes of vorticity
# and pressure that would leave the rest of the picture in one colour.
CLIPPED = {"vorticity": 1.5, "pressure": 0.5, "wall": 1.0, "viscosity": 1.5}
COLOURS = {"pressure": "plasma", "temperature": "inferno"}
# No colour map in use holds this grey, so that a hole is never taken for fluid.
NO_FLUID = "0.72"


@dataclass(frozen=True)
class Scale:
    colours: Colormap
    low: float
    high: float
    extend: str
    """The ends of the colour bar that values pass."""


def choose_scale(quantity: str, frames: Iterable[Floats], limits: Sequence[float] | None = None) -> Scale:
    """One scale for all the frames."""
    clipped = CLIPPED.get(quantity, 0.0)
    marks = np.array([np.nanpercentile(frame, [0, clipped, 100 - clipped, 100]) for frame in frames])
    (least, low), (high, most) = marks[:, :2].min(axis=0), marks[:, 2:].max(axis=0)
    if most - least < 1.3 * (high - low):  # Clipping would gain little.
        low, high = least, most
    # Zero means something for a velocity and a vorticity, and gets the neutral colour if both signs matter.
    signed = quantity == "vorticity" or (quantity in tuple(COMPONENTS) and min(-low, high) > 0.02 * (high - low))
    if limits:
        low, high = limits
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
    colours = "RdBu_r" if signed else COLOURS.get(quantity, "viridis")
    return Scale(mpl.colormaps[colours], float(low), float(high), extend)


def title(run: Run, plane: Plane, snapshot: Fields) -> str:
    return literal(f"{name_of(run)}: {moment(run, snapshot)}{plane.place}")


def draw(plane: Plane, values: Floats, scale: Scale, label: str) -> tuple[Figure, Axes, AxesImage]:
    rows, columns = values.shape
    wide = columns > 2.5 * rows
    width, height = columns / DPI, rows / DPI
    # Margins in inches. They are fixed, so that the frames of an animation do not jitter.
    left, right, bottom, top = (0.9, 0.3, 1.25, 0.4) if wide else (0.9, 1.3, 0.6, 0.4)
    figure = new_figure(left + width + right, bottom + height + top, arranged=False)

    def add_axes(x: float, y: float, across: float, up: float) -> Axes:
        whole_width, whole_height = figure.get_size_inches()
        return figure.add_axes((x / whole_width, y / whole_height, across / whole_width, up / whole_height))

    axes = add_axes(left, bottom, width, height)
    axes.set(facecolor=NO_FLUID, xlabel=AXES[plane.axes[0]], ylabel=AXES[plane.axes[1]])
    image = axes.imshow(values, scale.colours, vmin=scale.low, vmax=scale.high, origin="lower", extent=plane.extent)
    axes.set_aspect("auto")
    bar = (left + width / 4, 0.57, width / 2, 0.13) if wide else (left + width + 0.15, bottom, 0.18, height)
    orientation = "horizontal" if wide else "vertical"
    figure.colorbar(image, cax=add_axes(*bar), orientation=orientation, extend=scale.extend, label=label)
    holes = np.isnan(values)
    if holes.any():
        # Averaging takes the pixels' steps out of the outline.
        blurred = sliding_window_view(np.pad(holes, 2, mode="edge"), (5, 5)).mean(axis=(2, 3))
        if blurred.min() < 0.5 < blurred.max():
            axes.contour(plane.x, plane.y, blurred, [0.5], colors="0.15", linewidths=1.0)
    axes.set(xlim=plane.extent[:2], ylim=plane.extent[2:])
    return figure, axes, image


def field_picture(
    run: Run, plane: Plane, snapshot: Fields, quantity: str, limits: Sequence[float] | None = None
) -> Figure:
    values = plane.values(snapshot, quantity)
    figure, axes, _ = draw(plane, values, choose_scale(quantity, [values], limits), plane.label(quantity))
    is_initial = isinstance(snapshot, Snapshot) and snapshot.step == 0
    remark = " (the initial state has no pressure)" if quantity == "pressure" and is_initial else ""
    axes.set_title(title(run, plane, snapshot) + remark)
    return figure


def streamline_picture(
    run: Run, plane: Plane, snapshot: Fields, density: float = 1.0, limits: Sequence[float] | None = None
) -> Figure:
    """Over the speed. On a slice, these are the streamlines of the velocity's part in the plane."""
    speed = plane.values(snapshot, "speed")
    scale = choose_scale("speed", [speed], limits)
    # Pale colours, on which dark lines stand out.
    pale = ListedColormap(mpl.colormaps["GnBu"](np.linspace(0, 0.8, 256)))
    figure, axes, _ = draw(plane, speed, Scale(pale, scale.low, scale.high, scale.extend), "speed")
    u, v = (plane.values(snapshot, COMPONENTS[axis]) for axis in plane.axes)
    # Where the fluid rests or moves normal to the slice, lines would only follow rounding errors.
    moving = np.hypot(u, v) > 1e-7 * np.nanmax(speed)
    if moving.any():
        u, v = np.where(moving, u, np.nan), np.where(moving, v, np.nan)
        # matplotlib keeps lines 1/30 of the axes apart at a density of 1; this asks for 12 pixels either way.
        across, up = (max(density * pixels / (30 * 12), 0.1) for pixels in speed.shape[::-1])
        x, y = (np.linspace(line[0], line[-1], len(line)) for line in (plane.x, plane.y))
        axes.streamplot(x, y, u, v, density=(across, up), color="0.1", linewidth=0.55, arrowsize=0.6, minlength=0.06)
    axes.set_title(title(run, plane, snapshot))
    return figure
