"""Reading a prior that was typed on the command line."""

import re
from typing import Any

from bayescr.errors import DataError
from bayescr.priors import Prior

_DISTRIBUTION = r"(?P<name>[A-Za-z]+)\s*(?:\((?P<inside>.*)\))?\s*"
# The key comes first and may hold anything, since it may be a coefficient's name.
_PRIOR = re.compile(rf"\s*(?P<key>\S.*?)\s*=\s*{_DISTRIBUTION}")


def parse_priors(texts: list[str] | None) -> dict[str, Prior | None]:
    """The `priors=` that the uses of --prior stand for.

    >>> parse_priors(["slope=Normal(sigma=0.5)", "dependence=None"])
    {'slope': Prior("Normal", mu=0, sigma=0.5), 'dependence': None}
    """
    priors: dict[str, Prior | None] = {}
    for text in texts or []:
        if (found := _PRIOR.fullmatch(text)) is None:
            raise _unreadable(text)
        if found["key"] in priors:
            raise DataError(f"--prior gives '{found['key']}' twice. Give it once.")
        priors[found["key"]] = _prior(text, found["name"], _numbers(text, found["inside"] or ""))
    return priors


def _numbers(text: str, inside: str) -> dict[str, Any]:
    pieces: list[str] = []
    for piece in inside.split(",") if inside.strip() else []:
        if pieces and pieces[-1].count("(") > pieces[-1].count(")"):  # within a hyperprior
            piece = f"{pieces.pop()},{piece}"
        pieces.append(piece)
    parts = [piece.split("=", 1) for piece in pieces]
    try:
        numbers = {name.strip(): _value(text, value) for name, value in parts}
    except DataError:
        raise
    except ValueError:
        raise _unreadable(text) from None
    if len(numbers) < len(parts) or numbers.keys() & {"distribution", "self"}:
        raise _unreadable(text)
    return numbers


def _value(text: str, value: str) -> Any:
    if "(" in value and (found := re.fullmatch(_DISTRIBUTION, value.strip())):
        return _prior(text, found["name"], _numbers(text, found["inside"]))
    return float(value)


def _prior(text: str, distribution: str, numbers: dict[str, Any]) -> Prior | None:
    if distribution.lower() == "none" and not numbers:
        return None
    if "median" not in numbers:
        return Prior(distribution, **numbers)
    if numbers.keys() - {"probability"} != {"median", "below"} or not all(
        isinstance(x, float) for x in numbers.values()
    ):
        raise _unreadable(text)
    return Prior.from_median(**numbers, distribution=distribution)


def _unreadable(text: str) -> DataError:
    return DataError(
        f"--prior '{text}' cannot be read. Write it as 'slope=Normal(mu=0, sigma=0.5)' or "
        "'N=LogNormal(median=500, below=2000, probability=0.9)', with no commas inside a number."
    )
