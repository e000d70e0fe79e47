"""Small runs that the tests share. Each is made once, when first asked for."""

import functools
import os

import pytest
from solver import CASES, solve

# The arrays are small, and idle BLAS threads would take the cores of other tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """Gives the output folder of a case in `solver.CASES`. It was moved after the run. Tests must not change it."""

    @functools.cache
    def made(name, ranks=1):
        place = tmp_path_factory.mktemp("run")
        return solve(CASES[name], place, ranks=ranks).rename(place / f"moved {name}.out")

    return made
