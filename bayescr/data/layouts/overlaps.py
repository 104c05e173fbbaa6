"""Published list sizes and overlaps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from numbers import Real

import pandas as pd

from bayescr.data.columns import as_names, unused_name
from bayescr.data.layouts import Wide
from bayescr.data.layouts.joined import JOINER, split_names
from bayescr.data.limits import MAX_OVERLAP_LISTS, check_limit
from bayescr.data.validation import check_roles
from bayescr.errors import DataError, check_choice, listing

CONVENTIONS = {
    "inclusive": "an overlap includes the units that are also on other lists",
    "exclusive": "an overlap counts the units on those lists and no other",
}

type Sizes = Mapping[str | tuple[str, ...], int]
type _Cells = dict[frozenset[str], int]


def totals_to_wide(n1: int, n2: int, both: int, lists: Sequence[str]) -> Wide:
    """The three cells of two lists."""
    names = as_names(lists)
    if len(names) != 2:
        raise DataError("from_totals takes two list names. For more lists, use from_overlaps.")
    check_roles(names, ())
    *sizes, both = _whole(n1, "n1"), _whole(n2, "n2"), _whole(both, "both")
    for name, size in zip(names, sizes, strict=True):
        if both > size:
            raise DataError(
                f"The overlap, {both:,}, is larger than list '{name}', {size:,}. "
                "n1 and n2 are the sizes of the whole lists, the overlap included."
            )
    count = unused_name("count", names)
    cells = {names[0]: [1, 0, 1], names[1]: [0, 1, 1]}
    cells[count] = [sizes[0] - both, sizes[1] - both, both]
    return Wide(pd.DataFrame(cells), names, count)


def overlaps_to_wide(sizes: Sizes, overlaps: str | None) -> Wide:
    """The cells that whole-list sizes and their overlaps imply."""
    lists, given = _parse(sizes)
    if overlaps is None and len(lists) > 2:
        choices = ", or ".join(f"overlaps='{key}' if {text}" for key, text in CONVENTIONS.items())
        raise DataError(f"With three or more lists, state the convention: {choices}.")
    convention = overlaps or "inclusive"
    check_choice("overlaps", convention, CONVENTIONS)
    profiles = [
        frozenset(members)
        for order in range(1, len(lists) + 1)
        for members in combinations(lists, order)
    ]
    _require_overlaps(given, profiles, lists, nested=convention == "inclusive")
    cells = {profile: given.get(profile, 0) for profile in profiles}
    for name in lists:
        # Inclusive: Möbius inversion, one list at a time. Exclusive: only the sizes hold others.
        for profile in (p for p in profiles if name in p and len(p) > 1):
            smaller = profile - {name} if convention == "inclusive" else frozenset([name])
            cells[smaller] -= cells[profile]
    for profile, units in cells.items():
        if units < 0:
            raise DataError(
                f"These sizes are impossible if {CONVENTIONS[convention]}: the cell of units on "
                f"{listing(_ordered(profile, lists), 15)} only would be negative, {units:,}. "
                "Check the figures, and the convention in overlaps=."
            )
    count = unused_name("count", lists)
    frame = pd.DataFrame({name: [int(name in profile) for profile in cells] for name in lists})
    frame[count] = list(cells.values())
    note = f"Built from list sizes and overlaps, where {CONVENTIONS[convention]}."
    return Wide(frame, lists, count, [note] if len(lists) > 2 else [])


def named_cells_to_wide(sizes: Sizes) -> Wide:
    """The cells themselves: here a list's figure counts the units on no other list."""
    lists, given = _parse(sizes)
    whole = {name: sum(n for seen, n in given.items() if name in seen) for name in lists}
    overlaps = {tuple(_ordered(seen, lists)): n for seen, n in given.items() if len(seen) > 1}
    wide = overlaps_to_wide(dict([*whole.items(), *overlaps.items()]), "exclusive")
    return replace(
        wide, notes=["Each row counts the units on the lists that it names, and no other."]
    )


def _parse(sizes: Sizes) -> tuple[tuple[str, ...], _Cells]:
    if not isinstance(sizes, Mapping):
        raise DataError("Give the sizes as a dict, such as {'a': 50, 'b': 40, ('a', 'b'): 12}.")
    given: _Cells = {}
    keys = {
        key: tuple(map(str.strip, key.split(":"))) if isinstance(key, str) else as_names(key)
        for key in sizes
    }
    # A name within "A&E:gp" or a tuple is one list, whatever it holds.
    whole = {name for names in keys.values() if len(names) > 1 for name in names}
    single = [names[0] for names in keys.values() if len(names) == 1]
    known = [x for x in single if not JOINER.search(x)]
    for name in sorted((x for x in single if JOINER.search(x)), key=len):
        if len(known) <= 2 * MAX_OVERLAP_LISTS and (name in whole or not split_names(name, known)):
            known.append(name)
    for key, size in sizes.items():
        names = keys[key]
        if isinstance(key, str) and len(names) == 1 and names[0] not in known:
            names = split_names(names[0], known) or names
        if not names or len(set(names)) < len(names) or frozenset(names) in given:
            raise DataError(f"{key!r} is empty or repeats a list or an overlap. Give each once.")
        given[frozenset(names)] = _whole(size, f"The size of {key!r}")
    lists = tuple(name for profile in given if len(profile) == 1 for name in profile)
    if unsized := sorted(set().union(*given) - set(lists)):
        raise DataError(f"{listing(unsized)} is in an overlap but has no size. Add its size.")
    check_roles(lists, ())
    check_limit(len(lists), MAX_OVERLAP_LISTS, "lists", "Give a table of counts instead.")
    return lists, given


def _require_overlaps(
    given: _Cells, profiles: list[frozenset[str]], lists: Sequence[str], *, nested: bool
) -> None:
    """A forgotten overlap must not become 0, unless it is `nested` in one that is empty."""
    empty = {profile for profile, size in given.items() if nested and size == 0}
    for profile in profiles:
        if profile in given:
            continue
        if not any(profile - {name} in empty for name in profile):
            raise DataError(
                f"The overlap of {listing(_ordered(profile, lists), 15)} is not given. "
                "Add it, as 0 if it is empty."
            )
        empty.add(profile)


def _ordered(profile: frozenset[str], lists: Sequence[str]) -> list[str]:
    return [name for name in lists if name in profile]


def _whole(value: object, what: str) -> int:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else -1.0
    if number < 0 or not number.is_integer():
        raise DataError(f"{what} must be a whole number, 0 or more, not {value!r}.")
    return int(number)
