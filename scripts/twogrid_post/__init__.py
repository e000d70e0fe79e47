"""Reads the output folder of a twogrid run as NumPy arrays.

    run = Run("cylinder.out")
    run.series["cylinder.cd"].max()
    run.snapshot(4.0).evaluate("pressure", [[0.15, 0.2], [0.25, 0.2]])

The names below are the whole public interface. Pictures come from the command `twogrid-post`.
"""

from ._base import InputError
from ._difference import Difference
from ._facets import Boundary
from ._mesh import Mesh
from ._modes import Modes
from ._run import Run
from ._snapshot import Average, Snapshot

__all__ = ["Average", "Boundary", "Difference", "InputError", "Mesh", "Modes", "Run", "Snapshot"]
