"""`classical`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from bayescr.data.columns import Names, as_names
from bayescr.errors import DataError, check_choice, check_level
from bayescr.workflow.classical import inputs, table
from bayescr.workflow.classical.tallies import Tallies

type Column = str | ArrayLike | None


def classical(
    data: Any = None,
    *,
    level: float = 0.95,
    occasions: int | None = None,
    frequencies: Mapping[int, int] | ArrayLike | None = None,
    times: Column = None,
    count: Column = None,
    caught: Column = None,
    recaptured: Column = None,
    released: Column = None,
    newly_marked: Column = None,
    at_large: Column = None,
    catches: Column = None,
    strata: Names = None,
    pairs: bool | None = None,
) -> pd.DataFrame:
    """The closed-form estimates that the data allow, a row each, as in `population_size`.

    Histories allow them all. Frequencies allow Chao, Zelterman, the jackknife and sample coverage;
    a Schnabel table allows Schnabel, Schumacher-Eschmeyer, Darroch and removal; catches allow
    removal.
    Schnabel and removal need the lists in time order. Strata are estimated apart and summed.

    A row without an estimate holds NaN, with a warning; if no row has one, `EstimationError` is
    raised. In the table's `attrs`, "failures", "left_out" and "cautions" give reasons by row,
    "assumptions" says what each kind of estimator assumes ("assumed" has that by row), and "notes"
    how the data were read. `SizeEstimate.from_row` makes a result of a row.

    Parameters
    ----------
    data : Captures, DataFrame, str, Path, dict, Series or list, optional
        `Captures`; a data frame or file with columns named as the keywords below; a dict or
        Series of frequencies; or a list of removal catches.
    level : float, default 0.95
        The level of the intervals.
    occasions : int, optional
        For frequencies, the number of occasions. The jackknife, sample coverage and Chao's form
        for finite occasions need it.
    frequencies : array-like or dict of int to int, optional
        The numbers of units seen once, twice and so on; or a dict of them by the times seen.
    times, count : str or array-like of int, optional
        Frequencies as columns: the times seen, and the number of such units (by default one).
        These and the next six take a column's name in `data`, or without `data` the numbers.
    caught, recaptured : str or array-like of int, optional
        A Schnabel table: each occasion's whole catch, and the marked units in it.
    released, newly_marked, at_large : str or array-like of int, optional
        One of: the units put back with a mark, old or new; the marks added; or the marks in the
        population before the occasion. By default every unit caught is marked and released.
    catches : str or array-like of int, optional
        The number removed on each pass.
    strata : str or list of str, optional
        The columns of a data frame or file that divide the population.
    pairs : bool, optional
        Whether to give Petersen's estimate for each pair of lists; by default, up to 8 lists.

    Returns
    -------
    DataFrame
        The columns of `population_size`, by estimator.

    Examples
    --------
    >>> classical(catches=[77, 50, 37]).round(1)[["observed", "estimate", "se"]]
                           observed  estimate    se
    Removal (Zippin)            164     238.0  33.8
    Removal (Carle-Strub)       164     233.0  31.4
    """
    check_level(level)
    keywords = {
        "frequencies": frequencies,
        "times": times,
        "count": count,
        "caught": caught,
        "recaptured": recaptured,
        "released": released,
        "newly_marked": newly_marked,
        "at_large": at_large,
        "catches": catches,
    }
    given = {name: value for name, value in keywords.items() if value is not None}
    return of_tallies(inputs.gather(data, given, as_names(strata), occasions), level, pairs)


def of_tallies(data: Tallies, level: float, pairs: bool | None) -> pd.DataFrame:
    check_choice("pairs", pairs, [None, True, False])
    if pairs is not None and data.kind != "histories":
        raise DataError(
            f"Only histories have pairs of lists, and not {data.kind}. Leave out pairs=."
        )
    return table.build(data, level, None if pairs is None else bool(pairs))
