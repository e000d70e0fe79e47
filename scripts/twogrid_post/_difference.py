"""How far two runs are apart, on meshes that need not be alike."""

from dataclasses import dataclass

import numpy as np

from ._base import Floats, InputError
from ._snapshot import WALL, Fields

# Two meshes of one domain differ along its curved walls, which leaves at most this share of the points outside.
MOST_OUTSIDE = 0.25


@dataclass(frozen=True, eq=False)
class Difference:
    values: Floats
    """This run's field less the other's, on this run's points. NaN where the other's mesh does not reach."""
    norm: float
    """In L2, without those points."""
    relative: float
    """Over the norm of this run's field."""


def difference(ours: Fields, theirs: Fields, field: str) -> Difference:
    mesh, own = ours._mesh, ours._field(field)
    if field in (*WALL, "cell_pressure"):
        raise InputError(f"{field} is no field on the points of the volume; compare it by evaluate")
    if theirs._mesh.points.shape[1] != mesh.points.shape[1]:
        raise InputError(f"{ours._path} and {theirs._path} differ in their dimension; name two runs of one flow")
    values = own - theirs._mesh._locator.locate(mesh.points).interpolate(theirs._field(field))
    if (outside := np.isnan(values).mean()) > MOST_OUTSIDE:
        raise InputError(
            f"{100 * outside:.0f} % of the points of {ours._path} lie outside the mesh of {theirs._path}; "
            "name two runs on one domain"
        )
    norm, size = (float(np.sqrt(np.sum(part * (mesh.mass @ part)))) for part in (np.nan_to_num(values), own))
    return Difference(values, norm, norm / size if size else 0.0 if norm == 0 else np.inf)
