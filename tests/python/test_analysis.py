"""Integrals, normals, gradients, paths, modes and differences, against closed forms on curved cells."""

import functools
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from compare import assert_close
from solver import BINARY, RECTANGLE, ROOT, manufactured, solve

from twogrid_post import InputError, Run
from twogrid_post._calculus import stream_function

ELEMENTS = ["p1p1", "p2p1", "p2p0", "mini", "p3p2", "p4p3", "p5p4"]
SHAPES = {2: "Disk(1) = {0, 0, 0, 1};", 3: "Sphere(1) = {0, 0, 0, 1};"}
PAIRS = [(dimension, element) for dimension in SHAPES for element in ELEMENTS if (dimension, element) != (3, "p2p0")]
EVERY = pytest.mark.parametrize(("dimension", "element"), PAIRS)


@pytest.fixture(scope="module")
def ball(tmp_path_factory):
    """A unit disc or ball that turns about z at the rate 1 + t."""

    @functools.cache
    def mesh(dimension):
        place, kinds = tmp_path_factory.mktemp("ball"), ["Curve", "Surface", "Volume"]
        groups = f'Physical {kinds[dimension - 2]}("a/b <c>") = {{1}}; Physical {kinds[dimension - 1]}("in") = {{1}};'
        (place / "ball.geo").write_text(f'SetFactory("OpenCASCADE"); {SHAPES[dimension]} {groups}\n')
        size = {2: "0.3", 3: "0.6"}[dimension]
        options = f"-{dimension} -order 2 -v 1 -clmin {size} -clmax {size}".split()
        subprocess.run(["gmsh", *options, place / "ball.geo"], check=True)
        return place / "ball.msh"

    @functools.cache
    def made(dimension, element, ranks=1):
        parts = 2 if element in ("p1p1", "mini") else 1
        velocity = ["-(1 + t)*y", "(1 + t)*x", "0"][:dimension]
        case = manufactured(f"file = {json.dumps(str(mesh(dimension)))}, subdivide = {parts}", element, velocity, "0")
        return Run(solve(case.replace("1e-10", "1e-5"), tmp_path_factory.mktemp("run"), ranks=ranks))

    return made


def accuracy(dimension, element):
    """Of the mesh's shape. That of p1p1 is straight."""
    return {2: 1e-2, 3: 6e-2}[dimension] if element == "p1p1" else {2: 1e-4, 3: 5e-3}[dimension]


@EVERY
def test_integrals_and_normals_are_those_of_the_ball(ball, dimension, element):
    mesh, tolerance = ball(dimension, element).mesh, accuracy(dimension, element)
    (wall,), x = mesh.boundaries.values(), mesh.points[:, 0]
    volume, one = np.pi * {2: 1, 3: 4 / 3}[dimension], np.ones_like(x)
    assert list(mesh.boundaries) == ["a/b <c>"]
    assert_close([one @ mesh.mass @ one, x @ mesh.mass @ x * (dimension + 2)], volume, rtol=2 * tolerance)
    assert_close([wall.weights.sum() / dimension, wall.weights @ x[wall.indices] ** 2], volume, rtol=tolerance)
    assert_close(wall.normals, mesh.points[wall.indices], atol=20 * tolerance)


@EVERY
def test_gradients_and_samples_are_exact_for_a_linear_field(ball, dimension, element):
    run, slope = ball(dimension, element), np.array([1.0, -2, 3])[:dimension]
    snapshot, field = run.snapshot(), run.mesh.points @ slope
    assert_close(snapshot.gradient(field) - slope, 0, atol=1e-10)
    points = np.random.default_rng(1).normal(size=(500, dimension))
    points *= np.linspace(0, 0.95, 500)[:, None] / np.linalg.norm(points, axis=1, keepdims=True)
    samples = run.mesh.sampler([*points, 2 * points[-1]]) @ field
    assert_close(samples[:-1], points @ slope, atol=1e-11)
    assert np.isnan(samples[-1])
    assert_close(np.median(snapshot.gradient("velocity"), axis=0)[:2, :2], [[0, -1.5], [1.5, 0]], atol=0.02)
    assert_close(np.median(snapshot.q_criterion), 1.5**2, rtol=0.02)


