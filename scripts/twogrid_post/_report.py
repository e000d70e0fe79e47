"""A run on one HTML page, which needs no other file and has no script."""

import base64
import io
import re
from collections.abc import Iterator
from html import escape
from typing import Any

from matplotlib.figure import Figure

from ._destination import MARK
from ._fields import field_picture
from ._files import reading, require
from ._history import effort_plot, energy_plot, flux_findings, flux_plot, force_findings, force_plot, probe_plot
from ._plane import Plane, datasets_for
from ._run import Run, bodies, has_average, is_steady, name_of, owners
from ._scale import Look
from ._snapshot import Snapshot
from ._streamlines import streamline_picture
from ._wall import wall_picture

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: white; max-width: 1100px; margin: 2em auto;
       padding: 0 1em; overflow-wrap: anywhere }
h1 { margin-bottom: 0 }
h2 { margin-top: 1.6em; border-bottom: 1px solid #d5dae1 }
.row { display: flex; flex-wrap: wrap; gap: 1em 2.5em; align-items: flex-start }
.notice { background: #fff4dc; border-left: 4px solid #d99000; padding: .5em .8em }
.note { background: #eef3f9; border-left: 4px solid #7a9cc6; padding: .5em .8em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
caption { text-align: left; font-weight: 600; padding-bottom: .2em }
th { text-align: left; font-weight: normal; color: #566070; padding-right: 1.5em }
td { text-align: right }
tr { border-top: 1px solid #e8ebef }
img { max-width: 100%; display: block; margin: .5em 0 }
img.compact { width: 525px }
pre { background: #f4f6f8; padding: 1em; white-space: pre-wrap }
"""
NOTICES = {
    "running": "This run is still going, or its job was killed. The tables date from the start of the job.",
    "stopped": "This run stopped before its end. twogrid run --resume continues it.",
    "failed": "This run failed. The job's log gives the cause.",
}
CASE_KEYS = ("model", "scheme", "element", "dimension", "ranks", "threads", "version")
# A line of a stored case that names a file or a folder, and all of its value before the last slash.
FOLDERS = re.compile(r"""^((?:file|boundaries|coarse|coarse_boundaries|from|directory) = ["']+).*/""", re.MULTILINE)


def _text(value: object) -> str:
    return escape(
        f"{value:.5g}" if isinstance(value, float) else f"{value:,}" if isinstance(value, int) else str(value)
    )


def _table(caption: str, entries: dict[str, Any]) -> str:
    rows = [
        f"<tr><th>{escape(key.replace('_', ' '))}</th><td>{_text(value)}</td></tr>"
        for key, value in entries.items()
        if value is not None and not isinstance(value, dict)
    ]
    return f"<table><caption>{caption}</caption>{''.join(rows)}</table>" if rows else ""


def _image(figure: Figure, description: str) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", bbox_inches="tight")
    kind = "compact" if figure.get_figwidth() < 8 else "wide"
    source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
    return f'<img class="{kind}" alt="{escape(description)}" src="{source}">'


def _overview(run: Run) -> Iterator[str]:
    summary, time = run.summary, run.series["time"]
    # The series is never behind the summary, which a running job does not refresh.
    steps = int(run.series["step"][-1]) if len(time) else 0
    reached = "as a steady flow" if is_steady(run) else f"at t = {time[-1] if len(time) else 0:.6g}"
    yield f"<p>Status: {_text(summary['status'])}, after {steps:,} step{'s' * (steps != 1)}, {reached}.</p>"
    notices = [NOTICES.get(summary["status"]), *summary.get("warnings", [])]
    yield from (f'<p class="notice">{_text(notice)}</p>' for notice in notices if notice)
    yield from (f'<p class="note">{_text(note)}</p>' for note in summary.get("notes", []))
    unknowns = {f"{grid} unknowns": count for grid, count in summary.get("unknowns", {}).items()}
    memory = summary.get("peak_bytes_per_rank")
    size = unknowns | {"memory per rank": memory and f"{memory / 1e6:,.0f} MB"}
    seconds = sorted(summary.get("seconds", {}).items(), key=lambda entry: -entry[1])
    yield '<div class="row">'
    yield _table("Run", {key: summary.get(key) for key in CASE_KEYS} | size)
    yield _table("Errors", summary.get("errors", {}))
    yield _table("Iterations", summary.get("iterations", {}))
    yield _table("Seconds", {phase: f"{spent:,.2f}" for phase, spent in seconds if spent > 0})
    yield "</div>"


def _fields(run: Run, plane: Plane, snapshot: Snapshot) -> Iterator[str]:
    yield '<h2>Flow</h2><div class="row">'
    # The initial state has no pressure.
    for quantity in ("speed", "vorticity", "pressure")[: 3 if snapshot.step else 2] + tuple(snapshot.scalars):
        if snapshot._has(datasets_for(quantity)):
            yield _image(field_picture(run, plane, snapshot, quantity, Look()), quantity)
    if snapshot._has("velocity"):
        yield _image(streamline_picture(run, plane, snapshot, 1.0, Look()), "streamlines")
    if snapshot.wall_shear is not None and snapshot._is_wall.any():
        yield _image(wall_picture(run, snapshot, "shear", Look()), "wall shear stress")
    yield "</div>"
    if has_average(run):
        yield '<h2>Averages</h2><div class="row">'
        for quantity in ("speed", "pressure", *run.average.scalars):
            yield _image(field_picture(run, plane, run.average, quantity, Look()), f"mean {quantity}")
        if run.average.tawss is not None and run.average.tawss.any():
            yield from (
                _image(wall_picture(run, run.average, quantity, Look()), quantity) for quantity in ("tawss", "osi")
            )
        yield "</div>"


def _histories(run: Run, length: float | None) -> Iterator[str]:
    for body in bodies(run):
        yield f"<h2>Forces on {escape(body)}</h2><ul>"
        yield from (f"<li>{escape(line)}</li>" for line in force_findings(run, body, length))
        yield "</ul>" + _image(force_plot(run, body, length), f"forces on {body}")
    if owners(run, "flux", "drive"):
        yield "<h2>Boundaries</h2><ul>"
        yield from (f"<li>{escape(line)}</li>" for line in flux_findings(run))
        yield "</ul>" + _image(flux_plot(run), "fluxes and mean pressures")
    if periods := run.summary.get("periods"):
        yield '<h2>Periods</h2><div class="row">'
        for period in periods:
            split = {f"share of {name}": share for name, share in period["split"].items()}
            yield _table(f"t = {period['from']:.6g} to {period['to']:.6g}", {"change": period["change"], **split})
        yield "</div>"
    yield "<h2>Energy</h2>" + _image(energy_plot(run), "kinetic energy")
    if probes := probe_plot(run):
        yield "<h2>Probes</h2>" + _image(probes, "the readings of the probes")
    yield "<h2>Solver</h2>" + _image(effort_plot(run), "iterations and the coarse-fine gap")


def _cases(run: Run) -> Iterator[str]:
    """A report is passed around, so it names the files without their folders."""
    cases = run.summary.get("cases") or [{"file": "case.toml"}]
    for case in cases:
        steps = f", from step {_text(case['first_step'])}" if len(cases) > 1 else ""
        with reading(path := run.path / case["file"]):
            require(re.fullmatch("(as-run/[0-9]+/)?case.toml", case["file"]), "it is no stored case")
            text = path.read_text(encoding="utf-8").partition("\n# Checksums:")[0]
        text = FOLDERS.sub(r"\1", text)
        yield f"<h2>Case{steps}</h2><pre>{escape(text)}</pre>"


def report(run: Run, view: tuple[Plane, Snapshot] | None, length: float | None) -> str:
    """Leaves out what the run does not have yet."""
    name = escape(name_of(run))
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta name="generator" content="{MARK}">',
        f"<title>{name}</title><style>{STYLE}</style></head><body><h1>{name}</h1>",
    ]
    with reading(run.path / "summary.json"):
        parts.extend(_overview(run))
    if view:
        parts.extend(_fields(run, *view))
    if len(run.series["step"]):
        parts.extend(_histories(run, length))
    return "\n".join([*parts, *_cases(run), "</body></html>\n"])
