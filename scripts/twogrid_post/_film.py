"""Writing frames as GIF or MP4."""

import shutil
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile

from PIL import GifImagePlugin, Image

from ._base import InputError
from ._destination import MARK, writing

ANIMATION_FORMATS = (".gif", ".mp4")


def is_gif(path: Path) -> bool:
    """Also refuses a film that cannot be written."""
    if path.suffix.lower() != ".gif" and not shutil.which("ffmpeg"):
        raise InputError(f"{path} needs ffmpeg, which is not on the PATH; install it, or write a .gif")
    return path.suffix.lower() == ".gif"


def write_film(frames: Iterator[Image.Image], path: Path, fps: float) -> None:
    """Those of a GIF share one palette."""
    with writing(path) as draft:
        (_write_gif if is_gif(path) else _write_mp4)(frames, draft, fps)


def _write_gif(frames: Iterator[Image.Image], path: Path, fps: float) -> None:
    """One frame at a time, since Pillow's own `save` would hold them all."""
    first = next(frames)
    with path.open("wb") as file:
        file.writelines(GifImagePlugin.getheader(first, info={"loop": 0, "comment": MARK})[0])
        for frame in chain([first], frames):
            file.writelines(GifImagePlugin.getdata(frame, duration=1000 / fps))
        file.write(b";")


def _write_mp4(frames: Iterator[Image.Image], path: Path, fps: float) -> None:
    first = next(frames)
    source = f"-f rawvideo -pix_fmt rgb24 -s {first.width}x{first.height} -r {fps} -i -"
    # Players want this pixel format, which in turn wants even sizes.
    target = "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white -pix_fmt yuv420p"
    command = ["ffmpeg", "-y", "-loglevel", "error", *source.split(), *target.split()]
    command += ["-metadata", f"comment={MARK}", str(path.absolute())]
    with TemporaryFile() as log:
        # If ffmpeg ends early, its own message says more than the broken pipe.
        with suppress(BrokenPipeError), subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log) as ffmpeg:
            assert ffmpeg.stdin
            for frame in chain([first], frames):
                ffmpeg.stdin.write(frame.tobytes())
        if ffmpeg.wait() != 0:
            log.seek(0)
            reason = " ".join(log.read().decode(errors="replace").split())
            raise InputError(f"ffmpeg could not write the film ({reason}); choose another place, or write a .gif")
