"""The reader, against exact solutions and the solver's own probes, and on folders in every state."""

import json
import shutil
import signal
import time

import h5py
import numpy as np
import pytest
from compare import assert_close
from solver import CASES, ODD_NAME, solve, start

from twogrid_post import InputError, Run


@pytest.mark.parametrize(("name", "degree"), [("p2", 2), ("p4", 4), ("p2-3d", 2), ("p3-3d", 3)])
def test_polynomials_come_back_exactly(folder, name, degree):
    run = Run(folder(name, ranks=3))
    assert_close(run.times, [0, 0.25, 0.5])
    dimension = run.summary["dimension"]
    points = np.vstack([np.random.default_rng(1).uniform(-1, 1, (3000, dimension)), run.mesh.points])
    x, y, slopes = points[:, 0], points[:, 1], degree * points ** (degree - 1)
    velocity = np.roll(points, -1, axis=1) ** degree
    pressure = (x**3 if degree == 4 else x) - 2 * y
    vorticity = slopes[:, 0] - slopes[:, 1] if dimension == 2 else -np.roll(slopes, 1, axis=1)
    snapshot = run.snapshot(0.3)
    assert (snapshot.time, snapshot.step) == (0.25, 2)
    for field, exact in [("velocity", velocity), ("pressure", pressure), ("vorticity", vorticity)]:
        assert_close(snapshot.evaluate(field, points), 1.25 * exact, atol=1e-6)
        assert_close(getattr(snapshot, field), 1.25 * exact[3000:], atol=1e-6)
    assert_close(run.series["energy"], (1 + run.series["time"]) ** 2 * dimension * 2**dimension / (4 * degree + 2))
    assert not run.snapshot(0).pressure.any()


@pytest.mark.parametrize("name", ["cylinder-p2p1", "cylinder-p2p0", "cylinder-mini", "cylinder-p4p3", "steady"])
def test_curved_cells_agree_with_the_probes(folder, name):
    run = Run(folder(name))
    for probe, point in [("near", [0.2361, 0.2352]), (ODD_NAME, [0.61, 0.17])]:
        found = [*run.snapshot().evaluate("velocity", point), run.snapshot().evaluate("pressure", point)]
        assert_close(found, [run.series[f"{probe}.{part}"][-1] for part in "uvp"], rtol=1e-8, atol=1e-12)


def test_the_wall_is_inside_and_the_hole_is_not(folder):
    snapshot = Run(folder("cylinder-p4p3")).snapshot()
    angles = np.linspace(0, 2 * np.pi, 200)
    ring = 0.05 * np.column_stack([np.cos(angles), np.sin(angles)])
    assert_close(snapshot.evaluate("velocity", 0.2 + ring), 0, atol=1e-3)
    # These lie between the wall and its chords, where straight cells would have fluid.
    assert np.isnan(snapshot.evaluate("pressure", 0.2 + 0.995 * ring)).all()
    assert np.isnan(snapshot.evaluate("pressure", [[3, 0], [np.nan, 0], [np.inf, 0]])).all()
    assert np.isfinite(snapshot.evaluate("pressure", [-1e-14, 0.41 + 1e-14]))
    assert snapshot.evaluate("velocity", np.empty((0, 2))).shape == (0, 2)
    assert snapshot.evaluate("velocity", np.zeros((4, 3, 2))).shape == (4, 3, 2)


@pytest.mark.parametrize(
    ("field", "points", "message"),
    [("speed", [0, 0], "choose from"), ("pressure", [0, 0, 0], "rows of 2"), ("pressure", [[0], [0, 1]], "rows of 2")],
)
def test_bad_questions_are_refused(folder, field, points, message):
    with pytest.raises(InputError, match=message):
        Run(folder("steady")).snapshot().evaluate(field, points)


def test_a_run_is_read_while_it_goes_and_once_stopped(tmp_path):
    with start(CASES["cylinder-p2p1"], tmp_path, "--set", "time.end=1e4") as job:
        try:
            deadline = time.monotonic() + 60
            while len(list(tmp_path.glob("run.out/snapshots/*.h5"))) < 2:
                assert job.poll() is None and time.monotonic() < deadline
                time.sleep(0.01)
            for _ in range(5):
                run = Run(tmp_path / "run.out")
                assert run.summary["status"] == "running"
                assert run.snapshot().step in run.series["step"]
            job.send_signal(signal.SIGUSR1)
            assert job.wait(60) == 4
        finally:
            job.kill()
    run = Run(tmp_path / "run.out")
    assert (run.summary["status"], run.summary["steps"]) == ("stopped", len(run.series["step"]))


def test_a_failed_run_keeps_its_steps(tmp_path):
    force = 'fluid.force=["sqrt(0.12 - t)", 0]'
    run = Run(solve(CASES["cylinder-p2p1"], tmp_path, "--set", force, code=2))
    assert run.summary["status"] == "failed"
    assert_close(run.series["time"], [0.05, 0.1])
    assert run.snapshot().time == pytest.approx(0.1)


def test_half_written_and_missing_parts_are_passed_over(folder, tmp_path):
    copy = shutil.copytree(folder("cylinder-p2p1"), tmp_path / "copy")
    with (copy / "series.csv").open("a") as series:
        series.write("5,0.25,1.")
    (copy / "snapshots/00000006.h5.partial").write_text("half")
    (copy / "snapshots/00000002.h5").unlink()
    assert list(Run(copy).series["step"]) == [1, 2, 3, 4]
    assert_close(Run(copy).times, [0, 0.2])


@pytest.mark.parametrize("name", ["summary.json", "mesh.h5", "snapshots/00000004.h5"])
def test_a_newer_format_is_refused(folder, tmp_path, name):
    path = shutil.copytree(folder("cylinder-p2p1"), tmp_path / "copy") / name
    if path.suffix == ".json":
        path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    else:
        with h5py.File(path, "r+") as file:
            file.attrs["format_version"] = 99
    with pytest.raises(InputError, match=f"{name} has format version 99"):
        Run(tmp_path / "copy").snapshot()
