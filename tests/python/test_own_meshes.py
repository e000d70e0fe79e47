"""Meshes from other programs: a first case for each, the way from a surface, and damaged files."""

import csv
import json
import random
import re
import resource
import shutil
import subprocess
from pathlib import Path

import pytest
from solver import BINARY

DATA = Path(__file__).resolve().parents[1] / "data" / "mixed"
MESHES = ["duct-fluent.msh", "duct.exo", "duct-netcdf4.exo", "duct.cgns", "foam-text", "foam-polyhedra"]
MUTANTS = 60
MEMORY = 1 << 30


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def twogrid(*arguments):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))

    return subprocess.run([BINARY, *arguments], capture_output=True, text=True, timeout=60, preexec_fn=cap)


@pytest.mark.parametrize("name", [*MESHES[1:], "duct.msh"])
def test_a_first_case_runs_as_it_is_written(name):
    assert twogrid("init", "--mesh", DATA / name, "first").returncode == 0
    assert Path("first.toml").read_text().count("# guess, from its") == 3
    result = twogrid("run", "first.toml")
    assert result.returncode == 0, result.stderr
    *_, last = csv.DictReader(Path("first.out/series.csv").read_text().splitlines())
    assert float(last["outlet.flux"]) == pytest.approx(1)


def test_a_first_case_replaces_no_other():
    Path("duct.toml").write_text("# mine")
    assert twogrid("init", "--mesh", DATA / "duct.msh").returncode == 2
    assert Path("duct.toml").read_text() == "# mine"


@pytest.mark.parametrize(("name", "flags"), [("my part.stl", []), ("binary.stl", ["-bin"]), ("it's.step", [])])
def test_the_command_that_is_offered_for_a_surface_fills_it(name, flags):
    save = f'Mesh 2; Mesh.Binary = {len(flags)}; Save "{name}";\n'
    Path("part.geo").write_text(f'SetFactory("OpenCASCADE"); Cylinder(1) = {{0, 0, 0, 3, 0, 0, 1}}; {save}')
    subprocess.run(["gmsh", "-v", "1", "-0", "-clmax", "0.3", "part.geo"], check=True)
    refusal = twogrid("mesh", name)
    assert refusal.returncode == 2
    subprocess.run(re.search("`(printf .*?)`", refusal.stderr)[1], shell=True, check=True, capture_output=True)
    mesh = json.loads(twogrid("mesh", "mesh.msh", "--json").stdout)
    assert mesh["measure"] == pytest.approx(9.425, rel=0.03)
    assert len(mesh["boundaries"]) >= 3
    assert mesh["untagged_facets"] == 0


def test_the_old_cgns_format_gets_the_command_that_converts_it():
    assert "cgnsconvert -h" in twogrid("mesh", DATA / "duct-adf.cgns").stderr


def damage(data, chance):
    at = chance.randrange(len(data))
    match chance.randrange(4):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + bytes([chance.randrange(256)]) + data[at + 1 :]
        case 2:
            return data[:at] + chance.choice([b"\xff\xff\xff\x7f", b"\0\0\0\0"]) + data[at + 4 :]
    return data[:at] + re.sub(rb"\d+", chance.choice([b"999999999999", b"0", b"-1", b"7"]), data[at:], count=1)


@pytest.mark.parametrize("name", [*MESHES, "duct.vtu", "duct.vtk"])
def test_a_damaged_mesh_is_read_or_gets_one_error_within_a_cap_on_memory_and_time(name):
    (shutil.copytree if (DATA / name).is_dir() else shutil.copy)(DATA / name, name)
    files, codes = sorted(Path(name).glob("*")) or [Path(name)], []
    for seed in range(MUTANTS):
        chance = random.Random(seed)
        file = chance.choice(files)
        whole = file.read_bytes()
        file.write_bytes(damage(whole, chance))
        result = twogrid("mesh", name)
        file.write_bytes(whole)
        codes.append(result.returncode)
        assert (result.returncode, len(result.stderr.splitlines())) in [(0, 0), (2, 1)], f"{seed}: {result.stderr}"
    assert codes.count(2) > MUTANTS / 6
