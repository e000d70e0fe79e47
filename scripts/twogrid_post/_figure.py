"""What all pictures share: their style, literal text, and saving. No window or display is ever used."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ._base import InputError, listed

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


def check_destination(path: Path, formats: tuple[str, ...]) -> None:
    """Called before the work, which can take minutes."""
    if path.suffix.lower() not in formats:
        raise InputError(f"cannot tell how to write {path}; end its name with one of {listed(formats)}")
    with writing(path):
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: {path.parent} is not a folder; make it, or change --output")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}; choose another place with --output"
        ) from None


def save(figure: Figure, path: Path) -> None:
    with writing(path):
        figure.savefig(path, bbox_inches="tight")
