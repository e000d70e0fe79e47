"""Ordinary flows that nobody has tuned for, drawn at random: how many finish, and how many steady flows are found."""

import csv
import json
import math
import random
import subprocess
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import graded
import numpy as np
from harness import ENVIRONMENT, TWOGRID, WORK, table

FLOWS = 200
STEPS = 20
# A run that takes more seconds counts as stuck.
PATIENCE = 300
# Steps in time have settled if the energy and the dissipation change by less than this in their last tenth.
SETTLED = 1e-4
SHAPES = ["cavity", "channel", "step", "disc", "ellipse", "cube", "duct"]


@dataclass(frozen=True)
class Flow:
    """Lengths, speeds and the step are in the units of the shape."""

    number: int
    shape: str
    aspect: float
    reynolds: float
    element: str
    subdivide: int
    step: float
    length: float
    speed: float
    is_steady: bool

    @classmethod
    def draw(cls, number: int) -> "Flow":
        chance = random.Random(number)
        shape = chance.choices(SHAPES, [3, 3, 3, 3, 4, 1, 1])[0]
        is_solid = shape in ("cube", "duct")
        return cls(
            number,
            shape,
            aspect=chance.choice([1, 10, 100, 1000]),
            reynolds=float(f"{10 ** chance.uniform(0, 5):.2g}"),
            element=chance.choice(["p2p1", "p2p1", "mini"] + ([] if is_solid else ["p2p1", "p2p0", "p3p2", "p4p3"])),
            subdivide=chance.randint(1, 2 if is_solid else 4),
            step=chance.choice([0.01, 0.05, 0.25]),
            length=chance.choice([1e-6, 1, 1, 1e4]),
            speed=chance.choice([1e-6, 1, 1, 1e3]),
            is_steady=number % 2 == 0,
        )

    @property
    def folder(self) -> Path:
        return WORK / "sweep" / str(self.number)

    def write_mesh(self) -> dict[str, tuple[str, str]]:
        """Returns each boundary's place and condition."""
        degree = {"p3p2": 3, "p4p3": 4}.get(self.element, 2)
        cells, path = max(2, round(28 / (degree * self.subdivide))), self.folder / "mesh.msh"
        across, wall, outlet = graded.between_walls(cells, self.aspect), 'type = "no-slip"', 'type = "outflow"'
        along = np.linspace(0, 6, 3 * cells + 1)
        if self.shape in ("cube", "duct"):
            across, along = graded.between_walls(2, self.aspect), np.linspace(0, 1, 1 + 4 // self.subdivide)
            graded.write(path, graded.product_of(along * (1 if self.shape == "cube" else 6), across, along))
        elif self.shape in ("disc", "ellipse"):
            thickness = 1 if self.shape == "disc" else 0.15
            graded.write(path, graded.round_ellipse(thickness, 4 * max(cells, 3), self.aspect), wraps=True)
            far, stream = "hypot(X, Y) > 2", 'velocity = ["0.99*U", "0.1*U"]'
            return {
                "far": (f"{far} and X < 1e-6", stream),
                "outlet": (f"{far} and X > -1e-6", outlet),
                "body": ("true", wall),
            }
        elif self.shape == "step":
            halves = graded.between_walls(max(2, cells // 2), self.aspect) / 2
            points = graded.product_of(along, np.concatenate([halves, 0.5 + halves[1:]]))
            graded.write(path, points, (points[:-1, :-1, 0] > 0.99) | (points[:-1, :-1, 1] >= 0.5))
        else:
            graded.write(path, graded.product_of(across if self.shape == "cavity" else along, across))
        rest = ", 0" * (2 if self.shape in ("cube", "duct") else 1)
        if self.shape in ("cavity", "cube"):
            return {"lid": ("Y > 1 - 1e-9", f'velocity = ["U"{rest}]'), "walls": ("true", wall)}
        profile = "16*U*(Y - 0.5)*(1 - Y)" if self.shape == "step" else "U"
        inlet = f'velocity = ["{profile}"{rest}]'
        return {"inlet": ("X < 1e-9", inlet), "outlet": ("X > 6 - 1e-9", outlet), "walls": ("true", wall)}

    def write_case(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        lines = [
            f'constants = {{ L = {self.length}, U = {self.speed}, X = "x/L", Y = "y/L" }}',
            f'mesh = {{ file = "mesh.msh", scale = "L", subdivide = {self.subdivide} }}',
            f'fluid.nu = "U*L/{self.reynolds}"',
            f'method.element = "{self.element}"',
            "time.steady = true" if self.is_steady else f"time = {self.steps(self.step, STEPS)}",
        ]
        boundaries = self.write_mesh().items()
        lines += [f'boundary.{name} = {{ where = "{place}", {condition} }}' for name, (place, condition) in boundaries]
        (self.folder / "case.toml").write_text("\n".join([*lines, ""]))

    def steps(self, step: float, count: int) -> str:
        return f'{{ step = "{step}*L/U", end = "{count * step}*L/U" }}'

    def run(self, name: str, *settings: str) -> list[dict[str, str]]:
        """The rows of the series, or none if the run did not finish."""
        command = [TWOGRID, "run", "case.toml", "--overwrite", "--threads=1", f"--output={name}"]
        with (self.folder / f"{name}.log").open("w") as log:
            try:
                arguments = command + [f"--set={setting}" for setting in settings]
                subprocess.run(
                    arguments, cwd=self.folder, env=ENVIRONMENT, stdout=log, stderr=log, timeout=PATIENCE, check=True
                )
            except subprocess.SubprocessError:
                return []
        with (self.folder / name / "series.csv").open() as series:
            return list(csv.DictReader(series))

    def outcome(self) -> str:
        if self.run("plain"):
            is_stabilized = json.loads((self.folder / "plain" / "summary.json").read_text())["chosen"]["stabilize"]
            return "stabilised" if is_stabilized else "finished"
        if not self.is_steady:
            return "failed"
        rows = self.run("in-time", "time.steady=false", f"time={self.steps(1, 100)}")
        last = [[float(row[column]) for row in rows[-len(rows) // 10 :]] for column in ("energy", "dissipation")]
        # Steps that fail prove nothing, so they are no excuse.
        wanders = rows and not all(math.isclose(min(values), max(values), rel_tol=SETTLED) for values in last)
        return "unsettled" if wanders else "failed"


def sweep() -> None:
    """200 random flows, with no option set but the element."""
    flows = [Flow.draw(number) for number in range(FLOWS)]
    for flow in flows:
        flow.write_case()
    with ThreadPoolExecutor(2) as pool:
        results = list(zip(flows, pool.map(Flow.outcome, flows), strict=True))
    rows = []
    for is_steady, regime in enumerate(["in time", "steady"]):
        counts = Counter(outcome for flow, outcome in results if flow.is_steady == is_steady)
        rows.append([regime, *(counts[outcome] for outcome in ["finished", "stabilised", "unsettled", "failed"])])
    print("Failed on:", *(flow for flow, outcome in results if outcome == "failed"), sep="\n  ", flush=True)
    header = ["Flows", "Finished", "Finished with the stabilisation", "None, nor in time", "Failed"]
    table(f"The cases and their logs are in {WORK / 'sweep'}", header, rows)
