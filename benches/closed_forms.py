"""Plain cases with closed forms, drawn at random and run with no option set. All must be within 1 %, and none may warn.

Each is written for a unit of length and of speed, with X, Y, Z and S for its coordinates and time, and then given
other units.
"""

import cmath
import csv
import json
import math
import random
import subprocess
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from harness import ENVIRONMENT, TWOGRID, WORK, table

CASES = 100
BAR = 0.01
WALL, SLIP, OPEN = 'type = "no-slip"', 'type = "slip"', 'type = "outflow"'
JOINED = 'type = "periodic", partner = "right"'
# A square duct's speed in the middle and mean speed, each over the pressure's gradient and times the viscosity.
DUCT_PEAK, DUCT_MEAN = 0.0736713, 0.0351442


@dataclass
class Flow:
    """`expected` is the value of `column` at `probe` when the run ends, in a flow whose size is one."""

    name: str
    extent: list[float]
    cells: list[int]
    boundaries: dict[str, str]
    probe: list[float]
    expected: float
    column: str = "u"
    # The end and the number of steps, unless it is steady.
    time: tuple[float, int] | None = None
    lines: list[str] = field(default_factory=list)


def vector(unit: str, *parts: str) -> str:
    return json.dumps([f"{unit}*({part})" for part in parts])


def along(unit: str, part: str, dimension: int = 2) -> str:
    return vector(unit, part, *["0"] * (dimension - 1))


def drive(chance: random.Random, flow: Flow, gradient: str, rate: str | None, profile: str | None) -> Flow:
    """In any way that the case file allows. The flow has this pressure gradient, flow rate and velocity."""
    dimension, drop = len(flow.cells), f"D*U^2*{flow.extent[0]}*({gradient})"
    force, volume = f"fluid.force = {along('U^2/L', gradient, dimension)}", f"U*L^{dimension - 1}*({rate})"
    ways = {
        "pressure": (f'{OPEN}, pressure = "{drop}"', OPEN, ""),
        "suction": (OPEN, f'{OPEN}, pressure = "-{drop}"', ""),
        "atmosphere": (f'{OPEN}, pressure = "1e5*D*U^2 + {drop}"', f'{OPEN}, pressure = "1e5*D*U^2"', ""),
        "force": (OPEN, OPEN, force),
        "periodic force": (JOINED, "", force),
    }
    if rate:
        inlet, heavy = (
            f'flow_rate = "{volume}"',
            f"fluid.force = {vector('U^2/L', '0', '-50', *['0'] * (dimension - 2))}",
        )
        ways |= {
            "flow rate": (inlet, OPEN, ""),
            "flow rate and weight": (inlet, OPEN, heavy),
            "pump at the end": (OPEN, f'flow_rate = "-{volume}"', ""),
            "resistance": (inlet, f'{OPEN}, resistance = "7*D*U/L^{dimension - 1}"', ""),
            "periodic rate": (f"{JOINED}, {inlet}", "", ""),
        }
    if profile:
        ways["velocity"] = (f"velocity = {along('U', profile, dimension)}", OPEN, "")
    way = chance.choice(list(ways))
    flow.boundaries["left"], flow.boundaries["right"], line = ways[way]
    flow.name += f" by {way}"
    flow.lines.append(line)
    return flow


def poiseuille(chance: random.Random, reynolds: float) -> Flow:
    flow = Flow("Poiseuille", [4, 1], [8, 2], {"top": WALL, "bottom": WALL}, [2, 0.3], 0.84)
    if chance.random() < 0.5:
        flow.time, flow.name = (0.7 * reynolds, 400), "Poiseuille from rest"
    return drive(chance, flow, f"{8 / reynolds}", "2/3", "4*Y*(1 - Y)")


def duct(chance: random.Random, reynolds: float) -> Flow:
    walls = dict.fromkeys(["top", "bottom", "back", "front"], WALL)
    flow = Flow("A square duct", [2, 1, 1], [1, 4, 4], walls, [1, 0.5, 0.5], 1)
    return drive(chance, flow, f"{1 / (DUCT_PEAK * reynolds)}", f"{DUCT_MEAN / DUCT_PEAK}", None)


