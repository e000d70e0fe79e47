"""Along a wall in 2D: the signed friction, the pressure, and where the flow leaves the wall or meets it."""

import numpy as np
from matplotlib.figure import Figure

from . import _lagrange
from ._base import Floats, Indices, InputError, listed, position
from ._elements import Elements, corners_of
from ._figure import literal, new_figure
from ._locate import Located
from ._run import Run, moment, name_of
from ._scale import Look
from ._sheet import with_unit
from ._snapshot import Fields
from ._wall import require_stress

# The samples on each facet.
SAMPLES = 8
# A change of sign counts if the friction reaches this share of its greatest size on both sides of it.
FAINT = 1e-4


def _chains(facets: Elements) -> list[Indices]:
    """The facets of each connected piece, in their order, which has the fluid on the left."""
    starts, ends = corners_of(facets).T.tolist()
    following, chains, heads = {start: facet for facet, start in enumerate(starts)}, [], set(starts) - set(ends)
    for point in sorted(starts, key=lambda point: (point not in heads, *facets.points[point])):
        chain = []
        while point in following:
            chain.append(following.pop(point))
            point = ends[chain[-1]]
        chains += [np.array(chain)] if chain else []
    return chains


def _wall(run: Run, fields: Fields, name: str | None) -> tuple[str, Elements]:
    if run.mesh.points.shape[1] == 3:
        raise InputError(f"{run.path} is a 3D run, whose walls are no curves; use the command wall")
    require_stress(run, fields)
    stressed = set(map(tuple, corners_of(fields._walls).tolist()))
    named = run.mesh._named_facets.items()
    walls = {own: facets for own, facets in named if stressed.intersection(map(tuple, corners_of(facets).tolist()))}
    if name is None and len(walls) == 1:
        return next(iter(walls.items()))
    if name not in walls:
        raise InputError(f"{run.path} has the shear of the walls {listed(walls)}; choose one with --boundary")
    return name, walls[name]


class Friction:
    """An open wall runs towards greater x, or else y. A closed one runs clockwise from its leftmost point."""

    def __init__(self, run: Run, fields: Fields, name: str | None, by_angle: bool) -> None:
        name, self._facets = _wall(run, fields, name)
        self._title = f"{name_of(run)}: {moment(run, fields, on_walls=True)}, along {name}"
        self._abscissa, self._fields = "angle" if by_angle else "arc_length", fields
        self.pieces = [self._piece(chain, by_angle) for chain in _chains(self._facets)]

    def _piece(self, chain: Indices, by_angle: bool) -> dict[str, Floats]:
        facets, shares = self._facets, np.append(np.tile(np.arange(SAMPLES) / SAMPLES, len(chain)), 1)
        owners, at = np.append(np.repeat(chain, SAMPLES), chain[-1]), np.column_stack([1 - shares, shares])
        located = Located.at(facets, len(at), np.arange(len(at)), owners, at)
        points, slopes = located.interpolate(facets.points), _lagrange.gradients(facets.element_nodes, at)[..., 0]
        tangents = np.einsum("pn,pnx->px", slopes, facets.points[facets.elements[owners]])
        lengths, (x, y) = np.linalg.norm(tangents, axis=1), points.T
        columns = {
            "x": x,
            "y": y,
            "friction": (located.interpolate(self._fields._field("wall_shear")) * tangents).sum(axis=1) / lengths,
        }
        if self._fields._has("pressure"):
            columns["p"] = located.interpolate(self._fields.pressure)
        way, is_closed = points[-1] - points[0], corners_of(facets)[chain[0], 0] == corners_of(facets)[chain[-1], 1]
        onwards = x[1:] @ y[:-1] - x[:-1] @ y[1:] if is_closed else way[int(abs(way[0]) < 1e-6 * abs(way[1]))]
        if onwards < 0:
            columns = {name: values[::-1] * (-1 if name == "friction" else 1) for name, values in columns.items()}
        x, y = columns["x"], columns["y"]
        along = np.append(0, np.hypot(np.diff(x), np.diff(y)).cumsum())
        if by_angle:
            # The middle of the circle that fits best.
            x, y = x - x.mean(), y - y.mean()
            (across, up, _), _, rank, _ = np.linalg.lstsq(
                np.column_stack([2 * x, 2 * y, np.ptp(along) + 0 * x]), x * x + y * y, 1e-9
            )
            if rank < 3:
                raise InputError("this wall is straight, and has no angle; leave out --angle")
            along = np.degrees(np.unwrap(np.arctan2(y - up, across - x)))
        return {self._abscissa: along, **columns}

    def _zeros(self, piece: dict[str, Floats]) -> list[tuple[str, float, Floats]]:
        """The flow beside the wall runs together where it separates, and apart where it attaches."""
        friction = piece["friction"]
        clear = np.flatnonzero(abs(friction) > FAINT * abs(friction).max())
        zeros = []
        for turn in np.flatnonzero(np.diff(np.sign(friction[clear]))):
            # Faint values may lie between the two, and one of those may be zero.
            first = clear[turn] + np.argmax(friction[clear[turn] + 1 :] * friction[clear[turn]] <= 0)
            ends = [first, first + 1]
            weights = abs(friction[ends])[::-1] / abs(friction[ends]).sum()
            along, *point = (weights @ piece[name][ends] for name in (self._abscissa, "x", "y"))
            zeros.append(("separation" if friction[ends[0]] > 0 else "attachment", float(along), np.array(point)))
        return zeros

    def findings(self) -> list[str]:
        name = self._abscissa.replace("_", " ")
        zeros = [zero for piece in self.pieces for zero in self._zeros(piece)]
        lines = [f"{kind} at {position(point)}, {name} {along:.6g}" for kind, along, point in zeros]
        return lines or ["the friction keeps its sign"]

    def columns(self) -> dict[str, Floats]:
        return {name: np.concatenate([piece[name] for piece in self.pieces]) for name in self.pieces[0]}

    def plot(self, look: Look) -> Figure:
        labels = {"friction": "wall shear stress", "p": "pressure"}
        labels = {name: label for name, label in labels.items() if name in self.pieces[0]}
        figure = new_figure(8, 1.1 + 2.1 * len(labels))
        panels = figure.subplots(len(labels), sharex=True, squeeze=False)[:, 0]
        panels[0].axhline(0, color="0.4", linewidth=0.8)
        for axes, (name, label) in zip(panels, labels.items(), strict=True):
            for piece in self.pieces:
                start = f"from {position((piece['x'][0], piece['y'][0]))}"
                axes.plot(
                    piece[self._abscissa], piece[name], linewidth=1.2, label=start if len(self.pieces) > 1 else None
                )
            axes.set_ylabel(with_unit(label, look.units))
            axes.margins(x=0)
            axes.grid(color="0.9")
        zeros = [zero for piece in self.pieces for zero in self._zeros(piece)]
        for kind, face in [("separation", "0.1"), ("attachment", "white")]:
            if places := [along for own, along, _ in zeros if own == kind]:
                panels[0].plot(
                    places, [0] * len(places), "o", color="0.1", markerfacecolor=face, markersize=5, label=kind
                )
        if zeros or len(self.pieces) > 1:
            panels[0].legend(frameon=False)
        figure.align_ylabels()
        panels[0].set_title(literal(self._title if look.title is None else look.title))
        by_angle = self._abscissa == "angle"
        panels[-1].set_xlabel(
            "angle from the front (degrees)" if by_angle else with_unit("arc length", look.length_unit)
        )
        return figure
