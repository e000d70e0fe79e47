"""XDMF meshes as meshio and h5py store them."""

import json
import subprocess
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from solver import BINARY

POINTS = np.array([[0.0, 0], [2, 0], [2, 1], [0, 1]])
CELLS = np.array([[0, 1, 2], [0, 2, 3]])


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("meshes").mkdir()


def assert_is_read(path):
    result = subprocess.run([BINARY, "mesh", path, "--json"], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["measure"] == pytest.approx(2)


@pytest.mark.parametrize(("order", "compression"), [(">", None), (">", "gzip"), ("<", "lzf")])
def test_hdf5_arrays_may_be_big_endian_or_packed_by_lzf(order, compression):
    # LZF leaves alone what it cannot shrink.
    points = np.vstack([POINTS, np.zeros((500, 2))])
    meshio.write_points_cells("meshes/m.xdmf", points, [("triangle", CELLS)])
    with h5py.File("meshes/m.h5", "r+") as file:
        for name in list(file):
            values = file.pop(name)[:]
            file.create_dataset(name, data=values.astype(values.dtype.newbyteorder(order)), compression=compression)
    assert_is_read("meshes/m.xdmf")


def test_binary_files_are_found_though_meshio_names_them_from_its_working_directory():
    meshio.write_points_cells("meshes/m.xdmf", POINTS, [("triangle", CELLS)], data_format="Binary")
    assert "meshes/m0.bin" in Path("meshes/m.xdmf").read_text()
    assert_is_read("meshes/m.xdmf")
