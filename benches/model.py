"""The cost model of `twogrid check` beside measured runs and counted messages, and its predictions."""

from typing import Any

from harness import prediction, table
from scaling import shedding

PARTS = ["local", "coarse", "halo", "reductions"]


def model() -> None:
    """Predictions over measurements, then predictions alone for up to 1,000 ranks."""
    rows: list[list[Any]] = []
    for subdivide, ranks, steps in [(4, 1, 200), (4, 2, 200), (8, 2, 200), (4, 8, 100)]:
        summary, cost = (
            shedding(subdivide, steps, ranks).summary,
            prediction("cylinder", {"mesh.subdivide": subdivide}, ranks),
        )
        seconds, traffic = summary["seconds"], summary["traffic"]
        stepping = seconds["total"] - seconds["setup"] - seconds["output"]
        times = [
            (sum(cost["seconds_per_step"].values()), stepping),
            (cost["seconds_per_step"]["coarse"], seconds["coarse"]),
        ]
        # Eight ranks share the cores, so only their counts mean anything.
        cells = [f"{1e3 * ours:.1f} / {1e3 * real / steps:.1f}" if ranks <= 2 else "" for ours, real in times]
        counts = ["reductions", "reduction_bytes", "halo_messages", "halo_bytes"]
        cells += [f"{cost['per_step'][name]:.0f} / {traffic[name] / steps:.0f}" for name in counts]
        memory = f"{cost['bytes_per_rank'] / 1e6:.0f} / {summary['peak_bytes_per_rank'] / 1e6:.0f}"
        rows.append([subdivide, ranks, *cells, memory])
    header = ["ms a step", "of it coarse", "Reductions", "Their bytes", "Halo messages", "Their bytes", "MB a rank"]
    table("Predicted / measured, for one step on rank 0", ["`subdivide`", "Ranks", *header], rows)

    rows = []
    for ranks in (1, 10, 100, 1000):
        parts = prediction("cylinder", {"mesh.subdivide": 64}, ranks)["seconds_per_step"]
        rows.append([ranks, *(1e3 * parts[name] for name in PARTS), 1e3 * sum(parts.values())])
    rows = [[*row, rows[0][-1] / row[-1]] for row in rows]
    table("Predicted milliseconds a step at `subdivide` 64", ["Ranks", *PARTS, "total", "Speed-up"], rows)
