"""The work-precision plot: the time to the cylinder's converged figures, by element and time order."""

import matplotlib.pyplot as plt
from harness import WORK, product, table
from races import CONVERGED, misses

# For each element and BDF order, pairs of a subdivision and a step, on the mesh of cases/cylinder-accurate.toml.
LADDERS = {
    ("p2p1", 2): [(3, 0.02), (5, 0.01), (8, 0.005), (12, 0.004)],
    ("p3p2", 3): [(2, 0.02), (3, 0.01), (5, 0.00625)],
    ("p4p3", 3): [(2, 0.02), (2, 0.00625), (3, 0.005), (4, 0.004)],
}


def precision() -> None:
    """The error against the time, for three elements."""
    figure, axes = plt.subplots(figsize=(6.4, 4), layout="constrained")
    rows = []
    for (element, bdf), ladder in LADDERS.items():
        points = []
        for subdivide, step in ladder:
            settings = {"method.element": element, "time.bdf": bdf, "mesh.subdivide": subdivide, "time.step": step}
            run = product("cylinder-accurate", settings)
            points.append((run.seconds, misses(run.cylinder(), CONVERGED)))
            rows.append([element, bdf, subdivide, step, run.unknowns, *points[-1]])
        axes.loglog(*zip(*points, strict=True), "o-", label=f"{element}, BDF{bdf}")
    axes.axhline(1, color="grey", linestyle="--", label="the accuracy bar")
    axes.set(xlabel="seconds on one core", ylabel="worst of max cd, max cl and dp(8), over its bar")
    axes.legend()
    figure.savefig(WORK / "work-precision.png", dpi=110)
    header = ["Element", "BDF", "`subdivide`", "Step", "Unknowns", "Seconds", "Error over the bar"]
    table(f"The cylinder on one core; the plot is {WORK / 'work-precision.png'}", header, rows)
