"""Reading a prior that was typed on the command line."""

import re

from bayescr.errors import DataError
from bayescr.priors import Prior

# The key comes first and may hold anything, since it may be a coefficient's name.
_PRIOR = re.compile(r"\s*(?P<key>\S.*?)\s*=\s*(?P<name>[A-Za-z]+)\s*(?:\((?P<inside>[^()]*)\))?\s*")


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


def _numbers(text: str, inside: str) -> dict[str, float]:
    parts = [part.split("=") for part in inside.split(",")] if inside.strip() else []
    try:
        numbers = {name.strip(): float(value) for name, value in parts}
    except ValueError:
        raise _unreadable(text) from None
    if len(numbers) < len(parts) or numbers.keys() & {"distribution", "self"}:
        raise _unreadable(text)
    return numbers


def _prior(text: str, distribution: str, numbers: dict[str, float]) -> Prior | None:
    if distribution.lower() == "none" and not numbers:
        return None
    if "median" not in numbers:
        return Prior(distribution, **numbers)
    if numbers.keys() - {"probability"} != {"median", "below"}:
        raise _unreadable(text)
    return Prior.from_median(**numbers, distribution=distribution)


def _unreadable(text: str) -> DataError:
    return DataError(
        f"--prior '{text}' cannot be read. Write it as 'slope=Normal(mu=0, sigma=0.5)' or "
        "'N=LogNormal(median=500, below=2000, probability=0.9)', with no commas inside a number."
    )
