"""The independent implementation gives the table that the solver is tested against. These rows are the quick ones."""

import subprocess
import sys

import pytest
from solver import ROOT

HEADER, *ROWS = (ROOT / "tests/data/schemes.csv").read_text().splitlines()
(THREE_STEP,) = [row for row in ROWS if row.startswith("polynomial,1,0,0,1,three-step,p2p0,2,4,")]
(FAS,) = [row for row in ROWS if row.startswith("pulse,0.02,0,0.1,2,fas,")]


def text(*rows):
    return "\n".join([HEADER, *rows, ""])


def settings(row):
    return row.rsplit(",", 3)[0]


def oracle(*arguments):
    command = [sys.executable, "-m", "scripts.oracle", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)


@pytest.fixture
def table(tmp_path):
    return tmp_path / "table.csv"


def test_rows_without_errors_get_those_of_the_stored_table(table):
    table.write_text(text(settings(THREE_STEP), settings(FAS)))
    result = oracle(table)
    assert result.returncode == 0, result.stderr
    header, *rows = table.read_text().splitlines()
    assert header == HEADER
    for found, stored in zip(rows, [THREE_STEP, FAS], strict=True):
        assert settings(found) == settings(stored)
        found_errors, stored_errors = ([float(cell) for cell in row.split(",")[-3:]] for row in (found, stored))
        assert found_errors == pytest.approx(stored_errors, rel=2e-5)


def test_the_check_passes_a_stored_row(table):
    table.write_text(text(THREE_STEP))
    result = oracle("--check", table)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_check_fails_wrong_and_missing_errors_and_writes_nothing(table):
    rest, last = THREE_STEP.rsplit(",", 1)
    before = text(THREE_STEP, f"{rest},{1.0001 * float(last)}", f"{rest},nan", rest)
    table.write_text(before)
    result = oracle("--check", table)
    assert result.returncode == 1 and "1 of 4 rows match" in result.stdout, result.stdout + result.stderr
    assert table.read_text() == before
