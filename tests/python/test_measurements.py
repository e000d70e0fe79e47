"""Averages, wall shear, fluxes and torques, from the files to the pictures."""

import re

import meshio
import numpy as np
import pytest
from command import post
from compare import assert_close
from PIL import Image
from solver import manufactured, solve

from twogrid_post import InputError, Run, _plane
from twogrid_post._facets import straight_pieces
from twogrid_post._surface import Surface
from twogrid_post._wall import wall_pixels


@pytest.fixture(autouse=True)
def small_pictures_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_plane, "PIXELS", np.array([220, 100]))


def test_the_averages_are_read_and_evaluated(folder):
    run = Run(folder("measured", ranks=2))
    average, (x, y) = run.average, run.mesh.points.T
    assert (average.start, average.time) == (0.25, 0.5)
    assert_close(average.evaluate("velocity", [0.3, 0.6]), [1.375 * 0.36, 1.375 * 0.09], atol=1e-8)
    assert_close(average.reynolds_stress[:, 3], x**2 * y**2 / 128, atol=1e-8)
    assert_close(average.wall_shear[:, 0], -2 * 1.375 * (x + y) * (y == 1), atol=1e-7)
    assert_close(run.snapshot().wall_shear[:, 0], -2 * 1.5 * (x + y) * (y == 1), atol=1e-7)
    assert_close(meshio.read(run.path / "average.xdmf").point_data["tawss"], average.tawss, atol=0)


def test_a_run_without_them_says_what_to_set(folder, capsys):
    run = Run(folder("p2"))
    assert run.snapshot().wall_shear is None
    with pytest.raises(InputError, match="average_from"):
        run.average  # noqa: B018
    for line, key in [("wall", "output.wall_shear"), ("fluxes", "output.fluxes"), ("wall osi", "average_from")]:
        assert post(line, run.path) == 2
        assert key in capsys.readouterr().err


def test_the_boundary_encloses_the_volume_and_faces_outwards(folder):
    mesh = Run(folder("measured-3d")).mesh
    assert_close(np.linalg.det(mesh.points[straight_pieces(mesh._exterior)]).sum() / 6, 8, atol=1e-12)


def test_the_wall_is_coloured_only_from_its_own_side(folder):
    run = Run(folder("measured-3d"))
    surface = Surface(run.mesh, [0, 1, 0], None)
    (front, back), (x, _, z) = np.array_split(wall_pixels(surface, run.snapshot()), 2, axis=1), run.mesh.points.T
    assert np.isfinite(front[:, : len(front)]).all() and np.isnan(back).all()
    # Seen from above in y, z is up and x runs to the left.
    assert_close([surface.raster(x)[0, 0], surface.raster(z)[0, 0]], [0.99, -0.99], atol=1e-9)


def test_the_walls_fields_are_evaluated_and_saved(folder):
    run = Run(folder("measured", ranks=2))
    shear = run.snapshot().evaluate("wall_shear", [[0.3, 1], [0.3, 0.99], [0.3, 0]])
    assert_close(shear[:2], [[-3 * 1.3, 0]] * 2, atol=1e-7)
    assert np.isnan(shear[2]).all()
    assert post("wall tawss -o wall.csv", run.path) == 0
    table = np.genfromtxt("wall.csv", delimiter=",", names=True)
    assert_close(table["weight"] @ table["tawss"], 2 * 1.375 * 2, atol=1e-7)
    assert_close(table["normal_y"], 1, atol=1e-12)


def test_a_mean_is_over_the_time_of_the_averages_unless_another_is_given(folder, capsys):
    for option, mean, window in [("", 1.375, "0.25 to 0.5"), ("--between 0.2 0.3", 1.25, "0.2 to 0.3")]:
        assert post(f"fluxes {option}", folder("measured", ranks=2)) == 0
        line = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("right.flux"))
        assert f"mean {mean * 2 / 3:.6g}," in line and line.endswith(f"from t = {window}")