@EVERY
def test_particles_go_round_and_the_one_mode_is_the_rotation(ball, dimension, element):
    run, starts = ball(dimension, element), np.array([[0.8, 0, 0.3], [0, 0.4, -0.5], [3, 0, 0]])[:, :dimension]
    paths, angles = run.paths(starts), run.times + run.times**2 / 2
    assert paths.shape == (3, 3, dimension) and np.isnan(paths[:, 2]).all()
    turned = np.exp(1j * angles)[:, None] * [0.8, 0.4j]
    assert_close(abs(paths[:, :2, 0] + 1j * paths[:, :2, 1] - turned), 0, atol=5e-3)
    # By the trapezoidal rule, the mean of (t - 1/4)^2 is 1/32.
    found, inertia = run.pod(2), np.pi * {2: 1 / 2, 3: 8 / 15}[dimension]
    # MINI's linear velocities do not hold a rotation on curved cells.
    assert_close(
        found.energies[0], inertia / 32, rtol=2 * accuracy(dimension, "p1p1" if element == "mini" else element)
    )
    assert found.energies[1] < 1e-2 * found.energies[0]
    assert_close(np.sum(found.modes[0] * (run.mesh.mass @ found.modes[0])), 1, rtol=1e-10)
    assert_close(found.mean + np.tensordot(found.coefficients, found.modes, 1), run.matrix(), atol=1e-6)


@pytest.mark.parametrize("dimension", SHAPES)
def test_the_boundaries_do_not_depend_on_the_ranks_and_face_outwards_for_viewers(ball, dimension):
    files = [h5py.File(ball(dimension, "p3p2", ranks).path / "mesh.h5") for ranks in (1, 3)]
    for name in ("facets", "cells"):
        assert np.array_equal(*(file[f"boundaries/0/{name}"] for file in files))
    corners = files[1]["points"][:][files[1]["boundaries/0/cells"][:], :dimension]
    assert (np.linalg.det(corners) > 0).all()


def test_a_gradient_of_the_elements_degree_is_exact(folder):
    run = Run(folder("p3-3d", ranks=3))
    x, y, z = run.mesh.points.T
    assert_close(
        run.snapshot().gradient("velocity")[:, [0, 1, 2], [1, 2, 0]].T, 4.5 * np.array([y, z, x]) ** 2, atol=1e-6
    )


def test_a_path_runs_backwards_and_ends_where_it_leaves(folder):
    run = Run(folder("p4", ranks=3))
    there = run.paths([[0.2, 0.7], [0.95, 0.95]], [0, 0.5])[-1]
    assert np.isnan(there[1]).all() and there[0, 0] > 0.3
    assert_close(there[0] ** 5 @ [1, -1], 0.2**5 - 0.7**5, atol=1e-5)
    assert_close(run.paths(there[0], [0.5, 0])[-1], [0.2, 0.7], atol=1e-5)


def test_the_stream_function_is_exact_if_the_element_holds_it(folder):
    mesh = Run(folder("p4", ranks=3)).mesh
    x, y = mesh.points.T
    assert np.ptp(stream_function(mesh, np.column_stack([y**2, x**2])) - (y**3 - x**3) / 3) < 1e-8


def test_the_difference_of_runs_on_unlike_meshes_is_that_of_their_flows(folder, tmp_path):
    mesh = RECTANGLE.replace("[3, 2]", "[2, 5]")
    other = Run(solve(manufactured(mesh, "p3p2", ["(1+t)*y^2 + x", "(1+t)*x^2 - y"], "0"), tmp_path))
    run = Run(folder("p2"))
    found = run.difference(other, time=0.25)
    assert_close(found.values, run.mesh.points * [-1, 1], atol=1e-7)
    assert_close(found.norm, np.sqrt(8 / 3), rtol=1e-7)
    with pytest.raises(InputError, match="dimension"):
        run.difference(Run(folder("p3-3d", ranks=3)))


