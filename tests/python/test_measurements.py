"""Averages, wall shear, fluxes and torques, from the files to the pictures."""

import meshio
import numpy as np
import pytest
from command import post
from compare import assert_close

from twogrid_post import InputError, Run, _plane
from twogrid_post._wall import boundary, wall_picture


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
    assert_close(np.linalg.det(mesh.points[boundary(mesh)]).sum() / 6, 8, atol=1e-12)


def test_the_wall_is_coloured_only_from_its_own_side(folder):
    run = Run(folder("measured-3d"))
    sides = wall_picture(run, run.snapshot(), "shear", view=[0, 1, 0]).axes[:2]
    front, back = (np.ptp(axes.collections[0].get_facecolor()[:, :3], axis=1) for axes in sides)
    assert front.min() > 0.05 and back.max() == 0


def test_a_mean_profile_has_the_reynolds_stresses(folder):
    assert post("profile --average --from 1 -1 --to 1 1 --points 5 -o mean.png", folder("measured", ranks=2)) == 0
    table = np.genfromtxt("mean.csv", delimiter=",", names=True)
    assert_close(table["u"], 1.375 * table["y"] ** 2, atol=1e-8)
    assert_close(table["uv"], table["y"] ** 2 / 128, atol=1e-8)


@pytest.mark.parametrize(("name", "ranks"), [("measured", 2), ("measured-3d", 1)])
def test_every_picture_is_drawn_and_reported(folder, name, ranks, tmp_path, capsys):
    for line in ["wall", "wall tawss", "wall osi", "fluxes", "forces", "field u --average", "report"]:
        assert post(line, folder(name, ranks)) == 0
    assert len(list(tmp_path.iterdir())) == 7
    printed, page = capsys.readouterr().out, next(tmp_path.glob("*.html")).read_text()
    assert all(word in printed for word in ["right.flux: last", "mz: last"])
    assert all(f'alt="{picture}"' in page for picture in ["wall shear stress", "osi", "fluxes and mean pressures"])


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
