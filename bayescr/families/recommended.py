"""`recommended`: the model that we would defend for these data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayescr.data import Captures
from bayescr.data.ranges.checks import refusal
from bayescr.design.extensions.slopes import Formula
from bayescr.design.formulas import columns_of
from bayescr.design.random_effects import split
from bayescr.design.table import MOST_LISTS
from bayescr.families.dual_system import DualSystem
from bayescr.families.logistic import Logistic
from bayescr.families.loglinear import MOST_SHRUNK, LogLinear
from bayescr.families.model import Model, Priors, observed_rows
from bayescr.families.one_list import family as one_list
from bayescr.priors import Prior
from bayescr.spec.coefficients import COMMON_PAIR
from bayescr.spec.priors import DEPENDENCE, as_priors

UNSEEN = Prior("LogStudentT", nu=5, mu=0, sigma=0.4)
_MOST_WORK = 2 * 10**9  # multiplications for one information matrix


def recommended(
    data: Captures,
    formula: Formula = None,
    *,
    missing: str | None = None,
    shares: str | None = None,
    priors: Priors = None,
) -> Model:
    """An ordinary model whose interval allows for lists that depend on each other.

    From three lists on it has shrunk interactions, and a prior on the dependence that no data can
    show; its `fit()` is the posterior mode. Two lists are taken to be independent, and the summary
    says what typical dependence would do. Strata are partially pooled. Printing it shows the plain
    call that builds it. One list with the times seen gets Chao's lower bound.

    Parameters
    ----------
    data : Captures
        Any number of lists, with or without strata and idle lists.
    formula : str or dict of str to str, optional
        Covariates, as in `LogLinear`. On data too large for shrunk interactions with them, the
        lists share one term for heterogeneity, or at the last a normal effect for each unit.
    missing : {"model"}, optional
        Keep the units that lack a categorical covariate, as in `LogLinear`.
    shares : str, optional
        With `missing`: further terms that the categories' shares follow, as in `LogLinear`.
    priors : dict of str to Prior, optional
        Laid over its own. "dependence" is the one to change if you know how the lists were made.

    Returns
    -------
    Model
        Not yet fitted: call its `fit()` or `sample()`.

    References
    ----------
    - Fienberg, S. E. (1972). The multiple recapture census for closed populations and incomplete 2ᵏ
      contingency tables. *Biometrika* 59, 591–603.
    - Aleshin-Guendel, S., Sadinle, M. and Wakefield, J. (2024). The central role of the identifying
      assumption in population size estimation. *Biometrics* 80, ujad028.
    - Chao, A. (1987). Estimating the population size for capture-recapture data with unequal
      catchability. *Biometrics* 43, 783–791.

    Examples
    --------
    >>> import bayescr as bcr
    >>> bcr.recommended(bcr.datasets.load("ntd")).fit().method
    'map'
    """
    rows = observed_rows(data, losses=True, times=True, ranges=True)
    if rows.times is not None:
        return one_list.recommended(data, formula, missing, priors)
    lists, stratified = len(rows.lists), len(rows.stratum_labels) > 1
    own = {DEPENDENCE: UNSEEN} if lists > 2 else {}
    family: Any = LogLinear
    options: dict[str, Any] = {"pooling": "partial"} if stratified else {}
    options |= {} if formula is None else {"formula": formula}
    if rows.has_ranges and formula is not None:
        raise refusal("A formula")
    kinds = _kinds(rows, formula)
    if lists == 2 and formula is missing is shares is None and not rows.is_lost.any():
        family = LogLinear if rows.has_ranges else DualSystem
    elif not 2 < lists <= MOST_LISTS or rows.is_lost.any() or _too_costly(kinds, lists, lists + 1):
        family, options = Logistic, {"formula": _of_each_list(rows, formula, stratified)}
        options |= {"heterogeneity": "normal"} if lists > 2 else {}
    elif lists <= MOST_SHRUNK and not _too_costly(kinds, lists, 1 + (lists**3 + 5 * lists) // 6):
        options = {"interactions": "shrunk"} | options
    else:
        options, own = {"heterogeneity": "darroch"} | options, own | {"darroch": COMMON_PAIR}
    options |= {k: x for k, x in {"missing": missing, "shares": shares}.items() if x is not None}

    model = family(data, **options, priors=own | as_priors(priors))
    arguments = "".join(f", {name}={value!r}" for name, value in options.items())
    title, call = f"Recommended {model.spec.title.lower()}", f"{family.__name__}(data{arguments}"
    vars(model)["spec"] = replace(model.spec, title=title, call=call)
    return model


def _kinds(data: Captures, formula: Formula) -> int:
    """How many different rows the covariates make; none without any."""
    if formula is None:
        return 0
    texts = formula.values() if isinstance(formula, Mapping) else [formula]
    columns = [x for text in texts for x in columns_of(split(text, data)[0], data)]
    return len(data.frame[list({*columns, *data.lists, *data.strata})].drop_duplicates())


def _too_costly(kinds: int, lists: int, terms: int) -> bool:
    return kinds * 2**lists * terms**2 > _MOST_WORK


def _of_each_list(data: Captures, formula: Formula, stratified: bool) -> Formula:
    groups = f" + (1 | {':'.join(f'`{name}`' for name in data.strata)})" * stratified
    if isinstance(formula, Mapping):
        return {
            k: f"{x}{groups}" for k, x in (dict.fromkeys(data.lists, "1") | {**formula}).items()
        }
    return f"{formula or 1}{groups}"
