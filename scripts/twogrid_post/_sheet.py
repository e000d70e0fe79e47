"""A figure around a raster, in which each value has just one pixel: its margins, colour bar, title and scale bar."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import ScalarFormatter
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from ._figure import DPI, literal, new_figure
from ._scale import Look, Scale


def with_unit(name: str, unit: str | None) -> str:
    return literal(f"{name} ({unit})" if unit else name)


class Sheet:
    def __init__(self, shape: Sequence[int], fineness: float, scale: Scale, label: str, look: Look) -> None:
        """For a raster of this shape, with so many times the usual pixels to an inch."""
        (rows, columns), dpi = shape, round(DPI * fineness)
        wide = columns > 2.5 * rows
        # Margins in inches. They are fixed, so that the frames of an animation do not jitter.
        left, right, bottom, top = (round(dpi * x) for x in ((0.9, 0.3, 1.25, 0.4) if wide else (0.9, 1.3, 0.6, 0.4)))
        self._size, self._look = np.array([left + columns + right, bottom + rows + top]), look
        self.figure = new_figure(*(self._size + 1e-6) / dpi, arranged=False)
        self.figure.set_dpi(dpi)
        self.corner = (top, left)
        """The row and the column at which the raster starts, from the top."""
        self.axes = self._add_axes(left, bottom, columns, rows)
        beside = (left + columns + 0.15 * dpi, bottom, 0.18 * dpi, rows)
        bar = self._add_axes(*((left + columns / 4, 0.57 * dpi, columns / 2, 0.13 * dpi) if wide else beside))
        self.legend = ScalarMappable(Normalize(scale.low, scale.high), scale.colours)
        self.bar = self.figure.colorbar(
            self.legend,
            cax=bar,
            orientation="horizontal" if wide else "vertical",
            extend=scale.extend,
            label=with_unit(label, look.units),
            format=ScalarFormatter(useOffset=False, useMathText=True),
        )

    def _add_axes(self, x: float, y: float, across: float, up: float) -> Axes:
        return self.figure.add_axes(tuple(np.array([x, y, across, up]) / np.tile(self._size, 2)))

    def name(self, title: str) -> None:
        self.axes.set_title(literal(title if self._look.title is None else self._look.title))

    def add_scale_bar(self, width: float) -> None:
        """If it is asked for. It has a round length, of at most a fifth of the `width` of what is shown."""
        if self._look.scale_bar:
            power = 10 ** np.floor(np.log10(width / 5))
            length = max(step * power for step in (1, 2, 5) if step * power <= width / 5)
            text = literal(f"{length:g} {self._look.length_unit or ''}".strip())
            thickness = 0.02 * self.figure.dpi * np.ptp(self.axes.get_ylim()) / self.axes.bbox.height
            bar = AnchoredSizeBar(self.axes.transData, length, text, "lower right", pad=0.3, size_vertical=thickness)
            bar.patch.set(linewidth=0)
            self.axes.add_artist(bar)
