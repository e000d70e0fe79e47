"""Fields as CSV: along a line, on a plane, and on the walls."""

import re
from pathlib import Path

import numpy as np

from ._base import Floats
from ._destination import writing
from ._facets import boundary_of
from ._locate import Located
from ._plane import AXES, COMPONENTS, Plane
from ._snapshot import Average, Fields, sample

STRESSES = ("uu", "vv", "ww", "uv", "vw", "uw")
# How each kind of table begins.
HEADER = re.compile(r"(distance|across,up|weight|arc_length|angle),x,y(,\w+)+")


def is_table(path: Path) -> bool:
    """Whether it is just as `write_table` makes them: with every digit and, along a line, at even distances."""
    try:
        header, *lines = path.read_bytes().decode().removesuffix("\n").split("\n")
        rows = [[float(field) for field in line.split(",")] for line in lines]
        first = np.array(rows)[:, 0]
    except (ValueError, IndexError):
        return False
    is_even = np.allclose(first, np.linspace(0, first[-1], len(rows)), rtol=1e-6, atol=0)
    is_ours = HEADER.fullmatch(header) and (is_even or not header.startswith("distance"))
    return bool(is_ours) and lines == [",".join(map(str, row)) for row in rows]


def write_table(columns: dict[str, Floats], path: Path) -> None:
    rows = np.column_stack(list(columns.values())).tolist()
    with writing(path) as draft:
        draft.write_text("".join(",".join(map(str, row)) + "\n" for row in [list(columns), *rows]))


def coordinates(points: Floats) -> dict[str, Floats]:
    return dict(zip(AXES, points.T, strict=False))


def sampled(fields: Fields, located: Located) -> dict[str, dict[str, Floats]]:
    """The columns of each field of the volume."""
    dimension = fields._mesh.points.shape[1]
    spins = ["vorticity"] if dimension == 2 else [f"vorticity_{axis}" for axis in AXES]
    third = {"reynolds_stress": STRESSES} if isinstance(fields, Average) else {"vorticity": spins}
    names = {"velocity": COMPONENTS, "pressure": "p", **third, **{name: [name] for name in fields.scalars}}
    found = {}
    for field in filter(fields._has, names):
        parts = zip(names[field], sample(fields, field, located).reshape(located.count, -1).T, strict=False)
        is_flat = dimension == 2 and field == "reynolds_stress"
        found[field] = {name: values for name, values in parts if not (is_flat and "w" in name)}
    return found


def plane_table(plane: Plane, fields: Fields) -> dict[str, Floats]:
    """A row for each pixel in the fluid."""
    columns = dict(zip(("across", "up"), map(np.ravel, np.meshgrid(plane.x, plane.y)), strict=True))
    columns |= coordinates(plane.points())
    columns |= {name: values for field in sampled(fields, plane.located).values() for name, values in field.items()}
    return {name: values[plane.located.inside] for name, values in columns.items()}


def wall_table(fields: Fields) -> dict[str, Floats]:
    """A row for each point of the walls."""
    wall, shear = boundary_of(fields._walls), fields._field("wall_shear")
    columns = {"weight": wall.weights, **coordinates(fields._mesh.points[wall.indices])}
    for name, vectors in [("normal", wall.normals), ("shear", shear[wall.indices])]:
        columns |= {f"{name}_{axis}": values for axis, values in coordinates(vectors).items()}
    further = {"p": "pressure", "tawss": "tawss", "osi": "osi", **{name: name for name in fields.scalars}}
    return columns | {name: fields._field(field)[wall.indices] for name, field in further.items() if fields._has(field)}
