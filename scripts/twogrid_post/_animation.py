"""A field or the wall shear through time. The figure is drawn once, and each frame only colours its pixels anew."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.font_manager import FontProperties, findfont
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from ._base import Floats, InputError
from ._fields import draw, title
from ._film import is_gif, write_film
from ._plane import Cut, Plane, datasets_for
from ._run import Run
from ._scale import Look, Scale, choose_scale
from ._sheet import Sheet
from ._snapshot import Snapshot
from ._surface import Surface
from ._wall import draw_surface, require_stress, wall_pixels, wall_title, wall_values

# The scale is chosen from about this many frames, evenly spread.
SCALE_FRAMES = 20
# The steps of the colour scale and of a surface's light, and the greys of a GIF's lettering.
LEVELS, SHADES, GREYS = 256, 64, 16
GIF_FINENESS = 2 / 3


@dataclass(frozen=True)
class Place:
    cut: Cut | None
    view: Sequence[float] | None
    window: Sequence[float] | None


@dataclass(frozen=True)
class Scene:
    dataset: str
    kind: str
    """For the colour scale."""
    raster: Callable[[Snapshot], Floats]
    draw: Callable[[Floats, Scale], Sheet]
    title: Callable[[Snapshot], str]
    light: Floats | None = None


def _scene(run: Run, quantity: str, place: Place, look: Look, fineness: float) -> Scene:
    if quantity != "shear":
        if place.view:
            raise InputError("--view is for the walls; leave it out, or animate shear")
        plane = Plane(run, place.cut, place.window, fineness)
        return Scene(
            datasets_for(quantity),
            quantity,
            lambda snapshot: plane.values(snapshot, quantity),
            lambda values, scale: draw(plane, values, scale, plane.label(quantity), look),
            lambda snapshot: title(run, plane, snapshot),
        )
    if run.mesh.points.shape[1] == 2 or place.cut or look.mesh:
        raise InputError(
            "the shear is animated on the whole walls of a 3D run; leave out --slice and --mesh, or use friction in 2D"
        )
    require_stress(run, last := run.snapshot())
    surface = Surface(run.mesh, place.view, place.window, fineness)
    walls = wall_pixels(surface, last)
    return Scene(
        "wall_shear",
        "wall",
        lambda snapshot: surface.raster(wall_values(snapshot, quantity)) * walls,
        lambda values, scale: draw_surface(surface, values, scale, quantity, look),
        lambda snapshot: wall_title(run, snapshot),
        surface.light,
    )


def _rendered(sheet: Sheet) -> NDArray[np.uint8]:
    sheet.figure.canvas.draw()
    return np.array(sheet.figure.canvas.buffer_rgba())[..., :3]  # type: ignore[attr-defined]


class Painter:
    def __init__(self, scene: Scene, example: Floats, scale: Scale, has_palette: bool) -> None:
        sheet, self._scale = scene.draw(example, scale), scale
        (top, left), (rows, columns), page = sheet.corner, example.shape, _rendered(sheet)
        self._width, self._top, self._left = page.shape[1], top, left
        # Lines and the scale bar lie over the raster. They are what stays, whatever is beneath.
        beneath = []
        sheet.axes.images[0].set_visible(False)
        sheet.axes.set_axis_off()
        for colour in ("black", "white"):
            sheet.figure.set_facecolor(colour)
            beneath.append(_rendered(sheet)[top : top + rows, left : left + columns, 1][::-1].astype(int))
        clear = (beneath[1] - beneath[0]) / 255
        light = (1 if scene.light is None else scene.light) * clear
        self._shown = np.flatnonzero(np.isfinite(example) & (clear > 0.2))
        self._places = (top + rows - 1 - self._shown // columns) * self._width + left + self._shown % columns
        self._shades = LEVELS * np.rint((SHADES - 1) * light.ravel()[self._shown]).astype(int)
        table = np.linspace(0, 255, SHADES)[:, None, None] * scale.colours(np.linspace(0, 1, LEVELS))[:, :3]
        self._table, self._page = table.round().astype(np.uint8).reshape(-1, 3), page.reshape(-1, 3)
        self._greys = np.repeat(np.arange(256, dtype=np.uint8)[:, None], 3, axis=1)
        self._palette = self._choose_palette() if has_palette else None
        size = round(mpl.rcParams["axes.titlesize"] * sheet.figure.dpi / 72)
        self._font = ImageFont.truetype(findfont(FontProperties()), size)

    def _choose_palette(self) -> bytes:
        """Turns all colours into places in it. One serves every frame, so nothing flickers."""
        used = self._table.reshape(SHADES, LEVELS, 3)[np.sort(self._shades // LEVELS)[:: len(self._shades) // 30 + 1]]
        found = Image.fromarray(np.concatenate([used, self._table[None, -LEVELS:]])).quantize(256 - GREYS)
        palette = np.vstack(
            [self._greys[:: 255 // (GREYS - 1)], np.reshape(found.getpalette() or [], (-1, 3))[: 256 - GREYS]]
        )

        def nearest(colours: NDArray[np.uint8]) -> NDArray[np.uint8]:
            _, first, which = np.unique(
                colours @ np.array([1 << 16, 1 << 8, 1]), return_index=True, return_inverse=True
            )
            distances = (palette**2).sum(axis=1) - 2.0 * colours[first] @ palette.T
            places: NDArray[np.uint8] = distances.argmin(axis=1).astype(np.uint8)[which]
            return places

        self._table, self._page, self._greys = map(nearest, (self._table, self._page, self._greys))
        return palette.astype(np.uint8).tobytes()

    def frame(self, values: Floats, text: str) -> Image.Image:
        low, high, page = self._scale.low, self._scale.high, self._page.copy()
        levels = ((values.ravel()[self._shown] - low) * (LEVELS / (high - low))).clip(0, LEVELS - 1)
        page[self._places] = self._table[self._shades + levels.astype(int)]
        strip = Image.new("L", (self._width - self._left, self._top - 2), 255)
        ImageDraw.Draw(strip).text((0, 0.8 * self._top), text, 0, self._font, "ls")
        lines, lettering = page.reshape(-1, self._width, *page.shape[1:]), np.asarray(strip)
        lines[: strip.height, self._left :][lettering < 255] = self._greys[lettering[lettering < 255]]
        frame = Image.fromarray(lines)
        if self._palette:
            frame.putpalette(self._palette)
        return frame


def animate(run: Run, quantity: str, place: Place, look: Look, path: Path, *, every: int, fps: float) -> None:
    has_palette = is_gif(path)
    scene = _scene(run, quantity, place, look, GIF_FINENESS if has_palette else 1)
    # The initial state has neither pressure nor shear.
    indices = range(quantity in ("pressure", "shear") and run._snapshot(0, "").time == 0, run._index(None) + 1, every)
    if len(indices) < 2:
        raise InputError(
            f"{run.path} has too few snapshots for an animation; step in time with output.snapshot_every set, "
            "or lower --every"
        )
    sampled = (
        scene.raster(run._snapshot(index, scene.dataset)) for index in indices[:: -(len(indices) // SCALE_FRAMES + 1)]
    )
    scale = choose_scale(scene.kind, sampled, look)
    painter = Painter(scene, scene.raster(run._snapshot(indices[-1], scene.dataset)), scale, has_palette)

    def frames() -> Iterator[Image.Image]:
        for snapshot in (run._snapshot(index, scene.dataset) for index in indices):
            text = scene.title(snapshot) if look.title is None else f"{look.title}, t = {snapshot.time:.6g}"
            yield painter.frame(scene.raster(snapshot), " ".join(text.split()))

    write_film(frames(), path, fps)