def test_the_velocity_alone_is_small_and_serves_as_before(tmp_path):
    case = (ROOT / "cases/cylinder.toml").read_text().replace("../meshes", str(ROOT / "meshes"))
    shorter, runs = ["--set=time.end=0.1", "--set=output.snapshot_every=0.05"], []
    packing = ['--set=output.fields=["velocity"]', "--set=output.precision=single", "--set=output.compress=true"]
    for name, options in [("whole", shorter), ("small", shorter + packing)]:
        (tmp_path / name).mkdir()
        runs.append(Run(solve(case, tmp_path / name, *options, ranks=3)))
        told = subprocess.check_output([BINARY, "check", "run.toml", "--json", *options], cwd=tmp_path / name)
        taken = sum(path.stat().st_size for path in runs[-1].path.rglob("*"))
        assert_close(json.loads(told)["disk_bytes"], taken, rtol=0.1)
    whole, small = (run.snapshot() for run in runs)
    assert 6 * small._path.stat().st_size <= whole._path.stat().st_size
    assert np.array_equal(small.velocity, whole.velocity.astype(np.float32))
    assert_close(small.vorticity, whole.vorticity, atol=1e-4 * abs(whole.vorticity).max())
    with meshio.xdmf.TimeSeriesReader(runs[1].path / "solution.xdmf") as reader:
        reader.read_points_cells()
        assert np.array_equal(reader.read_data(2)[1]["velocity"][:, :2], small.velocity)
    with pytest.raises(InputError, match=r"output\.fields"):
        small.pressure  # noqa: B018


def test_an_older_folder_says_what_it_lacks():
    mesh = Run(ROOT / "tests/data/format-1-heat").mesh
    assert mesh.mass.sum() > 0
    with pytest.raises(InputError, match="--resume"):
        mesh.boundaries  # noqa: B018


@pytest.mark.parametrize(
    "call",
    [
        lambda run: run.pod(3),
        lambda run: run.pod(1, "cell_pressure"),
        lambda run: run.matrix("salt"),
        lambda run: run.paths([[0, 0, 0]]),
        lambda run: run.paths([[0, 0]], [0, 9]),
        lambda run: run.mesh.sampler("here"),
        lambda run: run.snapshot().gradient([1, 2]),
    ],
)
def test_a_bad_argument_names_its_cure(folder, call):
    with pytest.raises(InputError, match="; "):
        call(Run(folder("p2")))


@pytest.mark.parametrize("guide", ["blood-flow", "reduced-models"])
def test_the_code_of_a_guide_runs(guide, tmp_path, monkeypatch):
    """On a shorter and coarser run than the guide's."""
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs/guides" / f"{guide}.md").read_text()
    coarser = {
        "blood-flow": "--set mesh.subdivide=1 --set method.element=p2p1 --set time.step=0.04",
        "reduced-models": "--set mesh.subdivide=1 --set time.step=0.02",
    }[guide]
    monkeypatch.setenv("PATH", f"{BINARY.parent}:{Path(sys.executable).parent}:{os.environ['PATH']}")
    blocks = re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL)
    names = {}
    for language, code in blocks:
        if language == "sh":
            code = re.sub(r"^(twogrid run (?:.*\\\n)*.*)", rf"\1 --threads 1 {coarser}", code, flags=re.MULTILINE)
            subprocess.run(["bash", "-e", "-c", code], check=True, timeout=120)
        else:
            exec(code, names)
    assert names["run"].summary["status"] == "finished"
    assert list(tmp_path.glob("*.png"))
