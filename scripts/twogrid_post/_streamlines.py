"""Streamlines. In 2D they are the contours of the stream function, and so they close."""

from dataclasses import replace

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from ._base import Floats
from ._calculus import gradient, stream_function
from ._fields import draw, title
from ._plane import Plane
from ._run import Run
from ._scale import Look, choose_scale
from ._snapshot import Fields

INK = "0.1"
DART = Path([(1, 0), (-1, 0.55), (-0.5, 0), (-1, -0.55), (1, 0)], closed=True)
# The pixels between two lines, at a density of 1.
SPACING = 14
# An eddy gets lines of its own at these shares of its strength, if it has so many pixels.
EDDY_LEVELS, EDDY_PIXELS = np.array([0.02, 0.3, 0.7]), 150
# Fluid that comes out of a hole has no stream function. The nearest then misses the velocity by more than this share.
MISFIT = 0.1


def _contours(axes: Axes, plane: Plane, stream: Floats, levels: Floats) -> None:
    """Each has an arrow halfway. Contours keep the greater values on their left, as the flow does."""
    from contourpy import contour_generator

    generator = contour_generator(plane.x, plane.y, np.ma.masked_invalid(stream), line_type="Separate")
    pixel = np.array([plane.x[1] - plane.x[0], plane.y[1] - plane.y[0]])
    for index, level in enumerate(levels):
        for line in map(np.asarray, generator.lines(level)):
            axes.plot(*line.T, color=INK, linewidth=0.55)
            if len(line) > 4 * SPACING:
                # Neighbours have their arrows at different places.
                place = int((0.3 + 0.4 * (0.382 * index % 1)) * len(line))
                heading = (line[place + 2] - line[place - 2]) / pixel
                turn = Affine2D().rotate(np.arctan2(heading[1], heading[0]))
                axes.plot(*line[place], marker=DART.transformed(turn), markersize=5, markeredgewidth=0, color=INK)


def _draw_closed(axes: Axes, plane: Plane, stream: Floats, density: float) -> None:
    from scipy import ndimage

    fluid, count = np.isfinite(stream), round(density * np.clip(min(stream.shape) / SPACING, 12, 30)) + 1
    # Each band between two lines has the same area.
    levels = np.unique(np.quantile(stream[fluid], (np.arange(count) + 0.5) / count))
    _contours(axes, plane, stream, levels)
    for sign in (1, -1):
        # Eddies are the hills that rise above every way to the edge of the fluid.
        heights = np.where(fluid, sign * stream, np.inf)
        peaks = fluid & (heights == ndimage.maximum_filter(heights, 7, mode="constant", cval=np.inf))
        edge = fluid & ~ndimage.binary_erosion(fluid)
        places = np.argwhere(edge)
        for peak in sorted(map(tuple, np.argwhere(peaks)), key=lambda peak: -heights[peak])[:20]:
            foot = heights[tuple(places[((places - peak) ** 2).sum(axis=1).argmin()])]
            own = foot + EDDY_LEVELS * (heights[peak] - foot)
            labels, _ = ndimage.label(fluid & (heights > own[0]))
            eddy = (labels == labels[peak]) & (labels > 0)
            has_lines = np.count_nonzero((foot < sign * levels) & (sign * levels < heights[peak])) > 1
            if not has_lines and eddy.sum() > EDDY_PIXELS and (eddy & edge).sum() < 0.5 * np.sqrt(eddy.sum()):
                _contours(
                    axes, plane, np.where(ndimage.binary_dilation(eddy, iterations=2), stream, np.nan), sign * own
                )


def _draw_traced(axes: Axes, plane: Plane, velocity: Floats, speed: Floats, density: float) -> None:
    u, v = (plane.raster(velocity @ direction) for direction in plane.frame)
    # Where the fluid rests or moves normal to the slice, lines would only follow rounding errors.
    moving = np.hypot(u, v) > 1e-7 * np.nanmax(speed)
    if moving.any():
        u, v = np.where(moving, u, np.nan), np.where(moving, v, np.nan)
        # matplotlib keeps lines 1/30 of the axes apart at a density of 1.
        across, up = (max(density * pixels / (30 * SPACING), 0.1) for pixels in speed.shape[::-1])
        x, y = (np.linspace(line[0], line[-1], len(line)) for line in (plane.x, plane.y))
        axes.streamplot(x, y, u, v, density=(across, up), color=INK, linewidth=0.55, arrowsize=0.6, minlength=0.06)


def _stream(plane: Plane, velocity: Floats) -> Floats | None:
    if plane.dimension == 3 or not velocity.any():
        return None
    stream = stream_function(plane.mesh, velocity)
    misfit = np.linalg.norm(gradient(plane.mesh, stream)[:, ::-1] * [1, -1] - velocity) / np.linalg.norm(velocity)
    return stream if misfit < MISFIT else None


def streamline_picture(run: Run, plane: Plane, fields: Fields, density: float, look: Look) -> Figure:
    """Over the speed. On a slice, these are the streamlines of the velocity's part in the plane."""
    speed = plane.values(fields, "speed")
    scale = choose_scale("speed", [speed], look)
    # Pale colours, on which dark lines stand out.
    pale = ListedColormap(mpl.colormaps["GnBu"](np.linspace(0, 0.8, 256)))
    sheet = draw(plane, speed, scale if look.colours else replace(scale, colours=pale), "speed", look)
    if (stream := _stream(plane, fields.velocity)) is None:
        _draw_traced(sheet.axes, plane, fields.velocity, speed, density)
    else:
        _draw_closed(sheet.axes, plane, plane.raster(stream), density)
    sheet.name(title(run, plane, fields))
    return sheet.figure
