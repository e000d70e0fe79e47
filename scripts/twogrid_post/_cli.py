"""The commands of `twogrid-post`. Each prints what it found, then the files that it wrote."""

import sys
from argparse import Namespace
from dataclasses import fields as fields_of
from pathlib import Path

from matplotlib.figure import Figure

from . import _plane
from ._animation import Place, animate
from ._arguments import parse
from ._base import InputError
from ._destination import check_destination, writing
from ._fields import difference_picture, field_picture
from ._figure import PICTURE_FORMATS, literal, save, style
from ._film import ANIMATION_FORMATS
from ._friction import Friction
from ._history import energy_plot, flux_findings, flux_plot, force_findings, force_plot, only_body
from ._plane import Plane
from ._profile import Profile
from ._report import report
from ._run import Run, check_body, name_of
from ._scale import Look
from ._snapshot import Fields
from ._streamlines import streamline_picture
from ._tables import is_table, plane_table, wall_table, write_table
from ._wall import require_stress, wall_picture

FORMATS = {
    "animate": ANIMATION_FORMATS,
    "report": (".html", ".htm"),
    **dict.fromkeys(("field", "wall"), (*PICTURE_FORMATS, ".csv")),
}


def _fields(run: Run, given: Namespace) -> Fields:
    if not given.average and getattr(given, "measure", "shear") == "shear":
        return run.snapshot(given.time)
    if given.time is not None:
        raise InputError("the averages are not of one time; leave out --time")
    return run.average


def _table(run: Run, given: Namespace, path: Path) -> None:
    fields = _fields(run, given)
    if given.command == "wall":
        require_stress(run, fields)
        return write_table(wall_table(fields), path)
    plane = Plane(run, given.slice, given.window, given.pixels / _plane.PIXELS[0])
    return write_table(plane_table(plane, fields), path)


def _picture(run: Run, given: Namespace, look: Look, path: Path) -> tuple[Figure, list[str]]:
    """With the lines to print."""
    match given.command:
        case "field":
            fields, plane = _fields(run, given), Plane(run, given.slice, given.window)
            return field_picture(run, plane, fields, given.quantity, look), []
        case "streamlines":
            fields, plane = _fields(run, given), Plane(run, given.slice, given.window)
            return streamline_picture(run, plane, fields, given.density, look), []
        case "difference":
            runs, plane = (run, Run(given.other)), Plane(run, given.slice, given.window)
            figure, line = difference_picture(runs, plane, given.time, given.quantity, look)
            return figure, [line]
        case "wall":
            return wall_picture(run, _fields(run, given), given.measure, look, given.view, given.window), []
        case "profile" | "friction":
            table = path.with_suffix(".csv")
            check_destination(table, (".csv",), is_table)
            curve: Profile | Friction
            if given.command == "profile":
                curve, lines = Profile(run, _fields(run, given), given.start, given.end, given.points), []
            else:
                curve = Friction(run, _fields(run, given), given.boundary, given.angle)
                lines = curve.findings()
            write_table(curve.columns(), table)
            return curve.plot(look), [*lines, f"wrote {table}"]
        case "forces":
            check_body(run, body := given.body or only_body(run))
            figure, lines = force_plot(run, body, given.length), force_findings(run, body, given.length, given.between)
        case "fluxes":
            figure, lines = flux_plot(run), flux_findings(run, given.between)
        case _:
            figure, lines = energy_plot(run, given.log), []
    if look.title is not None:
        figure.axes[0].set_title(literal(look.title))
    return figure, lines


def _execute(given: Namespace) -> None:
    run, formats = Run(given.folder), FORMATS.get(given.command, PICTURE_FORMATS)
    look = Look(**{field.name: getattr(given, field.name) for field in fields_of(Look) if field.name in given})
    subject = getattr(given, "quantity", getattr(given, "measure", given.command))
    kind = "difference-" if given.command == "difference" else "mean-" if getattr(given, "average", False) else ""
    path: Path = given.output or Path(f"{name_of(run)}-{kind}{subject}{formats[0]}")
    if path.suffix.lower() == ".csv":
        check_destination(path, formats, is_table)
        _table(run, given, path)
    else:
        check_destination(path, formats)
        if given.command == "animate":
            place = Place(given.slice, given.view, given.window)
            animate(run, given.quantity, place, look, path, every=given.every, fps=given.fps)
        elif given.command == "report":
            view = (Plane(run, given.slice, given.window), run.snapshot(given.time)) if len(run.times) else None
            page = report(run, view, given.length)
            with writing(path) as draft:
                draft.write_text(page, encoding="utf-8")
        else:
            figure, lines = _picture(run, given, look, path)
            save(figure, path)
            for line in lines:
                print(line)
    print(f"wrote {path}")


def main(words: list[str] | None = None) -> int:
    try:
        with style():
            _execute(parse(words))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
