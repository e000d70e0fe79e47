"""Pictures of the shear stress on walls: a surface seen from two sides in 3D, and curves in 2D."""

from collections.abc import Sequence

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, to_rgb
from matplotlib.figure import Figure

from ._base import Floats, InputError, position
from ._facets import straight_pieces
from ._figure import literal, new_figure
from ._plane import AXES
from ._run import Run, moment, name_of
from ._scale import NO_FLUID, Look, Scale, choose_scale
from ._sheet import Sheet, with_unit
from ._snapshot import Fields
from ._surface import Surface

WALL_QUANTITIES = {
    "shear": "wall shear stress",
    "tawss": "time-averaged wall shear stress",
    "osi": "oscillatory shear index",
}


def wall_values(fields: Fields, quantity: str) -> Floats:
    return np.linalg.norm(fields._field("wall_shear"), axis=1) if quantity == "shear" else fields._field(quantity)


def require_stress(run: Run, fields: Fields) -> None:
    if len(fields._walls.elements) == 0:
        when = moment(run, fields, on_walls=True)
        raise InputError(f"{run.path} has no shear stress at {when}; choose a time when the fluid moves")


def wall_pixels(surface: Surface, fields: Fields) -> Floats:
    """One where a pixel shows a wall, and NaN elsewhere."""
    return surface.located.pick(np.where(fields._is_wall, 1, np.nan)).reshape(surface.shape)


def wall_title(run: Run, fields: Fields) -> str:
    return f"{name_of(run)}: {moment(run, fields, on_walls=True)}"


def draw_surface(surface: Surface, values: Floats, scale: Scale, quantity: str, look: Look) -> Sheet:
    """Where the raster of `values` is NaN, the boundary is grey."""
    sheet, (rows, columns) = (
        Sheet(surface.shape, surface.fineness, scale, WALL_QUANTITIES[quantity], look),
        surface.shape,
    )
    colours = np.where(np.isnan(values)[..., None], to_rgb(NO_FLUID), sheet.legend.to_rgba(values)[..., :3])
    shaded = np.nan_to_num(colours * surface.light[..., None], nan=1)
    extent = (0, columns * surface.pixel, 0, rows * surface.pixel)
    sheet.axes.imshow(
        (255 * shaded).round().astype(np.uint8), aspect="auto", interpolation="nearest", origin="lower", extent=extent
    )
    sheet.axes.set_axis_off()
    for towards, corner in surface.views:
        place, caption = tuple(surface.pixel * np.array(corner)), f"seen from {position(towards.round(2) + 0.0)}"
        sheet.axes.annotate(
            caption, place, (0, -2), textcoords="offset points", va="top", size=9, annotation_clip=False
        )
    sheet.add_scale_bar(extent[1])
    return sheet


def _curves(run: Run, fields: Fields, values: Floats, scale: Scale, quantity: str, look: Look) -> Figure:
    points, walls = run.mesh.points, straight_pieces(fields._walls).reshape(-1, 2)
    legend, figure = ScalarMappable(Normalize(scale.low, scale.high), scale.colours), new_figure(9, 6)
    panels, label = figure.subplots(2), with_unit(WALL_QUANTITIES[quantity], look.units)
    heights, along = values[walls], int(np.ptp(points[walls.ravel()], axis=0).argmax())
    outline = points[straight_pieces(run.mesh._exterior).reshape(-1, 2)]
    panels[0].add_collection(LineCollection(outline.tolist(), colors=NO_FLUID))
    curves = points[walls], np.stack([points[walls, along], heights], axis=2)
    for axes, lines, width in zip(panels, curves, (3, 1.5), strict=True):
        axes.add_collection(
            LineCollection(lines.tolist(), colors=legend.to_rgba(heights.mean(axis=1)), linewidths=width)
        )
        axes.autoscale()
    x, y, abscissa = (with_unit(name, look.length_unit) for name in ("x", "y", AXES[along]))
    panels[0].set(aspect="equal", xlabel=x, ylabel=y)
    panels[1].set(xlabel=abscissa, ylabel=label)
    figure.colorbar(legend, ax=panels, extend=scale.extend, label=label, shrink=0.8)
    panels[0].set_title(literal(wall_title(run, fields) if look.title is None else look.title))
    return figure


def wall_picture(
    run: Run,
    fields: Fields,
    quantity: str,
    look: Look,
    view: Sequence[float] | None = None,
    window: Sequence[float] | None = None,
) -> Figure:
    require_stress(run, fields)
    values = wall_values(fields, quantity)
    scale = choose_scale("wall", [values[fields._walls.elements]], look)
    if run.mesh.points.shape[1] == 2:
        if view or window or look.scale_bar:
            raise InputError(
                f"{run.path} is a 2D run, whose walls are curves; leave out --view, --window and --scale-bar"
            )
        return _curves(run, fields, values, scale, quantity, look)
    surface = Surface(run.mesh, view, window)
    sheet = draw_surface(surface, surface.raster(values) * wall_pixels(surface, fields), scale, quantity, look)
    sheet.name(wall_title(run, fields))
    return sheet.figure
