"""`search`: its options, checked, and the search that they ask for."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from bayescr.data import Captures
from bayescr.data.columns import as_names
from bayescr.design.table import MOST_SEARCHED
from bayescr.errors import DataError, check_choice, check_count, check_level
from bayescr.families.loglinear import HETEROGENEITIES
from bayescr.families.model import Priors, idle_lists, observed_rows
from bayescr.inference.seeds import seed_of
from bayescr.workflow.search.search_result import Search
from bayescr.workflow.search.selection import Rule
from bayescr.workflow.search.spaces.base import Space
from bayescr.workflow.search.spaces.loglinear import LogLinearSpace
from bayescr.workflow.search.spaces.rasch import RaschSpace

METHODS = ("auto", "exhaustive", "stepwise", "stochastic", "p-value")
_EXHAUSTIVE_UP_TO = 5  # lists
_THRESHOLD = 0.02


def search(
    data: Captures,
    *,
    criterion: str = "bic",
    method: str = "auto",
    max_order: int | None = None,
    heterogeneity: str | Sequence[str] | None = None,
    traits: int | None = None,
    overlap: bool = True,
    invariance: str = "full",
    threshold: float | None = None,
    level: float = 0.95,
    priors: Priors = None,
    random_seed: int | None = None,
) -> Search:
    """Fit the hierarchical log-linear models of a table, or its Rasch models, and rank them.

    Each model is fitted by maximum likelihood. With log-likelihood ℓ, k parameters and M observed
    units, the lowest criterion is best::

        BIC = −2ℓ + k·log M
        AIC = −2ℓ + 2k

    Models that give N no finite estimate are set aside, in `excluded`.

    It assumes what `LogLinear` or `Rasch` does, and that a model which fits the observed cells also
    holds for the missed one. The best model's own interval ignores that it was chosen: use
    `Search.average` or `Search.bootstrap`.

    Parameters
    ----------
    data : Captures
        Up to 12 lists, with strata and idle lists as in `LogLinear`.
    criterion : {"bic", "aic"}, default "bic"
        What the models are ranked by.
    method : {"auto", "exhaustive", "stepwise", "stochastic", "p-value"}, default "auto"
        "exhaustive" fits every model. "stepwise" starts from independence, and adds or removes the
        term that most improves the criterion. "stochastic" goes on from there by random walks.
        "p-value" adds pairs by the rule of Chan, Silverman and Vincent. "auto" is exhaustive for
        up to five lists and stepwise beyond.
    max_order : int, optional
        The most lists in one interaction. By default all but one for up to five lists, and two
        beyond.
    heterogeneity : str or list of str, optional
        One or more of "darroch", "poisson", "gamma" and "chao". Each model is tried without any,
        and with each.
    traits : int, optional
        Search Rasch models instead: every assignment of the lists to at most this many traits.
    overlap : bool, default True
        With `traits`: whether a list may measure several.
    invariance : {"full", "measurement", "none"}, default "full"
        What the strata share, as in `LogLinear`.
    threshold : float, optional
        For method="p-value": the largest p at which a pair is added, 0.02 by default.
    level : float, default 0.95
        The level of the intervals in the table.
    priors : dict of str to Prior, optional
        As in `LogLinear` or `Rasch`, for `average()` and the models handed out. The ranking is by
        maximum likelihood and does not use them.
    random_seed : int, optional
        For method="stochastic".

    Returns
    -------
    Search

    Raises
    ------
    EstimationError
        If no model has an estimate.

    References
    ----------
    - Fienberg, S. E. (1972). The multiple recapture census for closed populations and incomplete 2ᵏ
      contingency tables. *Biometrika* 59, 591–603.
    - Chan, L., Silverman, B. W. and Vincent, K. (2021). Multiple systems estimation for sparse
      capture data: inferential challenges when there are nonoverlapping lists. *Journal of the
      American Statistical Association* 116, 1297–1306.
    - Pelle, E., Hessen, D. J. and van der Heijden, P. G. M. (2016). A log-linear multidimensional
      Rasch model for capture–recapture. *Statistics in Medicine*. doi:10.1002/sim.6741.

    Examples
    --------
    >>> import bayescr as bcr
    >>> found = bcr.search(bcr.datasets.load("ntd"), max_order=2)
    >>> len(found.table) + len(found.excluded)
    1024
    """
    check_choice("criterion", criterion, ["bic", "aic"])
    check_choice("method", method, METHODS)
    check_level(level)
    rows = observed_rows(data, ranges=True)
    data, size = rows if idle_lists(data) else data, len(rows.lists)
    if size > MOST_SEARCHED:
        raise DataError(
            f"A search takes up to {MOST_SEARCHED} lists, and these data have {size}. Use "
            "merge_lists() on the smallest, or choose a LogLinear model yourself."
        )
    if method == "auto":
        method = "exhaustive" if size <= _EXHAUSTIVE_UP_TO or traits is not None else "stepwise"
    _only_for("method='p-value'", method == "p-value", threshold=threshold is not None)
    _only_for("method='stochastic'", method == "stochastic", random_seed=random_seed is not None)
    _only_for("a search with traits=", traits is not None, overlap=not overlap)
    _only_for(
        "log-linear models, not with traits=",
        traits is None,
        method=method != "exhaustive",
        max_order=max_order is not None,
        heterogeneity=heterogeneity is not None,
    )

    space: Space
    if traits is None:
        kinds = list(dict.fromkeys(as_names(heterogeneity)))
        for kind in kinds:
            check_choice("heterogeneity", kind, HETEROGENEITIES)
        if method == "p-value":
            _check_p_value_rule(data, max_order, kinds, invariance, threshold)
        order = _order(size, 2 if method == "p-value" else max_order)
        space = LogLinearSpace(data, order, kinds, invariance, priors)
    else:
        check_count("traits", traits)
        space = RaschSpace(data, min(traits, size), overlap, invariance, priors)
    seed = seed_of(random_seed) if method == "stochastic" else None
    rule = Rule(method, criterion, _THRESHOLD if threshold is None else threshold, seed)
    return Search.run(space, rule, level)


def _only_for(purpose: str, applies: bool, **given: bool) -> None:
    for option, is_given in given.items():
        if is_given and not applies:
            raise DataError(f"{option}= is for {purpose}. Leave it out.")


def _order(size: int, max_order: int | None) -> int:
    """The interaction of all the lists is never a candidate: it would need the unobserved cell."""
    if max_order is None:
        return size - 1 if size <= _EXHAUSTIVE_UP_TO else 2
    check_count("max_order", max_order)
    return min(max_order, size - 1)


def _check_p_value_rule(
    data: Captures,
    max_order: int | None,
    kinds: Sequence[str],
    invariance: str,
    threshold: float | None,
) -> None:
    if threshold is not None and not (isinstance(threshold, Real) and 0 < threshold < 1):
        raise DataError(f"threshold must lie between 0 and 1, such as 0.02, not {threshold!r}.")
    whole = not (data.has_ranges or np.any(data.counts % 1))
    plain = data.operating.all() and invariance == "full" and whole
    if max_order not in (None, 2) or kinds or not plain:
        raise DataError(
            "method='p-value' tests the overlaps of pairs in one table of whole counts, so it "
            "takes no other order, heterogeneity, idle lists, ranges or invariance. Use "
            "method='stepwise'."
        )
