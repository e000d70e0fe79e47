"""`twogrid-post`: what it writes, and how it refuses."""

import re
import shutil
import subprocess
import sys
from html import escape
from pathlib import Path

import numpy as np
import pytest
from command import post
from compare import assert_close
from PIL import Image, ImageSequence
from solver import ODD_NAME

from twogrid_post import Run, _plane
from twogrid_post._arguments import _cut
from twogrid_post._fields import field_picture
from twogrid_post._scale import Look


@pytest.fixture(autouse=True)
def small_pictures_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_plane, "PIXELS", np.array([440, 200]))


def pixels(run, plane, quantity):
    """The values that a picture shows, and the coordinates that its axes give them."""
    values, look = plane.values(run.snapshot(), quantity), Look(limits=[-3, 3], colours="gray")
    (image,) = field_picture(run, plane, run.snapshot(), quantity, look).axes[0].images
    assert image.origin == "lower"
    fluid, (left, right, bottom, top) = image.get_array()[..., 3] > 0, image.get_extent()
    assert (fluid == np.isfinite(values)).all()
    assert_close(image.get_array()[fluid, 0] / 255 * 6 - 3, values[fluid].clip(-3, 3), atol=0.05)
    rows, columns = (np.arange(count) + 0.5 for count in values.shape)
    return values, *np.meshgrid(
        left + columns * (right - left) / len(columns), bottom + rows * (top - bottom) / len(rows)
    )


def test_a_slice_shows_the_exact_solution(folder):
    run = Run(folder("p3-3d", ranks=3))
    plane = _plane.Plane(run, cut=_cut("y=0.5"), window=[-1, 1, 0, 0.5])
    for quantity, exact in {
        "v": lambda x, z: z**3,
        "speed": lambda x, z: np.sqrt(x**6 + 0.5**6 + z**6),
        "pressure": lambda x, z: x - 1,
        "vorticity": lambda x, z: -3 * x**2,
    }.items():
        values, x, z = pixels(run, plane, quantity)
        assert_close(values, 1.5 * exact(x, z), atol=1e-6)


def test_the_hole_is_empty_and_round(folder):
    run = Run(folder("steady"))
    values, x, y = pixels(run, _plane.Plane(run, window=[0.1, 0.3, 0.1, 0.3]), "speed")
    radius = np.hypot(x - 0.2, y - 0.2)
    hole, fluid = values[radius < 0.0498], values[radius > 0.05]
    assert hole.size > 0 and np.isnan(hole).all()
    assert fluid.size > 0 and np.isfinite(fluid).all()


@pytest.mark.parametrize(
    ("line", "written"),
    [
        ("field", "moved cylinder-p2p0-speed.png"),
        ("field pressure --time 0 -o flat.pdf", "flat.pdf"),
        ("field v --limits -1e-3 1e-3 -o v.svg", "v.svg"),
        ("streamlines --density 2 -o lines.jpg", "lines.jpg"),
        ("field q --contours 8 --mesh --scale-bar --colours magma --title '$x' --units 1/s -o q.png", "q.png"),
        ("energy --log", "moved cylinder-p2p0-energy.png"),
    ],
)
def test_pictures_are_written(folder, capsys, line, written):
    assert post(line, folder("cylinder-p2p0")) == 0
    assert capsys.readouterr() == (f"wrote {written}\n", "")
    assert Path(written).stat().st_size > 2000


def test_a_profile_holds_the_exact_solution(folder):
    assert post("profile --from -1 -0.5 --to 2 1 --points 13 -o line.png", folder("p4", ranks=3)) == 0
    table = np.genfromtxt("line.csv", delimiter=",", names=True)
    assert table.dtype.names == ("distance", "x", "y", "u", "v", "p", "vorticity")
    assert_close(table["distance"], np.linspace(0, np.hypot(3, 1.5), 13))
    assert_close(table["x"], np.linspace(-1, 2, 13))
    inside, outside = table[:9], table[9:]
    assert_close(inside["u"], 1.5 * inside["y"] ** 4, atol=1e-6)
    assert np.isnan(outside["u"]).all()


def test_an_oblique_slice_is_a_table_of_the_exact_solution(folder):
    for _ in range(2):
        assert post("field --slice 'x + 2y - z = 0.3' --pixels 30 -o cut.csv", folder("p3-3d", ranks=3)) == 0
    table = np.genfromtxt("cut.csv", delimiter=",", names=True)
    x, y, z = (table[axis] for axis in "xyz")
    assert len(table) > 50
    assert_close(x + 2 * y - z, 0.3, atol=1e-12)
    assert_close(table["w"], 1.5 * x**3, atol=1e-6)
    assert_close(np.hypot(table["across"], table["up"]) ** 2, x**2 + y**2 + z**2 - 0.3**2 / 6, atol=1e-12)
    assert post("field --slice x+y=0 --mesh", folder("p3-3d", ranks=3)) == 0


