"""A field through time, as GIF or MP4."""

import shutil
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
from PIL import Image

from ._base import InputError
from ._destination import MARK, writing
from ._fields import choose_scale, draw, title
from ._plane import Plane
from ._run import Run

ANIMATION_FORMATS = (".gif", ".mp4")
# The scale is chosen from about this many frames, evenly spread.
SCALE_FRAMES = 40


def animate(
    run: Run, plane: Plane, quantity: str, path: Path, *, every: int, fps: float, limits: Sequence[float] | None
) -> None:
    is_gif = path.suffix.lower() == ".gif"
    if not is_gif and not shutil.which("ffmpeg"):
        raise InputError(f"{path} needs ffmpeg, which is not on the PATH; install it, or write a .gif")
    # The initial state has no pressure.
    times = (run.times[run.times > 0] if quantity == "pressure" else run.times)[::every]
    if len(times) < 2:
        raise InputError(
            f"{run.path} has too few snapshots for an animation; step in time with output.snapshot_every set, "
            "or lower --every"
        )
    sampled = times[:: -(len(times) // SCALE_FRAMES + 1)]
    scale = choose_scale(quantity, (plane.values(run.snapshot(time), quantity) for time in sampled), limits)
    figure, axes, image = draw(plane, plane.values(run.snapshot(), quantity), scale, plane.label(quantity))
    figure.set_dpi(100 if is_gif else 150)

    def frames() -> Iterator[Image.Image]:
        for time in times:
            snapshot = run.snapshot(time)
            image.set_data(plane.values(snapshot, quantity))
            axes.set_title(title(run, plane, snapshot))
            figure.canvas.draw()
            yield Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")  # type: ignore[attr-defined]

    with writing(path) as draft:
        (_write_gif if is_gif else _write_mp4)(frames(), draft, fps)


def _write_gif(frames: Iterator[Image.Image], path: Path, fps: float) -> None:
    first = next(frames)
    # Every frame shows the whole colour bar, so one palette serves all and nothing flickers.
    palette = first.quantize(256, Image.Quantize.MAXCOVERAGE)

    def indexed(frame: Image.Image) -> Image.Image:
        frame = frame.quantize(palette=palette, dither=Image.Dither.NONE)
        # Pillow matches colours roughly, which would turn the margin grey.
        colours = np.array(frame.getpalette(), dtype=np.uint8).reshape(-1, 3)
        colours[np.asarray(frame)[0, 0]] = 255
        frame.putpalette(colours.tobytes())
        return frame

    indexed(first).save(
        path, save_all=True, append_images=map(indexed, frames), duration=1000 / fps, loop=0, comment=MARK
    )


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
