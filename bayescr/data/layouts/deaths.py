"""Losses on capture in one row per sighting: a marked row, or secr's negative occasion."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayescr.data.columns import fold
from bayescr.data.layouts.identifiers import Locate
from bayescr.data.losses import Flags
from bayescr.errors import DataError, listing

# secr counts occasions from 1, so a 0 shows that the numbers are something else.
_OCCASION = re.compile(r"([-−]?)(0*[1-9][0-9]{0,8}(?:\.0+)?)")

type Places = NDArray[np.intp]


class Occasions(NamedTuple):
    """Sources without their signs: each sighting's place, the lists, and the negative sightings."""

    places: Places
    lists: tuple[str, ...]
    dead: Flags


def unsigned(places: Places, found: tuple[str, ...], named: tuple[str, ...]) -> Occasions | None:
    """The sources as secr means them, or None if their minus signs cannot be deaths."""
    matches = [match for name in found if (match := _OCCASION.fullmatch(name))]
    negative = np.array([bool(match[1]) for match in matches], bool)
    if len(matches) < len(found) or not negative.any() or (negative.all() and not named):
        return None
    if {match[0] for match in matches if match[1]} & set(map(fold, named)):
        return None
    numbers, first, place = np.unique(
        [float(match[2]) for match in matches], return_index=True, return_inverse=True
    )
    if len(numbers) < 2:
        return None
    return Occasions(place[places], tuple(matches[i][2] for i in first), negative[places])


def doubt(occasions: Occasions, units: Places, locate: Locate) -> str | None:
    """Why the negative sources may be lists after all, such as days before an event."""
    places, lists, dead = occasions
    # secr numbers its occasions in a row, though a few may have no captures.
    if float(lists[-1]) <= 2 * len(lists):
        return _doubt_in_a_row(occasions, units, locate)
    if (late := _sighted_later(units, places, dead)).any():
        return f"a unit is sighted after its death ({locate(late)})"
    # The same number with both signs is two days as readily as two traps on one night.
    sighting = units * len(lists) + places
    if (twice := np.isin(sighting, sighting[dead]) & np.isin(sighting, sighting[~dead])).any():
        return f"a unit is both alive and dead on one occasion ({locate(twice)})"
    if (only_deaths := dead & ~np.isin(places, places[~dead])).any():
        return f"no living unit is sighted on the occasion of {locate(only_deaths)}"
    return None


def _doubt_in_a_row(occasions: Occasions, units: Places, locate: Locate) -> str | None:
    """Sources such as -2, -1, 1, 2 are lists if deaths fail by more than a slip."""
    places, lists, dead = occasions
    negative = np.unique(places[dead])
    if negative[-1] >= len(negative):  # They do not run back from -1.
        return None
    late = _sighted_later(units, places, dead)
    sighting = units * len(lists) + places
    twice = np.isin(sighting, sighting[dead]) & np.isin(sighting, sighting[~dead])
    against = len(np.unique(units[late | twice]))
    is_mirrored = len(negative) == len(lists)
    if against < max(1 if is_mirrored else 2, len(np.unique(units[dead])) / 10):
        return None
    if late.any():
        return f"a unit is sighted after its death ({locate(late)})"
    return f"a unit is both alive and dead on one occasion ({locate(twice)})"


def are_many(occasions: Occasions) -> bool:
    """Whether deaths on every occasion are so common that they may yet be lists."""
    places, lists, dead = occasions
    return len(np.unique(places[dead])) == len(lists) and 3 * int(dead.sum()) >= len(dead)


def check_deaths(units: Places, places: Places, dead: Flags, source: str, locate: Locate) -> None:
    """Raise `DataError` if a unit is sighted after its negative occasion."""
    if (late := _sighted_later(units, places, dead)).any():
        raise DataError(
            f"A negative number in column '{source}' is a death on that occasion, as in secr, but "
            f"a unit is sighted after its death ({locate(late)}). Correct those rows; or, if the "
            "negative numbers are lists of their own, name every list in lists=, with its sign.",
            code="which_lists",
        )


def of_units(
    units: Places, places: Places, marked: Flags, lists: tuple[str, ...], locate: Locate
) -> Flags:
    """For each sighting, whether its unit was lost. That must have been on its last list."""
    if (late := _sighted_later(units, places, marked)).any():
        raise DataError(
            f"A unit is sighted after it was lost on capture ({locate(late)}). Mark only the "
            f"sighting at which it was lost; or, if the lists' order in time is not "
            f"{listing(lists, 12)}, give it with lists=."
        )
    return np.isin(units, units[marked])


def _sighted_later(units: Places, places: Places, marked: Flags) -> Flags:
    """The losses that a later sighting contradicts, and those sightings."""
    loss = np.full(len(units), np.iinfo(np.intp).max)
    np.minimum.at(loss, units[marked], places[marked])
    later = places > loss[units]
    return later | (marked & np.isin(units, units[later]))
