"""Writing a file so that a failure never leaves half of one, or spoils the one it replaces."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayescr.errors import DataError

type Location = str | os.PathLike[str]


def check_writable(path: Location) -> Path:
    """The file that `path` means, once a trial has shown that it can be written."""
    with _beside(path) as (target, temporary):
        temporary.write_bytes(b"0")  # A full disk may still take an empty file.
        return target


def write_file(path: Location, content: bytes) -> None:
    """Through a temporary file, which takes the place of `path` once the disk holds all of it.

    Every file is made in memory first, since a library that meets a full disk may crash.
    """
    with _beside(path) as (target, temporary):
        with temporary.open("wb") as file:
            if target.exists():  # A private file stays private.
                temporary.chmod(target.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # A network's disk may report only now that it is full.
        temporary.replace(target)


@contextmanager
def _beside(path: Location) -> Iterator[tuple[Path, Path]]:
    target = Path(path).expanduser().resolve()
    temporary = target.parent / f".bayescr-{secrets.token_hex(8)}.part"
    try:
        if not target.parent.is_dir():
            raise DataError(f"Cannot write {path}: its folder does not exist. Create it first.")
        if target.exists() and not target.is_file():
            raise DataError(f"Cannot write {path}: it is a folder or a device. Name a file.")
        temporary.touch(exist_ok=False)
        try:
            yield target, temporary
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        reason = error.strerror or error
        raise DataError(f"Cannot write {path}: {reason}. Choose another place.") from error
