"""Plays an output folder in ParaView, and fails unless ParaView sees what the HDF5 files hold.

    pvpython scripts/paraview_check.py FOLDER MEASURE [FOLDER MEASURE]...

MEASURE is the domain's area or volume, as `twogrid mesh` prints it. pvpython must be able to import h5py. The exit
code is 1 if a check fails, and 2 for bad arguments.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from paraview import servermanager, simple
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

# Each reader, with the name of its file property.
READERS = {"XDMFReader": "FileNames", "Xdmf3ReaderS": "FileName", "Xdmf3ReaderT": "FileName"}
INDICES = ("solution.xdmf", "average.xdmf")
# VTK measures a curved cell by the straight pieces between its nodes.
CURVED_TOLERANCE = 2e-3


class Mismatch(Exception):
    """ParaView sees something else than the files hold."""


def require(condition: object, problem: str) -> None:
    if not condition:
        raise Mismatch(problem)


def load(path: Path) -> dict[str, Any]:
    with h5py.File(path, "r") as file:
        return {**file.attrs, **{name: dataset[:] for name, dataset in file.items() if name != "boundaries"}}


def check_cells(grid: Any, mesh: dict[str, Any], measure: float) -> None:
    require(grid.GetNumberOfCells() == len(mesh["cells"]), f"it has {grid.GetNumberOfCells()} cells")
    points, cells = vtk_to_numpy(grid.GetPoints().GetData()), vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    # One of the readers keeps coordinates in single precision.
    require(np.allclose(points, mesh["points"], rtol=1e-6, atol=0), "the points differ")
    require(np.array_equal(cells, mesh["cells"].ravel()), "the cells differ")

    dimension = int(mesh["dimension"])
    sizer = vtkCellSizeFilter()
    sizer.SetInputData(grid)
    sizer.Update()
    sizes = vtk_to_numpy(sizer.GetOutput().GetCellData().GetArray("Area" if dimension == 2 else "Volume"))
    # VTK's areas have no sign, so the corners give the orientation.
    corners = mesh["points"][mesh["cells"][:, : dimension + 1], :dimension]
    straight = np.linalg.det(corners[:, 1:] - corners[:, :1]) / (2 if dimension == 2 else 6)
    require((straight > 0).all() and (sizes > 0).all(), "a cell's size is not positive")
    require(np.allclose(sizes, straight, rtol=0.5, atol=0), "a cell's mid-side nodes are out of order")
    require(abs(sizes.sum() / measure - 1) < CURVED_TOLERANCE, f"the cells sum to {sizes.sum():.9g}, not {measure:.9g}")


def check_fields(grid: Any, snapshot: dict[str, Any]) -> None:
    for name in (name for name, values in snapshot.items() if np.ndim(values)):
        holder = grid.GetCellData() if name == "cell_pressure" else grid.GetPointData()
        require(holder.HasArray(name), f"{name} is missing")
        require(np.array_equal(vtk_to_numpy(holder.GetArray(name)), snapshot[name]), f"{name} differs")


def play(index: Path, measure: float, reader_name: str) -> int:
    """Returns the number of times."""
    mesh = load(index.with_name("mesh.h5"))
    paths = sorted(index.parent.glob("snapshots/*.h5")) if index.stem == "solution" else [index.with_suffix(".h5")]
    reader = getattr(simple, reader_name)(**{READERS[reader_name]: [str(index.resolve())]})
    reader.UpdatePipelineInformation()
    # Most readers take a lone snapshot for data without time.
    times = np.atleast_1d(reader.TimestepValues or [load(path)["time"] for path in paths[:1]])
    require(len(times) == len(paths) > 0, f"it has {len(times)} times for {len(paths)} snapshots")
    for time, path in zip(times, paths, strict=True):
        snapshot = load(path)
        try:
            require(np.isclose(time, snapshot["time"], rtol=1e-12, atol=0), f"its time is {time!r}")
            reader.UpdatePipeline(time)
            grid = servermanager.Fetch(reader)
            while grid.IsA("vtkMultiBlockDataSet"):
                require(grid.GetNumberOfBlocks() == 1, f"it has {grid.GetNumberOfBlocks()} blocks")
                grid = grid.GetBlock(0)
            check_cells(grid, mesh, measure)
            check_fields(grid, snapshot)
        except Mismatch as mismatch:
            raise Mismatch(f"at t = {snapshot['time']:g}, {mismatch}") from None
    simple.Delete(reader)
    return len(times)


def check_boundaries(index: Path, reader_name: str) -> None:
    with h5py.File(index.with_name("mesh.h5"), "r") as file:
        counts = [len(file[f"boundaries/{number}/cells"]) for number in range(len(file.get("boundaries", ())))]
    reader = getattr(simple, reader_name)(**{READERS[reader_name]: [str(index.resolve())]})
    reader.UpdatePipeline()
    seen = reader.GetDataInformation().GetNumberOfCells()
    require(seen == sum(counts), f"the boundaries have {seen} cells, not {sum(counts)}")
    simple.Delete(reader)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="+", metavar="FOLDER MEASURE")
    words = parser.parse_args().words
    try:
        jobs = [(Path(folder), float(measure)) for folder, measure in zip(words[::2], words[1::2], strict=True)]
    except ValueError:
        parser.error("give each folder, then its domain's area or volume")
    for folder, measure in jobs:
        if not (folder / "solution.xdmf").is_file() or not measure > 0:
            parser.error(f"{folder} {measure:g}: give a folder with a solution.xdmf, then a positive measure")

    failed = False
    for folder, measure in jobs:
        for reader in (name for name in READERS if hasattr(simple, name)):
            try:
                if (boundaries := folder / "boundaries.xdmf").exists():
                    check_boundaries(boundaries, reader)
                indices = [path for name in INDICES if (path := folder / name).exists()]
                print(f"ok: {folder}, {reader}, {sum(play(index, measure, reader) for index in indices)} times")
            except (Mismatch, OSError) as problem:
                print(f"FAILED: {folder}, {reader}: {problem}")
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
