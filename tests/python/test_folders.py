"""Whatever is done in a folder, no user's file changes, no result goes unasked, and every index opens."""

import json
import random
import re
import subprocess
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from command import post
from solver import BINARY

from twogrid_post import Run

CASE = """
    # Case {number}, with a comment to keep.
    tables.inflow.file = "tables/inflow.csv"
    mesh = {{ rectangle = {{ from = [0, 0], to = [1, 1], cells = [2, 2] }}, subdivide = {subdivide} }}
    fluid.nu = 0.1
    boundary.top.velocity = ["{speed}*inflow(t)*x*(1 - x) + if(t > {breaks}, sqrt(-y), 0)", 0]
    boundary.walls = {{ where = true, type = "no-slip" }}
    time = {{ end = {end}, step = 0.25, steady = {steady} }}
    output.snapshot_every = 0.25
    {average}
    {walls}
    {probe}
"""
CHOICES = {
    "subdivide": [2, 2, 2, 3],
    "speed": [1, 2, 3],
    "breaks": [99, 99, 0.6],
    "steady": ["false"] * 4 + ["true"],
    "average": ["", "output.average_from = 0", "output.average_from = 0.5"],
    "walls": ["", 'output.wall_shear = ["top"]', 'output.wall_shear = ["walls"]'],
    "probe": ["", "probes.'-a' = [0.5, 0.5]", "forces.top = {}", 'output.fluxes = ["top"]'],
}
# Names that the programs use, and names near those.
HARMLESS = [".lock", ".mark", "series.csv.partial", "snapshots/7.h5", "snapshots/notes.txt", "earlier/1/mine"]
HARMLESS += ["as-run/00000001/notes", "tables/other.csv", "outlet.csv", "energy.png", "report.html"]
HARMLESS += ["converge.csv", "compare.tex", "average.h5", "average.xdmf"]
IN_THE_WAY = ["mesh.h5", "series.csv", "summary.json", "solution.xdmf", "checkpoint.h5", "case.toml"]
IN_THE_WAY += ["snapshots/00000003.h5"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def twogrid(line):
    result = subprocess.run([BINARY, *line.split(), "--threads", "1"], capture_output=True, text=True, timeout=120)
    assert result.returncode in (0, 2), result.stderr
    return result.returncode


class Desk:
    """The working directory, which is also the output folder."""

    def __init__(self, seed):
        self.random, self.mine = random.Random(seed), {}
        self.settings = {key: values[0] for key, values in CHOICES.items()} | {"end": 0.5, "number": 0}
        self.write("tables/inflow.csv", "0,1\n99,2\n")
        self.write("lid.toml", CASE.format(**self.settings))
        for name in self.random.sample(HARMLESS, 7):
            self.write(name, f"my {name}")

    def write(self, name, text):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
        self.mine[name] = text

    def edit(self):
        key = self.random.choice(list(CHOICES))
        self.settings[key] = self.random.choice(CHOICES[key])
        self.settings["end"] += self.random.choice([0, 0.25, 0.5])
        self.settings["number"] += 1
        self.write("lid.toml", CASE.format(**self.settings))
        if self.random.random() < 0.2:
            self.write("tables/inflow.csv", f"0,1\n99,{self.settings['number']}\n")

    def tidy(self):
        """The user takes back any file that is in the way, and may put another there, or lose the checkpoint."""
        for name in set(self.mine) & {*IN_THE_WAY, "average.h5", "average.xdmf"}:
            Path(name).unlink()
            del self.mine[name]
        name = self.random.choice(IN_THE_WAY)
        if self.random.random() < 0.3 and not Path(name).exists():
            self.write(name, f"my {name}")
        elif self.random.random() < 0.3:
            Path("checkpoint.h5").unlink(missing_ok=True)

    def folders(self):
        return [Path(), *Path("earlier").glob("*")]

    def ours(self, pattern):
        return [path for folder in self.folders() for path in folder.glob(pattern) if str(path) not in self.mine]

    def results(self):
        """Each snapshot, each number of each series, and from when each mean is known."""
        found = {path.read_bytes() for path in self.ours("snapshots/*.h5")}
        for path in self.ours("series.csv"):
            names, *rows = (line.split(",") for line in path.read_text().splitlines())
            found |= {(row[0], *cell) for row in rows for cell in zip(names, row, strict=True) if cell[1] != "nan"}
        for path in self.ours("average.h5"):
            with h5py.File(path) as file:
                for name, start in (("velocity", "from"), ("tawss", "wall_from")):
                    times = np.arange(file.attrs[start], file.attrs["time"], 0.25) if name in file else []
                    found |= {(name, file.attrs[start], time) for time in times}
        return found

    def check(self):
        assert {name: Path(name).read_text() for name in self.mine} == self.mine
        for index in self.ours("solution.xdmf"):
            with meshio.xdmf.TimeSeriesReader(index) as reader:
                reader.read_points_cells()
                times = [reader.read_data(step)[0] for step in range(reader.num_steps)]
            assert len(times) == len(
                [path for path in self.ours("snapshots/*.h5") if path.parent.parent == index.parent]
            )
        for index in self.ours("average.xdmf"):
            assert "velocity" in meshio.read(index).point_data
        for summary in self.ours("summary.json"):
            cases = json.loads(summary.read_text())["cases"]
            assert cases and all((summary.parent / case["file"]).is_file() for case in cases)


@pytest.mark.parametrize("seed", range(6))
def test_random_commands_lose_nothing(seed):
    desk, finished = Desk(seed), 0
    commands = ["run lid.toml --output ." + flag for flag in ["", " --overwrite"] + [" --resume"] * 8]
    commands += ["converge lid.toml --output . --levels 2 --overwrite", "compare lid.toml --output . --schemes fas"]
    commands += ["energy -o energy.png", "profile --from 0 0 --to 1 1 --points 5 -o outlet.png"]
    for _ in range(40):
        desk.random.choice([desk.edit, desk.edit, desk.tidy])()
        line, before = desk.random.choice(commands), desk.results()
        print(line, desk.settings)
        code = twogrid(line) if "lid.toml" in line else post(line, ".")
        finished += line.startswith("run") and code == 0
        desk.check()
        assert line == commands[1] or before <= desk.results()
    assert finished >= 3, "the sequence has tried next to nothing"


def test_a_profile_replaces_its_own_table_and_no_other(folder, capsys):
    line, table = "profile --from -1 0 --to 1 0 -o outlet.png", Path("outlet.csv")
    assert [post(line, folder(name)) for name in ("heated", "p2")] == [0, 0]
    for text in ("x,u\n0,1\n", table.read_text().replace("\n0.0,", "\n0,")):
        table.write_text(text)
        assert post(line, folder("p2")) == 2
        assert "outlet.csv" in capsys.readouterr().err and table.read_text() == text


@pytest.mark.parametrize("line", ["energy -o a.pdf", "energy -o a.svg", "energy -o a.jpg", "animate -o a.gif"])
def test_a_picture_replaces_only_an_earlier_one(folder, line):
    assert [post(line, folder("p2")) for _ in range(2)] == [0, 0]
    (path,) = Path().iterdir()
    path.write_text("mine")
    assert (post(line, folder("p2")), path.read_text()) == (2, "mine")


def test_a_report_has_the_notes_every_case_and_no_folder(tmp_path):
    home = Path("home/some one/flows")
    home.mkdir(parents=True)
    meshio.write_points_cells(
        home / "m.xdmf", [[0.0, 0], [1, 0], [1, 1], [0, 1]], [("triangle", [[0, 1, 2], [0, 2, 3]])]
    )
    (home / "a.toml").write_text(
        "mesh.file = 'm.xdmf'\nfluid.nu = 1\nexact.velocity = ['y*t', 0]\nmethod.history = 'shared'\n"
        "time = { end = 0.2, step = 0.1 }\nboundary.top.where = 'y > 0.99'"
    )
    command = [BINARY, "run", tmp_path / home / "a.toml", "--output", "scratch/a.out", "--resume"]
    subprocess.run(command, check=True)
    more = ["time.end=0.4", "probes.'=a'=[0.5, 0.5]", "forces.top={}", "output.fluxes=['top']"]
    subprocess.run([*command, *(f"--set={key}" for key in more)], check=True)
    assert np.isnan(Run("scratch/a.out").series["=a.u"]).tolist() == [True, True, False, False]
    assert [post("report -o r.html", "scratch/a.out") for _ in range(2)] == [0, 0]
    page = re.sub('src="data:[^"]*"', "", Path("r.html").read_text())
    assert "method.history" in page and "Case, from step 3" in page and "m.xdmf" in page
    assert "some one" not in page and "flows" not in page and not re.search(r"\bnan\b", page)
