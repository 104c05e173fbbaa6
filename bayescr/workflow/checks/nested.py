"""Likelihood-ratio tests between nested fits, and the table that guides the choice of traits."""

from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayescr.data import Captures
from bayescr.design.table import INVARIANCES
from bayescr.errors import DataError, EstimationError
from bayescr.families.loglinear import LogLinear
from bayescr.families.model import Model
from bayescr.fitting.engine import engine_of
from bayescr.notices import warn
from bayescr.results.point import PointFit
from bayescr.spec.specification import Specification

_ROWS_CHECKED = 2000


def likelihood_ratio_test(first: PointFit, second: PointFit) -> pd.Series:
    """Test the smaller of two nested maximum-likelihood fits against the larger.

    With log-likelihoods ℓ₀ and ℓ₁, from k₀ and k₁ parameters::

        statistic = 2(ℓ₁ − ℓ₀) ~ χ²(k₁ − k₀)

    It assumes that the larger model holds, that the counts are not small, and that no coefficient
    is on a boundary. It judges the fit to the observed units, and not N.

    Parameters
    ----------
    first, second : PointFit
        Fits to the same data, in either order. The mode of a `recommended` model without pooled
        terms is fitted again by maximum likelihood, with a warning.

    Returns
    -------
    Series
        `statistic`, `df` and `p_value`.

    References
    ----------
    - Wilks, S. S. (1938). The large-sample distribution of the likelihood ratio for testing
      composite hypotheses. *Annals of Mathematical Statistics* 9, 60–62.

    Examples
    --------
    >>> import bayescr as bcr
    >>> data = bcr.datasets.load("hepatitis_a")
    >>> smaller = bcr.LogLinear(data, heterogeneity="darroch").fit()
    >>> larger = bcr.LogLinear(data, "pairwise").fit()
    >>> bcr.likelihood_ratio_test(smaller, larger).round(2).to_dict()
    {'statistic': 0.96, 'df': 2.0, 'p_value': 0.62}
    """
    if any(map(_is_recommended_mode, (first, second))):
        warn(
            "refitted",
            "The test is of the maximum-likelihood fits, not the posterior modes. The prior on ξ "
            "has no bearing on it.",
            "Pass fit('ml') to test those directly.",
        )
        first, second = (
            engine_of(fit.spec).fit(fit.spec, "ml", test_fit=False)
            if _is_recommended_mode(fit)
            else fit
            for fit in (first, second)
        )
    if not all(isinstance(fit, PointFit) and "likelihood" in fit.label for fit in (first, second)):
        raise DataError("A likelihood-ratio test takes two maximum-likelihood results of fit().")
    for fit in (first, second):
        fit.spec.check_task("likelihood_ratio", "A likelihood-ratio test")
    smaller, larger = sorted([first, second], key=lambda fit: fit.n_parameters)
    _check_nested(smaller, larger)
    statistic = max(2 * (larger.llf - smaller.llf), 0)
    df = larger.n_parameters - smaller.n_parameters
    if larger.estimate.boundary is not None or larger.spec.nonnegative is not None:
        warn(
            "rough_test",
            "The larger fit is at or near a boundary, so the χ² p-value is only a rough guide.",
        )
    elif _idle_lists_differ(smaller, larger):
        warn(
            "rough_test",
            "Only one of these models sums over the idle lists, so they are not exactly nested and "
            "the p-value is a rough guide.",
            "Compare their comparable_aic too.",
        )
    return pd.Series({"statistic": statistic, "df": df, "p_value": chdtrc(df, statistic)})


def _is_recommended_mode(fit: object) -> bool:
    if not isinstance(fit, PointFit):
        return False
    return fit.method == "map" and fit.spec.call is not None and not fit.spec.pooled


def _idle_lists_differ(smaller: PointFit, larger: PointFit) -> bool:
    small, large = smaller.spec.likelihood.table, larger.spec.likelihood.table
    return bool(small and large and (small.offset is None) != (large.offset is None))


def _offsets(spec: Specification) -> np.ndarray:
    units = spec.likelihood.units
    return np.zeros(0) if units is None or units.offset is None else units.offset[:, spec.row_of]


def _design(fit: PointFit, rows: np.ndarray) -> np.ndarray:
    if (design := fit.spec.likelihood.design(fit.spec.row_of[rows])) is None:
        raise DataError(f"Nesting cannot be checked for {fit.spec.family}. Use comparable_aic.")
    return design[:, fit.estimate.estimated]


def _check_nested(smaller: PointFit, larger: PointFit) -> None:
    small, large = smaller.spec, larger.spec
    for spec in (small, large):
        spec.refuse_pooled("A likelihood-ratio test", "Compare their comparable_aic")
    if (small.incomplete and small.incomplete.modelled) != (
        large.incomplete and large.incomplete.modelled
    ):
        raise DataError(
            "These fits model the gaps in different ways, so neither their likelihoods nor their "
            "AIC can be compared. Keep the covariates that have gaps on some term of both, and "
            "give both a shares= that holds the complete terms of either."
        )
    if small.likelihood.kind is not large.likelihood.kind and small.data.times and large.data.times:
        raise DataError(
            "These fits have different distributions, which this test cannot compare. "
            "Use one for both; or rank the Poisson, geometric and negative binomial by their AIC."
        )
    if small.likelihood.kind is not large.likelihood.kind:
        raise DataError(
            f"These {small.family} and {large.family} fits have likelihoods of different kinds, "
            "which cannot be compared. Fit both models in one family; to test a table's "
            "covariates, give the smaller model formula='1'."
        )
    is_table = small.likelihood.table is not None
    same = (
        "on_list",
        "times_seen",
        "count_bounds",
        "is_lost",
        *(["stratum_codes"] if is_table else []),
    )
    if not all(np.array_equal(getattr(small.data, x), getattr(large.data, x)) for x in same):
        raise DataError("These fits are of different data. Fit both models to the same Captures.")
    if any(spec.area and spec.area.ratio for spec in (small, large)):
        raise DataError("Fits weighted by ratio= have no likelihood-ratio test. Leave it out.")
    plain = small.likelihood.units is not None and large.likelihood.units is not None
    if plain and not np.array_equal(_offsets(small), _offsets(large)):
        raise DataError("These fits take different things as known. Give both the same design.")
    rows = np.unique(np.linspace(0, len(small.row_of) - 1, _ROWS_CHECKED).astype(int))
    if is_table:
        rows = np.arange(len(small.row_of))
    inner, outer = (_design(fit, rows) for fit in (smaller, larger))
    outside = (
        len(inner) != len(outer)
        or np.abs(inner - outer @ np.linalg.lstsq(outer, inner)[0]).max() > 1e-6
    )
    if outside or smaller.n_parameters == larger.n_parameters or smaller.llf > larger.llf + 1e-6:
        raise DataError("Neither model is a special case of the other. Use comparable_aic.")


