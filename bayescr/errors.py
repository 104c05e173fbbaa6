"""What bayescr raises and warns, and helpers that word it."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class BayescrError(Exception):
    """Base of every error that bayescr raises.

    Parameters
    ----------
    *args : str
        The message.
    code : str, optional
        A stable name, for the few errors that a program needs to tell apart.
    subject : optional
        With some codes, the value at fault, such as the name that was not found.
    """

    def __init__(self, *args: object, code: str | None = None, subject: object = None) -> None:
        super().__init__(*args)
        self.code, self.subject = code, subject


class DataError(BayescrError, ValueError):
    """The data, a formula, a prior or an option cannot be used as given."""


class EstimationError(BayescrError):
    """The data give this model no estimate of the population size."""


class BayescrWarning(UserWarning):
    """Base of every warning that bayescr gives. Its `notice` is the `Notice`, with its code."""

    notice: Any = None


class DataWarning(BayescrWarning):
    """The data were read, but something in them deserves a look."""


class EstimationWarning(BayescrWarning):
    """There is an estimate, but it or its interval needs care."""


class SamplingWarning(BayescrWarning):
    """The posterior draws may not be reliable, or will be slow to get."""


def listing(items: Iterable[object], limit: int = 8, *, quote: bool = True) -> str:
    """Join items for a message, cutting a long run short.

    >>> listing(["a", "b", "c"], limit=2)
    "'a', 'b' and 1 more"
    """
    words = [f"'{item}'" if quote else str(item) for item in items]
    shown = ", ".join(words[:limit])
    return shown if len(words) <= limit else f"{shown} and {len(words) - limit:,} more"


def suggestion(name: object, valid: Iterable[object]) -> str:
    """A "Did you mean" sentence with a leading space, or nothing if no name is close."""
    by_folded = {str(item).casefold(): item for item in valid}
    close = get_close_matches(str(name).casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[close[0]]}'?" if close else ""


def check_choice(option: str, value: object, choices: Iterable[object]) -> None:
    """Raise `DataError` unless `value` is one of `choices`."""
    valid = list(choices)
    if value not in valid:
        raise DataError(f"{option}={value!r} is not known. Use one of {listing(valid, 20)}.")


def check_count(option: str, value: object, least: int = 1) -> None:
    """Raise `DataError` unless `value` is a whole number of at least `least`."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise DataError(f"{option} must be a whole number of at least {least}, not {value!r}.")


def check_level(level: float) -> None:
    """Raise `DataError` unless `level` can be the level of an interval."""
    if isinstance(level, str) or not 0 < level < 1:
        raise DataError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
