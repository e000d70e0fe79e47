"""What a temperature costs, and what two grids gain on a buoyant flow."""

from typing import Any

from harness import ROUNDS, Run, product, spread, table
from races import ETHIER_STEINMAN, nusselt

SCHEMES = ("fas", "linearized", "galerkin")
FROM_REST = {"time.steady": "false", "time.end": 0.05, "initial.temperature": 0.5, "mesh.subdivide": 6}
CAVITIES: dict[str, dict[str, Any]] = {
    "Steady, Ra = 1e6": {"mesh.subdivide": 8},
    "Steady, Ra = 1e7": {"mesh.subdivide": 8, "constants.Ra": 1e7},
    "From rest, 500 steps": {**FROM_REST, "time.step": 1e-4},
    "From rest, 50 steps": {**FROM_REST, "time.step": 1e-3},
}
# Each with the keys that add a dye to it.
DYED: list[tuple[str, dict[str, Any], dict[str, Any]]] = [
    (
        "cylinder",
        {"time.end": 4},
        {"heat.diffusivity": 1e-3, "boundary.inlet.temperature": 0, "boundary.cylinder.temperature": 1},
    ),
    ("ethier-steinman", ETHIER_STEINMAN, {"heat.diffusivity": 1e-2, "exact.temperature": "sin(2*x + y)*z*exp(-t)"}),
    ("bend", {}, {"heat.diffusivity": 1e-2, "boundary.inlet.temperature": 0, "boundary.wall.temperature": "min(t, 1)"}),
]


def step_seconds(run: Run) -> float:
    return float(run.summary["seconds"]["total"] - run.summary["seconds"]["setup"])


def heat_schemes() -> None:
    """The heated cavity by two grids and by one, on one core."""
    rows = []
    for name, settings in CAVITIES.items():
        rounds = [[product("heated-cavity", {**settings, "method.scheme": s}) for s in SCHEMES] for _ in range(ROUNDS)]
        ratios = [spread([runs[other].seconds / runs[0].seconds for runs in rounds]) for other in (1, 2)]
        numbers = ", ".join(f"{nusselt(run)['nusselt']:.5f}" for run in rounds[0])
        rows.append([name, rounds[0][0].unknowns, spread([runs[0].seconds for runs in rounds]), *ratios, numbers])
    header = ["Flow", "Unknowns", "`fas`, seconds", "`linearized` over that", "`galerkin` over that", "Nusselt numbers"]
    table("The heated cavity", header, rows)


def dye() -> None:
    """Time steps with a passive scalar beside those without, on one core."""
    rows = []
    for case, settings, added in DYED:
        pairs = [(product(case, settings), product(case, settings | added)) for _ in range(ROUNDS)]
        iterations = " / ".join(f"{run.summary['iterations']['per_step']:.1f}" for run in pairs[0])
        rows.append(
            [f"`{case}`", iterations, spread([step_seconds(dyed) / step_seconds(plain) for plain, dyed in pairs])]
        )
    table("A passive scalar", ["Case", "Iterations a step, without / with", "Time with it over that without"], rows)
