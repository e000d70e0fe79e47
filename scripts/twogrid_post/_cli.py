"""The commands of `twogrid-post`. Each prints what it found, then the files that it wrote."""

import sys
from argparse import Namespace
from pathlib import Path

from ._animation import ANIMATION_FORMATS, animate
from ._arguments import parse
from ._base import InputError
from ._destination import check_destination, writing
from ._fields import field_picture, streamline_picture
from ._figure import PICTURE_FORMATS, save, style
from ._history import energy_plot, flux_findings, flux_plot, force_findings, force_plot, only_body
from ._plane import Plane
from ._profile import Profile, is_profile
from ._report import report
from ._run import Run, check_body, name_of
from ._snapshot import Fields
from ._wall import wall_picture

FORMATS = {"animate": ANIMATION_FORMATS, "report": (".html", ".htm")}


def _fields(run: Run, given: Namespace) -> Fields:
    if not given.average and getattr(given, "measure", "shear") == "shear":
        return run.snapshot(given.time)
    if given.time is not None:
        raise InputError("the averages are not of one time; leave out --time")
    return run.average


def _execute(given: Namespace) -> None:
    run, formats = Run(given.folder), FORMATS.get(given.command, PICTURE_FORMATS)
    subject = getattr(given, "quantity", getattr(given, "measure", given.command))
    mean = "mean-" if getattr(given, "average", False) else ""
    path: Path = given.output or Path(f"{name_of(run)}-{mean}{subject}{formats[0]}")
    check_destination(path, formats)
    match given.command:
        case "field":
            snapshot, plane = _fields(run, given), Plane(run, given.slice, given.window)
            save(field_picture(run, plane, snapshot, given.quantity, given.limits), path)
        case "streamlines":
            snapshot, plane = _fields(run, given), Plane(run, given.slice, given.window)
            save(streamline_picture(run, plane, snapshot, given.density, given.limits), path)
        case "animate":
            plane = Plane(run, given.slice, given.window)
            animate(run, plane, given.quantity, path, every=given.every, fps=given.fps, limits=given.limits)
        case "forces":
            body = given.body or only_body(run)
            check_body(run, body)
            save(force_plot(run, body, given.length), path)
            print(*force_findings(run, body, given.length), sep="\n")
        case "fluxes":
            save(flux_plot(run), path)
            print(*flux_findings(run), sep="\n")
        case "wall":
            save(wall_picture(run, _fields(run, given), given.measure, given.view, given.limits), path)
        case "energy":
            save(energy_plot(run, given.log), path)
        case "profile":
            table = path.with_suffix(".csv")
            check_destination(table, (".csv",), is_profile)
            profile = Profile(run, _fields(run, given), given.start, given.end, given.points)
            profile.write_csv(table)
            print(f"wrote {table}")
            save(profile.plot(), path)
        case "report":
            view = (Plane(run, given.slice, given.window), run.snapshot(given.time)) if len(run.times) else None
            page = report(run, view, given.length)
            with writing(path) as draft:
                draft.write_text(page, encoding="utf-8")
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
