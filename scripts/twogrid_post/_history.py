"""Plots of the series: forces, fluxes, energy, probes and the solver's effort."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ._base import Floats, InputError
from ._figure import literal, new_figure
from ._periods import LEAST_PERIODS, SETTLED, Periods, peak, settled_periods
from ._run import Run, bodies, has_average, is_steady, mean_window, measured, name_of, owners

COEFFICIENTS = {"cd": "drag", "cl": "lift", "cs": "side force"}
LOADS = {f"{kind}{axis}": name for kind, name in [("f", "force"), ("m", "torque")] for axis in "xyz"}
FLUXES = {"flux": "flux out", "mean_p": "mean pressure", "heat": "heat conducted out", "drive": "driving force"}
# More lines than this cannot be told apart by colour.
MOST_PROBES = 10


def _panels(run: Run, labels: list[str], subject: str) -> tuple[Figure, list[Axes], Floats]:
    """Axes above each other, and what they have along the bottom."""
    if len(run.series["step"]) == 0:
        raise InputError(f"{run.path / 'series.csv'} has no rows; wait for the run's first step")
    figure = new_figure(9, 1.2 + 1.8 * len(labels))
    panels = list(figure.subplots(len(labels), sharex=True, squeeze=False)[:, 0])
    for axes, label in zip(panels, labels, strict=True):
        axes.set_ylabel(label)
        axes.grid(color="0.9")
        axes.margins(x=0.01)
    figure.align_ylabels()
    panels[0].set_title(literal(f"{name_of(run)}: {subject}"))
    panels[-1].set_xlabel("iteration" if is_steady(run) else "time")
    if is_steady(run):
        panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure, panels, run.series["step" if is_steady(run) else "time"]


def _plot(axes: Axes, x: Floats, values: Floats) -> None:
    axes.plot(x, values, linewidth=1.2, marker="o" if len(x) < 30 else "", markersize=3.5)


def _look_past_start(axes: Axes, values: Floats) -> None:
    """A sudden start gives the first steps huge forces and pressures, which would flatten all that follows."""
    whole, rest = (part[np.isfinite(part)] for part in (values, values[..., 3:]))
    if values.shape[-1] >= 23 and rest.size and np.ptp(whole) > 3 * np.ptp(rest) > 0:
        axes.set_ylim(rest.min() - 0.1 * np.ptp(rest), rest.max() + 0.1 * np.ptp(rest))


def _columns(run: Run, body: str) -> dict[str, Floats]:
    return {part: run.series[f"{body}.{part}"] for part in COEFFICIENTS | LOADS if body in owners(run, part)}


def _periods(run: Run, body: str) -> Periods | None:
    """Those of the lift, or else of the force along y beside the whole force."""
    columns = _columns(run, body)
    time, lift = measured(run, f"{body}.{'cl' if 'cl' in columns else 'fy'}")
    size = np.nanmax(np.abs([columns["fx"], columns["fy"]]), initial=0) if "cl" not in columns else 1.0
    return settled_periods(time, lift / (size or 1.0))


def _over(time: Floats, values: Floats, window: Sequence[float]) -> tuple[str, float, Floats] | None:
    """The part of the window that the column covers, the mean over it by the trapezoidal rule, and the values there."""
    start, end = max(window[0], time[0]), min(window[1], time[-1])
    if not start < end:
        return None
    nodes = np.concatenate([[start], time[(start < time) & (time < end)], [end]])
    heights = np.interp(nodes, time, values)
    mean = np.diff(nodes) @ (heights[1:] + heights[:-1]) / 2 / (end - start)
    return f"from t = {start:.6g} to {end:.6g}", float(mean), heights


def force_findings(run: Run, body: str, length: float | None, between: Sequence[float] | None = None) -> list[str]:
    """Whether the flow is periodic, then a line for each coefficient, force and torque."""
    columns = {part: measured(run, f"{body}.{part}") for part in _columns(run, body)}
    if is_steady(run):
        state = "steady flow" if run.summary["status"] == "finished" else "steady run that has not converged"
        return [state, *(f"{part} {values[-1]:.6g}" for part, (_, values) in columns.items())]
    periods, window = _periods(run, body), mean_window(run, between)
    means = {part: _over(time, values, window) for part, (time, values) in columns.items()}
    if periods is None:
        lines = [f"not periodic: the lift does not end in {LEAST_PERIODS} periods that agree to {100 * SETTLED:g} %"]
        for part, (time, values) in columns.items():
            low, high = np.argmin(values), np.argmax(values)
            lines.append(
                f"{part}: last {values[-1]:.6g}, min {values[low]:.6g} at t = {time[low]:.6g}, "
                f"max {values[high]:.6g} at t = {time[high]:.6g}"
            )
            lines[-1] += f", mean {over[1]:.6g} {over[0]}" if (over := means[part]) else ""
        return lines
    verdict = f"frequency {periods.frequency:.5g}, from {periods.count} periods after t = {periods.start:.4g}"
    if "reference_velocity" not in run.summary["forces"].get(body, {}):
        lines = [verdict]
    elif length is None and run.summary["dimension"] == 3:
        lines = [f"{verdict}; --length gives the Strouhal number"]
    else:
        lines = [f"Strouhal number {run.strouhal(body, length=length):.5g} ({verdict})"]
    start = periods.end - 1 / periods.frequency
    for part, (time, values) in columns.items():
        if time[0] <= start < periods.end <= time[-1] and (over := _over(time, values, (start, periods.end))):
            first, last = np.searchsorted(time, [start, periods.end])
            least, most = -peak(time, -values, first, last + 1)[1], peak(time, values, first, last + 1)[1]
            lines.append(f"{part} in the last period {over[0]}: mean {over[1]:.6g}, min {least:.6g}, max {most:.6g}")
    if between or has_average(run):
        lines += [f"{part}: mean {over[1]:.6g} {over[0]}" for part, over in means.items() if over]
    return lines


def force_plot(run: Run, body: str, length: float | None) -> Figure:
    columns = _columns(run, body)
    if "cd" in columns:  # The forces would only repeat the coefficients.
        columns = {part: values for part, values in columns.items() if not part.startswith("f")}
    labels = [f"{(COEFFICIENTS | LOADS)[part]}, {part}" for part in columns]
    figure, panels, x = _panels(run, labels, f"forces on {body}")
    panels[1].set_title(force_findings(run, body, length)[0], fontsize=9.5)
    periods = None if is_steady(run) else _periods(run, body)
    for axes, values in zip(panels, columns.values(), strict=True):
        _plot(axes, x, values)
        _look_past_start(axes, values)
        if periods:
            axes.axvspan(periods.start, periods.end, color="C1", alpha=0.12, linewidth=0)
    return figure


def only_body(run: Run) -> str:
    names = bodies(run)
    if not names:
        raise InputError(f"{run.path} has no forces; add a [forces.NAME] table to the case, and run it again")
    if len(names) > 1:
        raise InputError(f"{run.path} has forces on several bodies; choose one with --body: {', '.join(names)}")
    return names[0]


def energy_plot(run: Run, logarithmic: bool = False) -> Figure:
    figure, (axes,), x = _panels(run, ["kinetic energy"], "energy")
    _plot(axes, x, run.series["energy"])
    if logarithmic:
        if not (run.series["energy"] > 0).any():
            raise InputError(f"the energy of {run.path} is zero throughout; leave out --log")
        axes.set_yscale("log", nonpositive="mask")
    return figure


def probe_plot(run: Run) -> Figure | None:
    names = owners(run, "p")
    if not names:
        return None
    subject = "probes" if len(names) <= MOST_PROBES else f"the first {MOST_PROBES} of {len(names)} probes"
    parts, names = [*"uvw"[: run.summary["dimension"]], "p"], names[:MOST_PROBES]
    parts += ["T"] * bool(owners(run, "T"))
    figure, panels, x = _panels(run, parts, subject)
    tables = np.array([[run.series[f"{name}.{part}"] for name in names] for part in parts])
    # A probe on a wall reads rounding errors, which the axes would magnify into a signal.
    tables[abs(tables) < 1e-14 * np.fmax.reduce(abs(tables), axis=(0, 1))] = 0
    for axes, table in zip(panels, tables, strict=True):
        for values in table:
            _plot(axes, x, values)
        _look_past_start(axes, table)
    _legend(panels[0], names)
    return figure


def _legend(axes: Axes, names: list[str]) -> None:
    # Labels are set afterwards, because a legend drops those that start with an underscore.
    legend = axes.legend(axes.lines, ["line"] * len(names), loc="upper left", bbox_to_anchor=(1, 1))
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(literal(name))


def flux_findings(run: Run, between: Sequence[float] | None = None) -> list[str]:
    """A line for each boundary's column."""
    lines, window = [], mean_window(run, between)
    for column in [f"{name}.{part}" for part in FLUXES for name in owners(run, part)]:
        time, values = measured(run, column)
        lines.append(f"{column}: last {values[-1]:.6g}")
        if over := _over(time, values, window):
            lines[-1] += f", mean {over[1]:.6g}, min {over[2].min():.6g}, max {over[2].max():.6g}, {over[0]}"
    return lines


def flux_plot(run: Run) -> Figure:
    parts = [part for part in FLUXES if owners(run, part)]
    if not parts:
        raise InputError(f"{run.path} has no fluxes; name boundaries in output.fluxes, and run the case again")
    figure, panels, x = _panels(run, [FLUXES[part] for part in parts], "boundaries")
    for axes, part in zip(panels, parts, strict=True):
        table = np.array([run.series[f"{name}.{part}"] for name in owners(run, part)])
        for values in table:
            _plot(axes, x, values)
        _look_past_start(axes, table)
        _legend(axes, owners(run, part))
    return figure


def effort_plot(run: Run) -> Figure:
    figure, (iterations, gap), x = _panels(run, ["Krylov iterations", "coarse-fine gap"], "solver")
    _plot(iterations, x, run.series["iterations"])
    iterations.set_ylim(0, 1.08 * run.series["iterations"].max() + 0.5)
    iterations.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    _plot(gap, x, run.series["gap"])
    if (run.series["gap"] > 0).any():
        gap.set_yscale("log", nonpositive="mask")
    return figure
