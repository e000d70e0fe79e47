"""Pictures of fields on a plane."""

from functools import reduce

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ._base import Floats
from ._mesh_lines import mesh_lines
from ._plane import COMPONENTS, Plane, datasets_for
from ._run import Run, moment, name_of
from ._scale import NO_FLUID, Look, Scale, choose_scale
from ._sheet import Sheet, with_unit
from ._snapshot import Fields, Snapshot

# The pixels over which the outline is averaged, which takes their steps out of it.
BLUR = 5


def title(run: Run, plane: Plane, fields: Fields) -> str:
    return f"{name_of(run)}: {moment(run, fields)}{plane.place}"


def _blurred(holes: Floats) -> Floats:
    blurred = np.pad(holes.astype(np.uint8), BLUR // 2, mode="edge")
    for _ in range(2):
        blurred = reduce(np.add, (blurred[shift : len(blurred) - BLUR + 1 + shift] for shift in range(BLUR))).T
    return np.divide(blurred, BLUR**2, dtype=float)


def draw(plane: Plane, values: Floats, scale: Scale, label: str, look: Look) -> Sheet:
    sheet = Sheet(values.shape, plane.fineness, scale, label, look)
    axes, (across, up) = sheet.axes, (with_unit(name, look.length_unit) for name in plane.axis_names)
    axes.ticklabel_format(scilimits=(-6, 6))
    axes.set(facecolor=NO_FLUID, xlabel=across, ylabel=up)
    colours = sheet.legend.to_rgba(values, bytes=True)
    axes.imshow(colours, aspect="auto", interpolation="none", origin="lower", extent=plane.extent)
    if look.mesh:
        axes.plot(*mesh_lines(plane).T, color="0.1", linewidth=0.25, alpha=0.7)
    if look.contours and np.nanmin(values) < np.nanmax(values):
        levels = np.asarray(MaxNLocator(look.contours + 1).tick_values(scale.low, scale.high))
        # A field that is at an end of the scale on a wall or in a stream would draw its noise there.
        levels = levels[abs(levels - (scale.low + scale.high) / 2) < 0.499 * (scale.high - scale.low)]
        levels = levels[levels != 0] if scale.low == -scale.high else levels
        sheet.bar.add_lines(axes.contour(plane.x, plane.y, values, levels, colors="0.1", linewidths=0.5))
    blurred = _blurred(np.isnan(values))
    if blurred.min() < 0.5 < blurred.max():
        axes.contour(plane.x, plane.y, blurred, [0.5], colors="0.15", linewidths=1.0)
    axes.set(xlim=plane.extent[:2], ylim=plane.extent[2:])
    sheet.add_scale_bar(plane.extent[1] - plane.extent[0])
    return sheet


def field_picture(run: Run, plane: Plane, fields: Fields, quantity: str, look: Look) -> Figure:
    values = plane.values(fields, quantity)
    sheet = draw(plane, values, choose_scale(quantity, [values], look), plane.label(quantity), look)
    is_initial = isinstance(fields, Snapshot) and fields.step == 0 and fields.time == 0
    sheet.name(
        title(run, plane, fields) + " (the initial state has no pressure)" * (quantity == "pressure" and is_initial)
    )
    return sheet.figure


def difference_picture(
    runs: tuple[Run, Run], plane: Plane, time: float | None, quantity: str, look: Look
) -> tuple[Figure, str]:
    """With a line that gives the norm. For `speed` it shows the size of the velocities' difference."""
    field, ours = datasets_for(quantity), runs[0].snapshot(time)
    found, label = runs[0].difference(runs[1], field, time), f"difference in {plane.label(quantity)}"
    if quantity == "speed":
        values, label = (
            np.sqrt(sum(plane.raster(part) ** 2 for part in found.values.T)),
            "size of the difference in velocity",
        )
    elif quantity in tuple(COMPONENTS[: plane.dimension]):
        values = plane.raster(found.values[:, COMPONENTS.index(quantity)])
    else:
        plane.values(ours, quantity)
        values = plane.raster(found.values if found.values.ndim == 1 else found.values @ plane.cut.normal)
    sheet = draw(
        plane, values, choose_scale("speed" if quantity == "speed" else "difference", [values], look), label, look
    )
    sheet.name(f"{name_of(runs[0])} less {name_of(runs[1])}: {moment(runs[0], ours)}{plane.place}")
    return (
        sheet.figure,
        f"{field}, {moment(runs[0], ours)}: {found.norm:.6g} apart in L2, or {found.relative:.3g} of its norm",
    )