def invariance_test(model: Model) -> pd.DataFrame:
    """Fit a `LogLinear` or `Rasch` model at each level of invariance across its strata.

    Each level, with the log-likelihood ℓ₁ and k₁ parameters, is tested against the one before it
    that has an estimate::

        statistic = 2(ℓ₁ − ℓ₀) ~ χ²(k₁ − k₀)

    A level without an estimate has the reason in `status`.

    It assumes that the freer level holds, and that the strata's counts are large enough for the χ²
    distribution.

    Parameters
    ----------
    model : Model
        A model of data with strata. Its own `invariance` is ignored.

    Returns
    -------
    DataFrame
        By level: `n_parameters`, `deviance`, `aic`, `bic` and the `estimate` of N; the test's
        `statistic`, `df` and `p_value`; and `status`.

    References
    ----------
    - Pelle, E., Hessen, D. J. and van der Heijden, P. G. M. (2016). A log-linear multidimensional
      Rasch model for capture–recapture. *Statistics in Medicine*. doi:10.1002/sim.6741.
    - Wilks, S. S. (1938). The large-sample distribution of the likelihood ratio for testing
      composite hypotheses. *Annals of Mathematical Statistics* 9, 60–62.

    Examples
    --------
    >>> import bayescr as bcr
    >>> frame = bcr.datasets.load("register").frame
    >>> data = bcr.Captures(frame, ["insurer", "doctor"], strata="diagnosis")
    >>> table = bcr.invariance_test(bcr.LogLinear(data))
    >>> bool(table.loc["none", "p_value"] < 0.01)
    True
    """
    spec = model.spec
    spec.table("A test of invariance")
    spec.refuse_pooled("invariance_test", "Test the model without pooling=")
    spec.check_task("variant", "invariance_test")
    rebuild = spec.rebuilder("invariance_test")
    fits, rows = {}, {}
    for invariance in INVARIANCES:
        try:
            variant = rebuild(spec, spec.data, invariance=invariance)
            fit = engine_of(variant).fit(variant, "ml", test_fit=False)
        except EstimationError as error:
            rows[invariance] = {"status": str(error)}
            continue
        fits[invariance] = fit
        statistics = {
            name: getattr(fit, name) for name in ("n_parameters", "deviance", "aic", "bic")
        }
        size = fit.population_size()["estimate"].iloc[-1]
        rows[invariance] = {**statistics, "estimate": size, "status": "ok"}
    for (_, smaller), (invariance, larger) in pairwise(fits.items()):
        if larger.n_parameters > smaller.n_parameters:
            rows[invariance] |= likelihood_ratio_test(smaller, larger).to_dict()
    columns = [
        "n_parameters",
        "deviance",
        "aic",
        "bic",
        "estimate",
        "statistic",
        "df",
        "p_value",
        "status",
    ]
    return pd.DataFrame.from_dict(rows, "index").reindex(columns=columns).rename_axis("invariance")


def pair_interactions(data: Captures) -> pd.DataFrame:
    """The log odds ratio of each pair of lists, from the model with every pair interaction.

    These are the βₛₜ, each conditional on the other lists, where yₛ = 1 if a profile is on list s::

        log mean = δ + Σ βₛyₛ + Σ βₛₜyₛyₜ

    Lists with large values between them are candidates for one Rasch trait. A pair that never
    overlaps has −inf.

    It assumes that there is no interaction of three or more lists.

    Parameters
    ----------
    data : Captures
        Captures on up to 16 lists, as for `LogLinear`. Strata share the interactions.

    Returns
    -------
    DataFrame
        A row and a column for each list.

    References
    ----------
    - Fienberg, S. E. (1972). The multiple recapture census for closed populations and incomplete 2ᵏ
      contingency tables. *Biometrika* 59, 591–603.
    - Pelle, E., Hessen, D. J. and van der Heijden, P. G. M. (2016). A log-linear multidimensional
      Rasch model for capture–recapture. *Statistics in Medicine*. doi:10.1002/sim.6741.

    Examples
    --------
    >>> import bayescr as bcr
    >>> bcr.pair_interactions(bcr.datasets.load("hepatitis_a")).round(2)
                   serum  hospital  questionnaire
    serum            NaN      1.75           1.40
    hospital        1.75       NaN           1.69
    questionnaire   1.40      1.69            NaN
    """
    params = LogLinear(data, "pairwise").fit().params
    table = pd.DataFrame(np.nan, index=data.lists, columns=data.lists)
    for first, second in combinations(data.lists, 2):
        table.loc[first, second] = table.loc[second, first] = params.get(f"{first}:{second}")
    return table
