"""The Strouhal number, on signals whose frequency is known."""

import shutil

import numpy as np
import pytest

from twogrid_post import InputError, Run
from twogrid_post._cli import main

FREQUENCY = 3.0184
# The folder's case gives these as formulas.
VELOCITY, SIZE = 0.2, 0.1
EVEN = np.arange(1, 801) * 0.01
UNEVEN = np.cumsum(np.random.default_rng(2).uniform(0.004, 0.022, 600))


def wave(time):
    return np.sin(2 * np.pi * FREQUENCY * time)


@pytest.fixture
def with_lift(folder, tmp_path):
    def made(time, lift, name="cylinder-p2p1"):
        copy = shutil.copytree(folder(name), tmp_path / "copy")
        table = np.column_stack([np.arange(len(time)) + 1, time, time, 3 + 0.1 * wave(2 * time), lift])
        header = "step,time,energy,cylinder.cd,cylinder.cl"
        np.savetxt(copy / "series.csv", table, delimiter=",", header=header, comments="")
        return Run(copy)

    return made


@pytest.mark.parametrize("time", [EVEN, UNEVEN], ids=["even", "uneven"])
@pytest.mark.parametrize(
    "lift",
    [
        wave,
        lambda t: 5 + wave(t) + 0.3 * wave(2 * t),
        lambda t: 200 * np.exp(-100 * t) + wave(t) / (1 + np.exp(12 - 4 * t)),
        lambda t: wave(np.where(t < 4, 4 + 0.8 * (t - 4), t)),
    ],
    ids=["pure", "harmonic", "jolt and growth", "slower at first"],
)
def test_settled_periods_give_the_frequency(with_lift, time, lift):
    assert with_lift(time, lift(time)).strouhal("cylinder") == pytest.approx(FREQUENCY * SIZE / VELOCITY, rel=2e-4)


@pytest.mark.parametrize(
    "lift",
    [
        np.ones_like,
        np.tanh,
        lambda t: np.exp(-0.2 * t) * wave(t),
        lambda t: np.exp(0.2 * t) * wave(t),
        lambda t: wave(t) + wave(t / np.sqrt(2)),
        lambda t: wave(t) * (t < 6.5),
        lambda t: wave(t / 10),
        lambda t: 1e-12 * wave(t),
        lambda t: np.cos(np.pi * t / 0.01),
        lambda t: np.random.default_rng(3).normal(size=len(t)),
    ],
    ids=["flat", "settling", "decaying", "growing", "beating", "ended", "too short", "rounding", "ringing", "noise"],
)
def test_other_signals_are_not_periodic(with_lift, lift):
    assert with_lift(EVEN, lift(EVEN)).strouhal("cylinder") is None


def test_the_command_prints_peaks_that_lie_between_steps(with_lift, tmp_path, capsys):
    run = with_lift(UNEVEN, 0.5 + wave(UNEVEN))
    assert main(["forces", str(run.path), "-o", str(tmp_path / "forces.png")]) == 0
    verdict, _, lift, _ = capsys.readouterr().out.splitlines()
    assert verdict.startswith("Strouhal number 1.509")
    assert [float(part.split()[-1]) for part in lift.split(",")] == pytest.approx([0.5, -0.5, 1.5], abs=1e-3)


def test_an_area_is_never_taken_for_the_length(with_lift):
    run = with_lift(EVEN, wave(EVEN))
    run.summary["dimension"] = 3
    with pytest.raises(InputError, match="is an area"):
        run.strouhal("cylinder")
    assert run.strouhal("cylinder", length=2) == pytest.approx(FREQUENCY * 2 / VELOCITY, rel=2e-4)