def test_the_friction_changes_its_sign_where_the_flow_separates(tmp_path, capsys):
    """The stream function is y^2 (x^2 - 1/4), so the friction at y = 0 is 2 (x^2 - 1/4)."""
    mesh = "rectangle = { from = [-1, 0], to = [1, 1], cells = [3, 2] }, subdivide = 1"
    case = manufactured(mesh, "p4p3", ["2*y*(x^2 - 0.25)", "-2*x*y^2"], "x") + 'output.wall_shear = ["bottom"]'
    assert post("friction -o floor.png", solve(case, tmp_path)) == 0
    found = re.findall(r"(\w+) at \((\S+), ", capsys.readouterr().out)
    assert [kind for kind, _ in found] == ["separation", "attachment"]
    assert_close([float(x) for _, x in found], [-0.5, 0.5], atol=3e-3)
    table = np.genfromtxt("floor.csv", delimiter=",", names=True)
    assert_close(table["friction"], 2 * (table["x"] ** 2 - 0.25), atol=1e-6)
    assert_close(table["arc_length"], table["x"] + 1, atol=1e-12)


def test_a_mean_profile_has_the_reynolds_stresses(folder):
    assert post("profile --average --from 1 -1 --to 1 1 --points 5 -o mean.png", folder("measured", ranks=2)) == 0
    table = np.genfromtxt("mean.csv", delimiter=",", names=True)
    assert_close(table["u"], 1.375 * table["y"] ** 2, atol=1e-8)
    assert_close(table["uv"], table["y"] ** 2 / 128, atol=1e-8)


@pytest.mark.parametrize(("name", "ranks"), [("measured", 2), ("measured-3d", 1)])
def test_every_picture_is_drawn_and_reported(folder, name, ranks, tmp_path, capsys):
    for line in ["wall", "wall tawss", "wall osi", "fluxes", "forces", "field u --average", "streamlines", "report"]:
        assert post(line, folder(name, ranks)) == 0
    assert len(list(tmp_path.iterdir())) == 8
    printed, page = capsys.readouterr().out, next(tmp_path.glob("*.html")).read_text()
    assert all(word in printed for word in ["right.flux: last", "mz: last"])
    assert all(f'alt="{picture}"' in page for picture in ["wall shear stress", "osi", "fluxes and mean pressures"])


def test_the_walls_are_animated(folder):
    assert post("animate shear --view 1 2 3 -o wall.gif", folder("measured-3d")) == 0
    with Image.open("wall.gif") as gif:
        assert gif.n_frames == 2


def test_the_temperature_and_the_viscosity_are_read_drawn_and_reported(folder, tmp_path, capsys):
    run = Run(folder("heated", ranks=2))
    x, y = run.mesh.points.T
    assert_close(run.snapshot().temperature, 300 + 1.5 * x * y, atol=1e-8)
    assert_close(run.snapshot().evaluate("viscosity", [0.3, 0.6]), 1 + 1.5 * 0.18 / 4, atol=1e-8)
    assert_close(run.average.temperature, 300 + 1.375 * x * y, atol=1e-8)
    assert_close(run.average.viscosity, 1 + 1.375 * x * y / 4, atol=1e-8)
    assert post("profile --from 1 -1 --to 1 1 --points 5 -o line.png", run.path) == 0
    table = np.genfromtxt("line.csv", delimiter=",", names=True)
    assert_close(table["temperature"], 300 + 1.5 * table["y"], atol=1e-8)
    assert post("fluxes", run.path) == 0
    assert "top.heat: last" in capsys.readouterr().out
    assert post("report -o report.html", run.path) == 0
    assert all(f'alt="{name}"' in (tmp_path / "report.html").read_text() for name in ("viscosity", "mean temperature"))
    assert post("field temperature", folder("p2")) == 2
    assert "[heat]" in capsys.readouterr().err
