"""Pictures of the shear stress on walls: a surface seen from two sides in 3D, and curves in 2D."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, TriMesh
from matplotlib.colors import Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from ._base import Floats, Indices, InputError, position
from ._fields import NO_FLUID, choose_scale
from ._figure import literal, new_figure
from ._mesh import Mesh
from ._plane import AXES
from ._run import Run, moment, name_of
from ._snapshot import Average, Fields

WALL_QUANTITIES = {
    "shear": "wall shear stress",
    "tawss": "time-averaged wall shear stress",
    "osi": "oscillatory shear index",
}


def _lattice(dimension: int, degree: int) -> list[list[tuple[int, ...]]]:
    """The lines or triangles that join the lattice points of a facet, by their barycentric coordinates."""
    if dimension == 2:
        return [[(degree - i, i), (degree - i - 1, i + 1)] for i in range(degree)]
    corners = [(i, j) for i in range(degree) for j in range(degree - i)]
    pieces = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in corners]
    pieces += [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i, j in corners if i + j < degree - 1]
    return [[(degree - i - j, i, j) for i, j in piece] for piece in pieces]


def boundary(mesh: Mesh) -> Indices:
    """The points of straight pieces, by boundary facet, piece and corner. Triangles turn left, seen from outside."""
    dimension, degree = mesh.points.shape[1], int(mesh.element_nodes[0].sum())
    vertices = mesh.elements[:, mesh.element_nodes.argmax(axis=0)]
    facets = np.sort(np.stack([np.delete(vertices, side, axis=1) for side in range(dimension + 1)]), axis=2)
    _, which, counts = np.unique(facets.reshape(-1, dimension), axis=0, return_inverse=True, return_counts=True)
    is_outer = (counts[which.ravel()] == 1).reshape(dimension + 1, -1)
    columns = {tuple(node): column for column, node in enumerate(mesh.element_nodes.tolist())}
    sides = []
    for side in range(dimension + 1):
        pieces = [[columns[(*node[:side], 0, *node[side:])] for node in piece] for piece in _lattice(dimension, degree)]
        sides.append(mesh.elements[is_outer[side]][:, np.array(pieces)[:, :: (-1) ** side]])
    return np.concatenate(sides)


def _values(run: Run, fields: Fields, quantity: str) -> tuple[Floats, Floats]:
    """At each point: the quantity, and a size of the stress that is zero off the walls."""
    if fields.wall_shear is None:
        raise InputError(f"{run.path} has no wall shear; name walls in output.wall_shear, and run the case again")
    size = np.linalg.norm(fields.wall_shear, axis=1)
    if not isinstance(fields, Average) or fields.tawss is None or fields.osi is None:
        return size, size
    return {"shear": size, "tawss": fields.tawss, "osi": fields.osi}[quantity], fields.tawss


def _frame(points: Floats, view: Sequence[float] | None) -> Floats:
    """Rows that point right, up, and at the viewer. The longest extent lies across the picture."""
    offsets = points - points.mean(axis=0)
    if view is None:
        towards = np.linalg.svd(offsets, full_matrices=False)[2][2]
        towards *= np.sign(towards[abs(towards).argmax()])
    elif any(view):
        towards = np.array(view) / np.linalg.norm(view)
    else:
        raise InputError("--view has no length; give a direction, such as 0 0 1")
    right = np.linalg.svd(offsets - np.outer(offsets @ towards, towards), full_matrices=False)[2][0]
    right *= np.sign(right[abs(right).argmax()])
    return np.array([right, np.cross(towards, right), towards])


def _draw_surface(axes: Axes, points: Floats, triangles: Indices, colours: Floats) -> None:
    """`points` are in the viewer's frame, and `colours` by triangle and corner. The nearest are painted last."""
    corners = points[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    smooth = np.zeros_like(points)
    np.add.at(smooth, triangles, normals[:, None])
    facing = smooth[triangles, 2] / np.linalg.norm(smooth[triangles], axis=2).clip(np.finfo(float).tiny)
    shaded = colours.copy()
    shaded[..., :3] *= 0.6 + 0.4 * facing.clip(0, 1)[..., None] ** 0.5
    order = np.argsort(corners[..., 2].mean(axis=1))
    order = order[(normals[:, 2] > 1e-9 * np.linalg.norm(normals, axis=1))[order]]
    x, y, _ = corners[order].reshape(-1, 3).T
    mesh = Triangulation(x, y, np.arange(len(x)).reshape(-1, 3))
    axes.add_collection(TriMesh(mesh, facecolors=shaded[order].reshape(-1, 4), rasterized=True))
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect="equal", xticks=[], yticks=[], frame_on=False)


def wall_picture(
    run: Run, fields: Fields, quantity: str, view: Sequence[float] | None = None, limits: Sequence[float] | None = None
) -> Figure:
    (values, size), points, facets = _values(run, fields, quantity), run.mesh.points, boundary(run.mesh)
    # A wall's stress may vanish at a point, and an opening has it on its rim.
    is_wall = np.repeat((size[facets] > 0).mean(axis=(1, 2)) > 0.9, facets.shape[1])
    pieces = facets.reshape(-1, points.shape[1])
    if not is_wall.any():
        when = moment(run, fields, on_walls=True)
        raise InputError(f"{run.path} has no shear stress at {when}; choose a time when the fluid moves")
    scale = choose_scale("wall", [values[pieces[is_wall]]], limits)
    legend = ScalarMappable(Normalize(scale.low, scale.high), mpl.colormaps["turbo"])
    if points.shape[1] == 2:
        if view is not None:
            raise InputError(f"{run.path} is a 2D run, which has one view; leave out --view")
        figure = new_figure(9, 6)
        panels = figure.subplots(2)
        heights, along = values[pieces[is_wall]], int(np.ptp(points[pieces[is_wall].ravel()], axis=0).argmax())
        panels[0].add_collection(LineCollection(points[pieces[~is_wall]].tolist(), colors=NO_FLUID))
        curves = points[pieces[is_wall]], np.stack([points[pieces[is_wall], along], heights], axis=2)
        for axes, lines, width in zip(panels, curves, (3, 1.5), strict=True):
            colours = legend.to_rgba(heights.mean(axis=1))
            axes.add_collection(LineCollection(lines.tolist(), colors=colours, linewidths=width))
            axes.autoscale()
        panels[0].set(aspect="equal", xlabel="x", ylabel="y")
        panels[1].set(xlabel=AXES[along], ylabel=WALL_QUANTITIES[quantity])
    else:
        frame = _frame(points[np.unique(pieces)], view)
        width, height = np.ptp(points @ frame[:2].T, axis=0)
        is_long = width > 2 * height
        figure = new_figure(10, float(np.clip((18 if is_long else 4.5) * height / width, 2, 9)) + 1)
        panels = figure.subplots(*((2, 1) if is_long else (1, 2)))
        colours = np.where(is_wall[:, None, None], legend.to_rgba(values)[pieces], to_rgba(NO_FLUID))
        for axes, side in zip(panels, (frame, frame * [[1], [-1], [-1]]), strict=True):
            _draw_surface(axes, points @ side.T, pieces, colours)
            axes.set_xlabel(f"seen from {position(side[2].round(2) + 0.0)}")
    figure.colorbar(legend, ax=panels, extend=scale.extend, label=WALL_QUANTITIES[quantity], shrink=0.8)
    panels[0].set_title(literal(f"{name_of(run)}: {moment(run, fields, on_walls=True)}"))
    return figure
