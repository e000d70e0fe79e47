"""Other programs open a folder that was written on 3 ranks and then moved."""

import re
import shutil
import subprocess

import h5py
import meshio
import pytest
from compare import assert_close
from solver import ROOT

from twogrid_post import Run

CYLINDER_AREA = 2.2 * 0.41 - 3.14159265 * 0.05**2


@pytest.mark.skipif(not shutil.which("pvpython"), reason="ParaView's pvpython is not installed")
def test_paraview_plays_whole_folders_and_fails_a_wrong_one(folder, tmp_path):
    measures = {"p2": 4, "p4": 4, "p2-3d": 8, "p3-3d": 8, "cylinder-p2p0": CYLINDER_AREA, "steady": CYLINDER_AREA}
    measures |= {"measured": 4, "measured-3d": 8}
    good = {folder(name, ranks=3): measure for name, measure in measures.items()}
    good[folder("packed", ranks=3)] = 4
    stale = shutil.copytree(folder("p2", ranks=3), tmp_path / "stale")
    index = stale / "solution.xdmf"
    index.write_text(index.read_text().replace("00000004.h5:/pressure", "00000002.h5:/pressure"))
    small = shutil.copytree(folder("p2", ranks=3), tmp_path / "small")
    # ParaView is slow to start, so one process checks them all.
    words = [str(word) for job in (good | {stale: 4, small: 4.1}).items() for word in job]
    command = ["pvpython", ROOT / "scripts/paraview_check.py", *words]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    if "No module named 'h5py'" in result.stderr:
        pytest.skip("pvpython cannot import h5py; install python3-h5py")

    def verdicts(path):
        return [line for line in result.stdout.splitlines() if f" {path}, " in line] or [result.stderr]

    assert all(line.startswith("ok") for path in good for line in verdicts(path)), result.stdout + result.stderr
    assert all(line.endswith("at t = 0.5, pressure differs") for line in verdicts(stale))
    assert all("the cells sum to 4" in line for line in verdicts(small))
    assert result.returncode == 1


@pytest.mark.parametrize(
    ("name", "kind", "degree"),
    [("p2", "triangle6", 2), ("p4", "triangle", 4), ("p2-3d", "tetra10", 2), ("p3-3d", "tetra", 3)],
)
def test_meshio_reads_the_exact_solution(folder, name, kind, degree):
    with meshio.xdmf.TimeSeriesReader(folder(name, ranks=3) / "solution.xdmf") as reader:
        points, (cells,) = reader.read_points_cells()
        steps = [reader.read_data(index) for index in range(reader.num_steps)]
    assert cells.type == kind
    assert [time for time, _, _ in steps] == [0, 0.25, 0.5]
    for time, fields, _ in steps:
        assert set(fields) == {"velocity", "pressure", "vorticity"}
        assert_close(fields["velocity"][:, 0], (1 + time) * points[:, 1] ** degree, atol=1e-6)


def test_meshio_reads_the_averages(folder):
    path = folder("measured", ranks=3)
    assert_close(meshio.read(path / "average.xdmf").point_data["reynolds_stress"], Run(path).average.reynolds_stress)
    # VTK 9.6 and later need the middle size.
    assert re.search(r'Dimensions="\d+ 1 6">average.h5:/reynolds_stress', (path / "average.xdmf").read_text())


def test_a_file_that_another_library_has_open_can_be_read(folder):
    path = folder("p2", ranks=3)
    with h5py.File(path / "mesh.h5") as file:
        assert len(Run(path).mesh.points) == len(file["points"])
