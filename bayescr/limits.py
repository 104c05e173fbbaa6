"""Refusing a size that cannot fit in memory or time, before any of the work is done."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import combinations_with_replacement
from pathlib import Path
from typing import NamedTuple

from bayescr.errors import DataError

_LONGEST = 7 * 24 * 3600  # seconds
# Real costs are a few times the least, so the size that is suggested keeps well inside the limits.
_SHARE_OF_MEMORY, _SUGGESTED_SECONDS = 1 / 20, 600
_UNKNOWN_MEMORY = 2**38
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_OF_PROCESS = {"RLIMIT_AS": "ulimit -v", "RLIMIT_DATA": "ulimit -d"}


class Memory(NamedTuple):
    size: int  # bytes
    wording: str  # with a place for the size

    def __str__(self) -> str:
        return self.wording.format(_in_words(self.size))


def _in_words(size: float) -> str:
    return f"{size / 2**30:,.1f} GB" if size >= 2**30 else f"{size / 2**20:,.0f} MB"


def memory() -> Memory:
    """The tightest limit on this process's memory. What is free would vary by the run."""
    found = [*_of_machine(), *_of_process()]
    return min((x for x in found if x.size > 0), default=Memory(_UNKNOWN_MEMORY, "{}"))


@cache
def _of_machine() -> list[Memory]:
    found = []
    with suppress(AttributeError, OSError, ValueError):  # Windows has no sysconf
        size = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        found.append(Memory(size, "this machine's {}"))
    for file in _cgroup_files():
        with suppress(OSError, ValueError):  # "max" is no limit
            found.append(Memory(int(file.read_text()), "this container's limit of {} (cgroup)"))
    return found


def _cgroup_files() -> Iterator[Path]:
    """Of the process's own group and all above it, in version 2 and in version 1."""
    own: dict[str, str] = {}
    with suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own |= dict.fromkeys(controllers.split(","), path)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        # A container may have mounted any of those groups as the root.
        parts = own.get(controller, "").strip("/").split("/")
        for first, end in combinations_with_replacement(range(len(parts) + 1), 2):
            yield _CGROUPS.joinpath(controller, *parts[first:end], name)


def _of_process() -> Iterator[Memory]:
    with suppress(ImportError):  # Windows
        import resource

        for name, command in _OF_PROCESS.items():
            size = resource.getrlimit(getattr(resource, name))[0]  # negative or huge for none
            yield Memory(size, f"this process's limit of {{}} ({command})")


def check_memory(what: str, size: float, advice: str) -> None:
    """Raise `DataError` if `what`, which takes at least `size` bytes, cannot fit."""
    if size > (limit := memory()).size:
        raise DataError(f"{what} needs at least {_in_words(size)}, more than {limit}. {advice}")


def check_size(option: str, count: int, bytes_each: float, seconds_each: float = 0) -> None:
    """Raise `DataError` if `count` things would overfill the memory, or take more than a week.

    Give the least that each can cost on a fast machine, so that nothing that works is refused.
    """
    seconds_each, limit = max(seconds_each, 1e-12), memory()
    if int(count) > limit.size / bytes_each:
        problem = f"needs more memory than {limit}"
    elif int(count) > _LONGEST / seconds_each:
        problem = "would take more than a week"
    else:
        return
    fits = min(_SHARE_OF_MEMORY * limit.size / bytes_each, _SUGGESTED_SECONDS / seconds_each)
    digits = str(max(int(fits), 1))
    raise DataError(
        f"{option}={count} {problem}. Use {option}={digits[0].ljust(len(digits), '0')} or less."
    )
