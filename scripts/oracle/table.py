"""The table of reference errors. Each row has the settings of a run, and then its errors at t = 1."""

import csv
from pathlib import Path

from .flows import Flow, Fluid
from .grid import Grid
from .schemes import SCHEMES, Run

Row = dict[str, str]

NORMS = ("u_l2", "u_h1", "p_l2")
END_TIME = 1.0


def read(path: Path) -> list[Row]:
    """The errors of a new row may be left out."""
    with path.open(newline="") as file:
        return list(csv.DictReader(file, restval=""))


def write(path: Path, rows: list[Row]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def recompute(row: Row) -> Row:
    """Runs the row's settings, and returns it with the errors found, to six digits."""
    fluid = Fluid(nu=float(row["nu"]), kappa=float(row["kappa"]), gamma=float(row["gamma"]), delta=float(row["delta"]))
    flow, scheme, steps = Flow(row["flow"], fluid), SCHEMES[row["scheme"]], int(row["steps"])
    coarse, fine = (Grid(int(row[cells]), row["element"], row["convection"]) for cells in ("n_coarse", "n_fine"))
    run = Run(flow, coarse, fine, int(row["bdf"]), END_TIME / steps)
    for _ in range(steps):
        solution = scheme(run)
        run.history.push(solution.velocity)
    return row | {
        norm: f"{error:.5e}" for norm, error in zip(NORMS, fine.errors(solution, flow, END_TIME), strict=True)
    }
