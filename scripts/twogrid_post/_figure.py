"""What all pictures share: their style, literal text, and saving. No window or display is ever used."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ._destination import MARK, writing

DPI = 150
PICTURE_FORMATS = (".png", ".pdf", ".svg", ".jpg")


@contextmanager
def style() -> Iterator[None]:
    """Puts the user's own settings aside, since one of them would hand names to LaTeX."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update({"axes.titlesize": 11, "axes.titlelocation": "left", "axes.formatter.limits": (-3, 5)})
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def new_figure(width: float, height: float, *, arranged: bool = True) -> Figure:
    figure = Figure(figsize=(width, height), dpi=DPI, layout="constrained" if arranged else None)
    FigureCanvasAgg(figure)
    return figure


def literal(text: str) -> str:
    """Keeps matplotlib from reading a user's name as a formula."""
    return "".join(letter if letter.isprintable() else " " for letter in text).replace("$", r"\$")


def save(figure: Figure, path: Path) -> None:
    marks: dict[str, dict[str, Any]] = {
        ".png": {"metadata": {"Software": MARK}},
        ".jpg": {"pil_kwargs": {"comment": MARK}},
    }
    with writing(path) as draft:
        figure.savefig(draft, bbox_inches="tight", **marks.get(path.suffix.lower(), {"metadata": {"Creator": MARK}}))
