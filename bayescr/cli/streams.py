"""Standard output and error that may not take what is written, as on a full disk."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from bayescr.cli.messages import BAD_INPUT, say


class _Watched:
    """A stream that notes a failure and takes no more, so that the files are still written."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._noting():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._noting():
            self._stream.flush()

    @contextmanager
    def _noting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if not isinstance(error, BrokenPipeError):  # A reader such as `head` may leave.
                self.failure = error
            with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def watched_streams() -> Iterator[None]:
    """A command that has lost results or warnings does not end as a success."""
    out, err = (None if x is None else _Watched(x) for x in (sys.stdout, sys.stderr))
    try:
        with redirect_stdout(out), redirect_stderr(err):
            yield
    except SystemExit as end:
        for stream in filter(None, (out, err)):
            stream.flush()
            if stream.failure is not None and not end.code:
                reason = stream.failure.strerror
                with redirect_stderr(err):
                    say(f"Error: Cannot write the output: {reason}. Send it to another place.")
                sys.exit(BAD_INPUT)
        raise