def couette(chance: random.Random, reynolds: float) -> Flow:
    push = chance.uniform(-0.5, 0.5)
    walls = {"top": f"velocity = {along('U', '1')}", "bottom": WALL}
    flow = Flow("Couette", [4, 1], [8, 2], walls, [2, 0.3], 0.3 + 0.84 * push)
    return drive(chance, flow, f"{8 * push / reynolds}", f"{0.5 + push * 2 / 3}", f"Y + {4 * push}*Y*(1 - Y)")


def womersley(chance: random.Random, reynolds: float) -> Flow:
    """In real parts, the gradient is g exp(i w t), and the speed (1 - cosh(k s) / cosh(k / 2)) a exp(i w t)."""
    decay = chance.uniform(1, 8)
    k, w = complex(decay, decay), 2 * decay**2 / reynolds
    a = 1 / (1 - 1 / cmath.cosh(k / 2))
    c, s = a / cmath.cosh(k / 2), f"{decay}*(Y - 0.5)"

    def wave(amplitude: complex) -> str:
        return f"{abs(amplitude)}*cos({w}*S + {cmath.phase(amplitude)})"

    end, expected = 2.1 * math.tau / w, (a - c * cmath.cosh(0.2 * k)) * cmath.exp(2.1j * math.tau)
    flow = Flow("Womersley", [2, 1], [4, 4], {"top": WALL, "bottom": WALL}, [1, 0.3], expected.real, time=(end, 420))
    start = f"{a.real} - {c.real}*cosh({s})*cos({s}) + {c.imag}*sinh({s})*sin({s})"
    flow.lines.append(f"initial.velocity = {along('U', start)}")
    return drive(chance, flow, wave(1j * w * a), wave(a - 2 * c * cmath.sinh(k / 2) / k), None)


def stokes(chance: random.Random, reynolds: float) -> Flow:
    """A plate that starts suddenly, or that oscillates, under a deep fluid."""
    if chance.random() < 0.5:
        walls = {"bottom": f"velocity = {along('U', chance.choice(['1', 'S > 0']))}", "top": SLIP}
        flow = Flow("Stokes's first", [1, 1], [2, 6], walls, [0.5, 0.1], math.erfc(0.5), time=(0.01 * reynolds, 100))
    else:
        w = 128 / reynolds
        walls = {"bottom": f"velocity = {along('U', f'cos({w}*S)')}", "top": SLIP}
        expected = math.exp(-0.8) * math.cos(0.8)
        flow = Flow("Stokes's second", [1, 1], [2, 6], walls, [0.5, 0.1], expected, time=(math.tau / w, 200))
        flow.lines.append(f"initial.velocity = {along('U', 'exp(-8*Y)*cos(8*Y)')}")
    return drive(chance, flow, "0", None, None)


def conduction(chance: random.Random, reynolds: float) -> Flow:
    """Across a stream, or in stable layers at rest, in kelvins."""
    hot = chance.choice(["temperature = 301", f'heat_flux = "U/{reynolds}"'])
    walls = {"top": f"{WALL}, {hot}", "bottom": f"{WALL}, temperature = 300"}
    flow = Flow("Conduction", [2, 1], [4, 2], walls, [1, 0.3], 300.3, column="T")
    flow.lines.append(f'heat = {{ diffusivity = "U*L/{reynolds}", buoyancy = {vector("U^2/L", "0", "1")} }}')
    if chance.random() < 0.5:
        flow.boundaries |= {"left": 'flow_rate = "U*L*2/3", temperature = "300 + Y"', "right": OPEN}
    else:
        flow.boundaries |= {"left": WALL, "right": WALL}
        flow.time = chance.choice([None, (3 * reynolds, 200)])
    return flow


