"""Runs the built-in examples, and writes docs/examples.md with a picture of each.

Usage: python scripts/gallery.py [NAME]...     (draws the named examples, or those that have no picture yet)
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parents[1] / "docs"
TWOGRID = os.environ.get("TWOGRID", "twogrid")
WIDTH = 640

# The arguments of twogrid-post after the folder, where they are not `field speed`.
PICTURES = {
    "cylinder": "field vorticity --time 5.8",
    "cylinder-accurate": "forces",
    "cylinder-steady": "streamlines --window 0.05 0.75 0 0.41",
    "cylinder-periodic": "field vorticity",
    "cylinder-backflow": "field vorticity",
    "cylinder-3d": "field pressure",
    "cylinder-3d-unsteady": "forces",
    "cavity": "streamlines",
    "cavity-3d": "field speed",
    "step": "streamlines --window -1 14 0 2",
    "aerofoil": "field speed --window -0.3 2 -0.5 0.5",
    "taylor-green": "field vorticity",
    "taylor-green-3d": "energy",
    "oldroyd-startup": "energy",
    "heated-cavity": "field temperature",
    "rayleigh-benard": "field temperature",
    "branch": "wall tawss",
    "blood": "field viscosity",
    "reactor": "field c",
}


def draw(name: str, case: Path, picture: Path) -> None:
    folder, drawn = case.with_suffix(".out"), case.with_suffix(".png")
    subprocess.run([TWOGRID, "run", case, "--output", folder], check=True, stdout=subprocess.DEVNULL)
    command, *options = PICTURES.get(name, "field speed").split()
    subprocess.run(["twogrid-post", command, folder, *options, "-o", drawn], check=True, stdout=subprocess.DEVNULL)
    image = Image.open(drawn).convert("RGB")
    image.thumbnail((WIDTH, 2 * WIDTH // 3), Image.Resampling.LANCZOS)
    image.quantize(128).save(picture, optimize=True)


def section(name: str) -> str:
    picture = DOCS / "images" / "examples" / f"{name}.png"
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([TWOGRID, "init", name, folder], check=True, stdout=subprocess.DEVNULL)
        case = Path(folder) / f"{name}.toml"
        if name in sys.argv[1:] or not picture.exists():
            draw(name, case, picture)
        head = [line[1:].strip() for line in case.read_text().split("\n\n")[0].splitlines() if line.startswith("#")]
    return "\n".join([f"## [`{name}`](../cases/{name}.toml)\n", *head, f"\n![{name}](images/examples/{name}.png)\n"])


if __name__ == "__main__":
    listing = subprocess.run([TWOGRID, "init"], check=True, capture_output=True, text=True).stdout
    opening = """# Examples

`twogrid init NAME` writes an example with its mesh, and `twogrid run NAME.toml` solves it. Most take seconds.
Start your own case from the nearest one. `scripts/gallery.py` makes this page.
"""
    names = [line.split()[0] for line in listing.splitlines() if line.strip()]
    (DOCS / "examples.md").write_text("\n".join([opening, *map(section, names)]))
