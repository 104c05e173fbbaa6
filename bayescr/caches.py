"""Keeping PyTensor, Numba and Matplotlib at work when their folders are unusable or damaged.

Each reads its settings when it is first imported, so these functions are called just before.
"""

import atexit
import logging
import os
import pickle
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterable
from configparser import RawConfigParser
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from bayescr.errors import DataError

_CHECKSUM = b"\0bayescr sha256\0"  # follows a pickle, where other readers ignore it
_said: set[str] = set()


def name_a_home() -> None:
    """A container's user may have none at all, and then ArviZ and PyTensor cannot be imported."""
    try:
        Path.home()
    except RuntimeError:
        os.environ["USERPROFILE" if sys.platform == "win32" else "HOME"] = os.devnull


def are_sound() -> bool:
    """So far."""
    return not _said


def for_plots() -> None:
    if "matplotlib" in sys.modules:
        return
    if given := os.getenv("MPLCONFIGDIR"):
        folders = [Path(given)]
    elif sys.platform == "linux":
        folders = [_xdg(kind) / "matplotlib" for kind in ("cache", "config")]
    else:
        folders = [Path.home() / ".matplotlib"]
    if spare := _in_place_of(folders):
        os.environ["MPLCONFIGDIR"] = str(spare)


def for_pytensor() -> None:
    for_plots()  # PyMC and nutpie import it
    for_numba()
    if "pytensor" in sys.modules:
        return
    base = _pytensor_setting("base_compiledir") or _usual_compiledir()
    own = [given] if (given := _pytensor_setting("compiledir")) else base.glob("compiledir_*")
    if spare := _in_place_of([base, base / "numba", *own]):
        flags = (
            f"base_compiledir={shlex.quote(str(spare))},compiledir={shlex.quote(str(spare / 'c'))}"
        )
        os.environ["PYTENSOR_FLAGS"] = f"{os.getenv('PYTENSOR_FLAGS', '')},{flags}"


@cache
def for_numba() -> None:
    """Numba ends at an entry that it cannot read or write, and would run one that has changed."""
    from numba.core.caching import Cache, IndexDataCacheFile

    kinds: Any = Cache, IndexDataCacheFile
    entries, files = kinds
    load, save, dump = entries.load_overload, entries.save_overload, files._dump

    def load_overload(self: Any, *arguments: Any) -> Any:
        try:
            return load(self, *arguments)
        except Exception:  # Unpickling reports damage under many types.
            _say_once(f"The compiled code in {self.cache_path} is damaged, so it is made again.")
            return None

    def save_overload(self: Any, *arguments: Any) -> None:
        try:
            try:
                self._cache_file._load_index()
            except Exception:
                self.flush()
            save(self, *arguments)
        except OSError:
            _say_once(f"Cannot write to {self.cache_path}, so compiled code is not kept.")

    def with_checksum(self: Any, value: Any) -> bytes:
        content = dump(self, value)
        return content + _CHECKSUM + sha256(content).digest()

    def load_data(self: Any, name: str) -> Any:
        content, marked, digest = Path(self._data_path(name)).read_bytes().partition(_CHECKSUM)
        if marked and sha256(content).digest() != digest:
            raise pickle.UnpicklingError(name)
        return pickle.loads(content)

    entries.load_overload, entries.save_overload = load_overload, save_overload
    files._dump, files._load_data = with_checksum, load_data


def for_compiled_module(file: str) -> None:
    """Numba keeps a module's code in the first of these folders that it can write to."""
    import numba

    for_numba()
    config: Any = numba.config
    folders = [Path(file).parent / "__pycache__", _xdg("cache") / "numba"]
    folders += [Path(config.CACHE_DIR)] * bool(config.CACHE_DIR)
    if not any(map(_is_usable, folders)):
        config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = str(_in_place_of(folders))


def _xdg(kind: str) -> Path:
    return Path(os.getenv(f"XDG_{kind.upper()}_HOME") or Path.home() / f".{kind}")


def _usual_compiledir() -> Path:
    if sys.platform == "win32" and (local := os.getenv("LOCALAPPDATA")):
        return Path(local, "PyTensor")
    return Path(os.getenv("HOME", Path.home()), ".pytensor")


def _pytensor_setting(name: str) -> Path | None:
    flags = shlex.shlex(os.getenv("PYTENSOR_FLAGS", ""), posix=True)
    flags.whitespace, flags.whitespace_split = ",", True
    given = dict(flag.strip().partition("=")[::2] for flag in flags)
    files = os.getenv("PYTENSORRC", "~/.pytensorrc").split(os.pathsep)
    (stored := RawConfigParser()).read(map(os.path.expanduser, files))
    value = given.get(name) or stored.get("global", name, fallback="")
    if "%(" in value:  # PyTensor fills in such a name, which is left to it
        value = tempfile.gettempdir()
    return Path(value).expanduser() if value else None


def _is_usable(folder: Path) -> bool:
    """By a trial in it, or in the folder in which it would be made."""
    try:
        nearest = next(x for x in (folder, *folder.absolute().parents) if os.path.lexists(x))
        with tempfile.TemporaryFile(buffering=0, dir=nearest) as trial:
            trial.write(b"0")
    except OSError:
        return False
    return os.access(nearest, os.R_OK)


def _in_place_of(folders: Iterable[Path]) -> Path | None:
    """A temporary folder, unless all of these can be used."""
    if (unusable := next((x for x in folders if not _is_usable(x)), None)) is None:
        return None
    try:
        spare = tempfile.mkdtemp(prefix="bayescr-")
    except OSError:
        raise DataError(
            f"Cannot write to {unusable}, nor to a temporary folder. Set TMPDIR to a folder that "
            "can be written to."
        ) from None
    owner = os.getpid()  # A forked worker leaves it alone.
    atexit.register(lambda: os.getpid() == owner and shutil.rmtree(spare, ignore_errors=True))
    _say_once(
        f"Cannot write to {unusable}, so a temporary cache is used, and each run starts slowly. "
        "To keep the cache, mend that path or set HOME to a folder that can be written to."
    )
    return Path(spare)


def _say_once(message: str) -> None:
    """Not as a warning, which a result would keep and a report would print."""
    if not _said:
        _said.add(message)
        logging.getLogger("bayescr").warning(message)
