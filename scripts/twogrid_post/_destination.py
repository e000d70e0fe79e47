"""Writing a picture, a page or a table. It replaces only a file that this command has written."""

import mmap
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ._base import InputError, listed

# Each format has its own place for this.
MARK = "Made by twogrid-post"


def has_mark(path: Path) -> bool:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.find(MARK.encode()) >= 0


def check_destination(path: Path, formats: tuple[str, ...], is_ours: Callable[[Path], bool] = has_mark) -> None:
    """Called before the work, which can take minutes."""
    if path.suffix.lower() not in formats:
        raise InputError(f"cannot tell how to write {path}; end its name with one of {listed(formats)}")
    with _reporting(path):
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: {path.parent} is not a folder; make it, or change --output")
        # An empty file, as mktemp makes, holds nothing to lose.
        if os.path.lexists(path) and not (path.is_file() and (path.stat().st_size == 0 or is_ours(path))):
            raise InputError(
                f"this would replace {path}, which twogrid-post did not write; move that file, or change --output"
            )


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}; choose another place with --output"
        ) from None


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Gives a name with the same ending to write to. The file gets its own once it is whole."""
    draft = path.with_name(f".twogrid-post.{os.getpid()}{path.suffix}")
    with _reporting(path):
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