def test_a_frame_shows_what_the_picture_of_its_time_does(folder):
    assert post("animate u --colours gray --limits 0 1.5 -o flow.gif", folder("p2")) == 0
    with Image.open("flow.gif") as gif:
        # The top left of the raster, where u = (1 + t) y^2.
        greys = [np.asarray(frame.convert("L"))[43, 95] for frame in ImageSequence.Iterator(gif)]
    assert_close(np.array(greys) / 255 * 1.5, np.array([1, 1.25, 1.5]) * (1 - 7 / 133) ** 2, atol=0.02)


def test_a_gif_has_a_frame_for_each_snapshot(folder):
    assert post("animate vorticity -o wake.gif", folder("cylinder-p2p1")) == 0
    with Image.open("wake.gif") as gif:
        assert gif.n_frames == 3


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
def test_an_mp4_is_written(folder):
    assert post("animate -o wake.mp4", folder("cylinder-p2p1")) == 0
    subprocess.run(["ffmpeg", "-loglevel", "error", "-xerror", "-i", "wake.mp4", "-f", "null", "-"], check=True)


def test_an_mp4_needs_ffmpeg(folder, monkeypatch, capsys):
    path = folder("cylinder-p2p1")
    monkeypatch.setenv("PATH", "")
    assert post("animate -o wake.mp4", path) == 2
    assert "needs ffmpeg" in capsys.readouterr().err


def test_the_report_stands_alone_and_keeps_names_as_text(folder):
    copy = shutil.copytree(folder("steady"), Path(ODD_NAME))
    series = copy / "series.csv"
    series.write_text(series.read_text().replace("cylinder.", "<script>$^$."))
    assert post("report -o report.html", copy) == 0
    page = Path("report.html").read_text()
    assert f"<h1>{escape(ODD_NAME)}</h1>" in page and "<script" not in page
    assert re.findall('(?:src|href)="(.{10})', page) == ["data:image"] * 8
    assert f"cd {Run(copy).summary['forces']['cylinder']['cd']:.6g}" in page


def test_a_run_with_no_step_has_a_report(folder, capsys):
    copy = shutil.copytree(folder("steady"), Path("early"), ignore=shutil.ignore_patterns("0*.h5"))
    series = copy / "series.csv"
    series.write_text(series.read_text().splitlines(keepends=True)[0])
    assert [post(line, copy) for line in ("report", "field", "forces")] == [0, 2, 2]
    assert re.search("holds no snapshot.*\n.*has no rows", capsys.readouterr().err)


def refusal(line, path, capsys):
    assert post(line, path) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert message.startswith("error: ") and "; " in message
    return message


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("paint", "invalid choice"),
        ("field heat", "vorticity"),
        ("field w", "2D run"),
        ("field --time 9", "from 0 to 0.2"),
        ("field --time nan", "finite number"),
        ("field --slice z=0", "leave out --slice"),
        ("field --slice middle", "z=0.2"),
        ("field --window 1 0 0 1", "--window is empty"),
        ("field --window 5 6 5 6", "misses the mesh"),
        ("field --limits 1 1", "--limits"),
        ("field --colours plaid", "viridis"),
        ("field --slice x+=1", "x+2y=1"),
        ("friction", "output.wall_shear"),
        ("animate shear", "3D run"),
        ("fluxes --between 3 4", "output.fluxes"),
        ("forces --between 3 4", "from 0.05 to 0.2"),
        ("field -o picture.doc", ".png"),
        ("field -o nowhere/picture.png", "nowhere is not a folder"),
        ("animate --every 0", "whole number"),
        ("animate --every 5", "too few snapshots"),
        ("forces --body wing", "are: cylinder"),
        ("profile --from 0 0 0 --to 1 1 1", "2 coordinates"),
        ("profile --from 0 0 --to 0 0", "two different points"),
        ("profile --from 5 5 --to 6 6", "misses the mesh"),
    ],
)
def test_bad_arguments_get_one_line(folder, capsys, line, expected):
    assert expected in refusal(line, folder("cylinder-p2p1"), capsys)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("damage", [None, b"", b"[1,\xff\n", b"{}\n"], ids=["missing", "empty", "garbage", "bare"])
@pytest.mark.parametrize("name", ["summary.json", "series.csv", "mesh.h5", "snapshots/00000004.h5"])
def test_a_damaged_file_is_named(folder, capsys, name, damage):
    path = shutil.copytree(folder("cylinder-p2p1"), Path("copy")) / name
    path.unlink()
    if damage is not None:
        path.write_bytes(damage)
    elif name.startswith("snapshots"):
        path.symlink_to("gone")
    assert name in refusal("energy" if name == "series.csv" else "field", "copy", capsys)


def test_the_installed_command_exits_with_2():
    command = [Path(sys.executable).with_name("twogrid-post"), "report", "nowhere"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 2
    assert re.fullmatch("error: nowhere does not exist; .*\n", result.stderr)
