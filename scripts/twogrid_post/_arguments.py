"""The command line of `twogrid-post`."""

import argparse
import math
import re
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ._base import InputError
from ._plane import AXES, Cut
from ._wall import WALL_QUANTITIES


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # Abbreviations that work today would break when an option is added.
        super().__init__(allow_abbrev=False, **settings)
        # argparse takes -1e-3 for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def _number(low: float = -1e100, high: float = 1e100, *, whole: bool = False) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = int(text) if whole else float(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            bounds = f" from {low:g} to {high:g}" if low > -1e100 else ""
            raise argparse.ArgumentTypeError(f"{text!r} is not a {'whole' if whole else 'finite'} number{bounds}")
        return value

    return parse


def _cut(text: str) -> Cut:
    """From an equation such as z=0.2 or x - 2y = 1."""
    left, _, right = "".join(text.lower().split()).partition("=")
    term = r"([-+]?)((?:[\d.]+(?:e[-+]?\d+)?)?)\*?([xyz])"
    normal = np.zeros(3)
    for sign, factor, axis in re.findall(term, left):
        normal[AXES.index(axis)] += _number()(sign + (factor or "1"))
    if not (right and re.fullmatch(f"{term}((?=[-+]){term})*", left) and normal.any()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a plane such as z=0.2 or x+2y=1")
    level, length = _number()(right), np.linalg.norm(normal) * np.sign(normal[np.flatnonzero(normal)[0]])
    return Cut(normal / length + 0.0, float(level / length), f"{left} = {level:.6g}")


REAL = _number()
POINT = {"type": REAL, "nargs": "+", "required": True, "metavar": "X"}
OPTIONS: dict[str, dict[str, Any]] = {
    "quantity": {
        "type": str.lower,
        "nargs": "?",
        "default": "speed",
        "help": "speed (the default), u, v, w, pressure, vorticity, q, temperature, viscosity or a scalar",
    },
    "measure": {
        "type": str.lower,
        "choices": WALL_QUANTITIES,
        "nargs": "?",
        "default": "shear",
        "help": "default: shear",
    },
    "--average": {"action": "store_true", "help": "take the averages over time, in place of a snapshot"},
    "--view": {"type": REAL, "nargs": 3, "metavar": ("X", "Y", "Z"), "help": "the direction to look from, in 3D"},
    "--time": {"type": REAL, "metavar": "T", "help": "take the snapshot nearest to T (default: the last)"},
    "--slice": {
        "type": _cut,
        "metavar": "PLANE",
        "help": "through a 3D run, as z=0 or x+2y=1 (default: the middle in z)",
    },
    "--window": {"type": REAL, "nargs": 4, "metavar": ("LEFT", "RIGHT", "BOTTOM", "TOP"), "help": "show only this"},
    "--limits": {"type": REAL, "nargs": 2, "metavar": ("LOW", "HIGH"), "help": "the ends of the colour scale"},
    "other": {"type": Path, "help": "that of the run to subtract, which should be the coarser one"},
    "--colours": {"metavar": "MAP", "help": "the name of one of matplotlib's colour maps"},
    "--title": {"metavar": "TEXT", "help": "in place of the run's name and time; it may be empty"},
    "--units": {"metavar": "TEXT", "help": "of the quantity, for its label"},
    "--length-unit": {"metavar": "TEXT", "help": "of the coordinates, for their labels"},
    "--contours": {"type": _number(0, 200, whole=True), "default": 0, "metavar": "N", "help": "draw about N contours"},
    "--mesh": {"action": "store_true", "help": "draw the elements"},
    "--scale-bar": {"action": "store_true", "help": "draw a bar of a round length"},
    "--pixels": {
        "type": _number(10, 2000, whole=True),
        "default": 280,
        "metavar": "N",
        "help": "across a CSV at most (default: 280)",
    },
    "--boundary": {"metavar": "NAME", "help": "needed if several walls have a shear stress"},
    "--angle": {"action": "store_true", "help": "plot against the angle from the front, in place of the arc length"},
    "--between": {"type": REAL, "nargs": 2, "metavar": "T", "help": "the times of the means (default: the averages')"},
    "--density": {"type": _number(0.1, 5), "default": 1.0, "help": "more or fewer lines (default: 1)"},
    "--every": {"type": _number(1, 1e9, whole=True), "default": 1, "metavar": "N", "help": "show each Nth snapshot"},
    "--fps": {"type": _number(0.1, 50), "default": 12.5, "help": "frames a second (default: 12.5)"},
    "--body": {"metavar": "NAME", "help": "needed if the run has forces on several"},
    "--length": {"type": _number(1e-30, 1e30), "help": "for the Strouhal number (default in 2D: reference_size)"},
    "--log": {"action": "store_true", "help": "use a logarithmic scale"},
    "--from": {**POINT, "dest": "start", "help": "the coordinates of the line's start"},
    "--to": {**POINT, "dest": "end", "help": "the coordinates of its end"},
    "--points": {"type": _number(2, 1e6, whole=True), "default": 501, "metavar": "N", "help": "default: 501"},
}
LABELS = "--title --units --length-unit"
LOOK = f"--window --limits --colours --scale-bar {LABELS}"
COMMANDS = {
    "field": (
        "Draw a field, or write all as CSV",
        f"quantity --time --average --slice {LOOK} --contours --mesh --pixels",
    ),
    "streamlines": ("Draw streamlines over the speed", f"--time --average --slice {LOOK} --mesh --density"),
    "difference": (
        "Draw how a field differs from another run's",
        f"other quantity --time --slice {LOOK} --contours --mesh",
    ),
    "animate": (
        "Animate a field or the wall's shear, as .gif or .mp4",
        f"quantity --slice --view {LOOK} --mesh --every --fps",
    ),
    "forces": (
        "Plot forces and torques, and print their extremes and the Strouhal number",
        "--body --length --between --title",
    ),
    "fluxes": ("Plot the fluxes and mean pressures on boundaries, and print their means", "--between --title"),
    "wall": (
        "Draw the shear stress on the walls or its averages, or write them as CSV",
        f"measure --time --average --view {LOOK}",
    ),
    "friction": ("Plot the friction and the pressure along a 2D wall", f"--boundary --angle --time --average {LABELS}"),
    "energy": ("Plot the kinetic energy", "--log --title"),
    "profile": (
        "Plot the fields along a line, and write them as CSV",
        "--from --to --time --average --points --title --length-unit",
    ),
    "report": ("Put a whole run on one HTML page", "--time --slice --window --length"),
}


def parse(words: list[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="twogrid-post", description="Pictures, plots and reports from twogrid's output folders.")
    parser.add_argument("--version", action="version", version=f"twogrid-post {version('twogrid-post')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (purpose, options) in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=f"{purpose}.")
        command.add_argument("folder", type=Path, help="the output folder of a run")
        for option in options.split():
            command.add_argument(option, **OPTIONS[option])
        command.add_argument(
            "-o",
            "--output",
            type=Path,
            metavar="FILE",
            help="its ending sets the format (default: named after the run)",
        )
    return parser.parse_args(words)