def vortex(chance: random.Random, reynolds: float) -> Flow:
    """Taylor and Green's, between slip walls or carried by a stream."""
    stream, end = chance.choice([0, 0, 1]), min(2, 0.05 * reynolds)
    sides = {"left": JOINED} if stream or chance.random() < 0.5 else {"left": SLIP, "right": SLIP}
    expected = stream + math.sin(math.pi * (0.3 - stream * end)) * math.cos(0.2 * math.pi) * math.exp(
        -2 * math.pi**2 * end / reynolds
    )
    flow = Flow(
        "Vortices", [2, 1], [8, 4], sides | {"top": SLIP, "bottom": SLIP}, [0.3, 0.2], expected, time=(end, 400)
    )
    flow.lines.append(f"initial.velocity = {vector('U', f'{stream} + sin(pi*X)*cos(pi*Y)', '-cos(pi*X)*sin(pi*Y)')}")
    return flow


FAMILIES: list[Callable[[random.Random, float], Flow]] = [
    poiseuille,
    duct,
    couette,
    womersley,
    stokes,
    conduction,
    vortex,
]


def run(number: int) -> tuple[str, float, float, list[str]]:
    """The case's name, its Reynolds number, its error and its warnings."""
    chance = random.Random(number)
    # Every other case is in the upper decade, where the faults are.
    reynolds = 2000 / 10 ** chance.uniform(0, 1 if number % 2 else math.log10(2e5))
    flow, length, speed = (
        FAMILIES[number % len(FAMILIES)](chance, reynolds),
        *(10 ** chance.uniform(-3, 3) for _ in "LU"),
    )
    shape, names = "rectangle" if len(flow.cells) == 2 else "box", 'X = "x/L", Y = "y/L", S = "t*U/L"'
    lines = [
        f"constants = {{ L = {length}, U = {speed}, D = {chance.choice([1, 1000])}, {names} }}",
        'mesh.scale = "L"',
        f"mesh.{shape} = {{ from = {[0] * len(flow.cells)}, to = {flow.extent}, cells = {flow.cells} }}",
        f'fluid.nu = "U*L/{reynolds}"',
        'fluid.density = "D"',
        f'time = {{ end = "{flow.time[0]}*L/U", step = "{flow.time[0] / flow.time[1]}*L/U" }}'
        if flow.time
        else "time.steady = true",
        f"probes.at = {[x * length for x in flow.probe]}",
        *(f"boundary.{name} = {{ {condition} }}" for name, condition in flow.boundaries.items() if condition),
        *flow.lines,
    ]
    folder = WORK / "closed-forms" / str(number)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "case.toml").write_text("\n".join([*lines, ""]))
    command = [TWOGRID, "run", "case.toml", "--overwrite", "--threads=1", "--output=out"]
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        return flow.name, reynolds, math.inf, [done.stderr]
    with (folder / "out" / "series.csv").open() as series:
        found = float(list(csv.DictReader(series))[-1][f"at.{flow.column}"]) / (speed if flow.column == "u" else 1)
    warnings = json.loads((folder / "out" / "summary.json").read_text())["warnings"]
    return flow.name, reynolds, abs(found - flow.expected), warnings


def closed_forms() -> None:
    """100 random cases with closed forms, and no option set."""
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(run, range(CASES)))
    for number, (name, reynolds, error, warnings) in enumerate(results):
        if error > BAR or warnings:
            print(f"{number}: {name} at Re = {reynolds:.3g} errs by {100 * error:.2g} %", *warnings, sep="\n  ")
    rows = []
    for index, family in enumerate(FAMILIES):
        own = results[index :: len(FAMILIES)]
        right = sum(error <= BAR and not warnings for _, _, error, warnings in own)
        rows.append([family.__name__, len(own), right, f"{100 * max(error for _, _, error, _ in own):.2g} %"])
    table(f"The cases are in {WORK / 'closed-forms'}", ["Flow", "Cases", "Right, with no warning", "Worst error"], rows)
