"""Ranking posteriors of the same data by how well each predicts a unit left out."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, minimize
from scipy.special import logsumexp, softmax

from bayescr.data import Captures
from bayescr.data.columns import TOTAL
from bayescr.errors import DataError, check_level, listing
from bayescr.likelihoods.arrays import BLOCK, Floats, Ints, blocks
from bayescr.notices import warn
from bayescr.results.posterior import Posterior
from bayescr.spec import units
from bayescr.spec.specification import Specification
from bayescr.spec.structure import AreaSample
from bayescr.workflow.compare import labelled

_LEAST_DRAWS = 100


class _Pointwise(NamedTuple):
    """For one unit of each record."""

    elpd: Floats
    penalty: Floats
    pareto_k: Floats


def compare_loo(
    *posteriors: Posterior | Mapping[Any, Posterior], level: float = 0.95
) -> pd.DataFrame:
    """Rank posteriors by Pareto-smoothed leave-one-out cross-validation.

    The unit left out is one observed unit i, with the record yᵢ, however the data are laid out::

        elpd = Σᵢ log p(yᵢ | i was observed, the other units' records)

    Like units are worked out once, so aggregated data of any size are quick.

    It assumes that units are independent, and that none moves the posterior much: see `pareto_k`.
    LOO judges the fit to the observed units only. Models that tie can give very different N, so N
    stands beside each.

    Parameters
    ----------
    *posteriors : Posterior, or a list or dict of them
        Posteriors of the same data, each with 100 draws or more: one by one, in a list, or in a
        dict by label.
    level : float, default 0.95
        The level of N's credible interval.

    Returns
    -------
    DataFrame
        Best first: `elpd`, its `elpd_se`, the effective number of parameters `p`, `elpd_diff` from
        the best with its standard error `dse`, the stacking `weight`, the largest `pareto_k`, and
        N's `estimate`, `lower` and `upper`.

    Raises
    ------
    DataError
        If the posteriors are not of the same data.

    References
    ----------
    - Vehtari, A., Gelman, A. and Gabry, J. (2017). Practical Bayesian model evaluation using
      leave-one-out cross-validation and WAIC. *Statistics and Computing* 27, 1413–1432.
    - Yao, Y., Vehtari, A., Simpson, D. and Gelman, A. (2018). Using stacking to average Bayesian
      predictive distributions. *Bayesian Analysis* 13, 917–1007.

    Examples
    --------
    >>> import bayescr as bcr
    >>> data = bcr.datasets.load("hepatitis_a")
    >>> models = {"Rasch": bcr.Rasch(data), "pairs": bcr.LogLinear(data, "pairwise")}
    >>> posteriors = {k: x.sample(method="importance", random_seed=1) for k, x in models.items()}
    >>> bcr.compare_loo(posteriors).index.tolist()
    ['Rasch', 'pairs']
    """
    check_level(level)
    results: dict[Any, Any] = labelled(posteriors)
    for label, result in results.items():
        result.spec.check_task("check", "compare_loo")
        if not isinstance(result, Posterior):
            raise DataError(f"'{label}' is a point fit, and LOO needs draws. Use sample(), or aic.")
        if len(result.theta) < _LEAST_DRAWS:
            raise DataError(f"'{label}' has too few draws for LOO. Sample {_LEAST_DRAWS} or more.")
    counts, records = _aligned({label: result.spec for label, result in results.items()})
    found = {label: _pointwise(result) for label, result in results.items()}
    elpd = np.array([found[label].elpd[records[label]] for label in results])

    def standard_error(values: Floats) -> Floats:
        return np.sqrt((values - (values @ counts / counts.sum())[:, None]) ** 2 @ counts)

    differences = elpd - elpd[np.argmax(elpd @ counts)]
    columns = {
        "elpd": elpd @ counts,
        "elpd_se": standard_error(elpd),
        "p": [found[label].penalty[records[label]] @ counts for label in results],
        "elpd_diff": differences @ counts,
        "dse": standard_error(differences),
        "weight": _stacking_weights(elpd, counts),
        "pareto_k": [x.pareto_k.max() for x in found.values()],
    }
    sizes = [result.population_size(level).loc[TOTAL] for result in results.values()]
    columns |= {name: [size[name] for size in sizes] for name in ("estimate", "lower", "upper")}
    table = pd.DataFrame(columns, pd.Index(list(results), name="model", tupleize_cols=False))
    trusted = [min(1 - 1 / np.log10(len(x.theta)), 0.7) for x in results.values()]
    if len(doubtful := table.index[~(table["pareto_k"] <= trusted)]):
        warn(
            "unreliable_loo",
            f"LOO is unreliable for {listing(doubtful)}: leaving out some unit changes the "
            "posterior too much (see pareto_k).",
            "Use fewer terms, or firmer priors.",
        )
    table.attrs["level"] = level
    return table.sort_values("elpd", ascending=False, kind="stable")


def _pointwise(posterior: Posterior) -> _Pointwise:
    from arviz_stats.base import array_stats

    likelihood, thetas = posterior.spec.likelihood, posterior.theta
    informative = units.is_informative(likelihood)
    found, records = np.zeros((3, len(informative))), np.flatnonzero(informative)
    efficiency = np.fmin(posterior.diagnose().filter(like="ess").iloc[0] / len(thetas), 1)
    for part in blocks(len(records), len(thetas), budget=128 * BLOCK):
        values = units.pointwise(likelihood, thetas, records[part]).T
        # A record whose chance no coefficient moves is left out at no cost.
        log_weights, k = np.full(values.shape, -np.log(len(thetas))), np.zeros(len(values))
        if (varies := np.ptp(values, axis=1) > 1e-12).any():
            log_weights[varies], k[varies] = array_stats.psislw(values[varies], r_eff=efficiency)
        elpd = logsumexp(log_weights + values, axis=1)
        found[:, records[part]] = elpd, logsumexp(values, axis=1, b=1 / len(thetas)) - elpd, k
    return _Pointwise(*found)


def _stacking_weights(elpd: Floats, counts: Floats) -> Floats:
    """The mixture of the models that predicts the units best."""
    chances, even = softmax(elpd, axis=0), np.full(len(elpd), 1 / len(elpd))
    shares = counts / np.sqrt(counts.sum())  # keeps the search's first steps short on large data

    def loss(weights: Floats) -> tuple[float, Floats]:
        mixed = np.maximum(weights @ chances, 1e-300)
        return -np.log(mixed) @ shares, -(chances / mixed) @ shares

    adds_up = LinearConstraint(np.ones(len(even)), 1, 1)
    best = minimize(loss, even, jac=True, bounds=Bounds(0, 1), constraints=adds_up, tol=1e-10)
    return np.abs(best.x.round(10))


def _aligned(specs: dict[Any, Specification]) -> tuple[Floats, dict[Any, Ints]]:
    """The count of each kind of unit, and its record in every model.

    Units are matched by their values in the columns that each model uses, so the layouts and the
    other columns may differ.
    """
    (first, reference), *others = specs.items()
    for label, spec in others:
        if set(spec.data.lists) != set(reference.data.lists):
            raise _different(first, label, "their lists differ")
        if spec.data.observed != reference.data.observed:
            sizes = f"{reference.data.observed:,} and {spec.data.observed:,}"
            raise _different(first, label, f"they hold {sizes} units")
        if len({(view := x.likelihood.repeats) and view.ceiling for x in (spec, reference)}) > 1:
            raise DataError(
                f"'{first}' and '{label}' predict different things: one of them fits only the "
                "units seen once or twice. Set their sizes side by side with compare()."
            )
        if _conditioning(spec) != _conditioning(reference):
            raise DataError(
                f"'{first}' and '{label}' predict different things: they differ in conditional=, "
                "must= or ratio=, or in how they model gaps (see shares=). "
                "Compare models that agree in these."
            )
    widest, frame = _widest(specs)
    counts, records = specs[widest].data.counts, {}
    for label, spec in specs.items():
        both = pd.concat([frame[_used(spec)], spec.data.frame[_used(spec)]])
        kind = both.groupby(_used(spec), dropna=False, sort=False).ngroup().to_numpy()
        there, here, kinds = kind[: len(frame)], kind[len(frame) :], kind.max() + 1
        if (np.bincount(there, counts, kinds) != np.bincount(here, spec.data.counts, kinds)).any():
            raise _different(widest, label, f"their counts by {listing(_used(spec))} differ")
        record = np.empty(kinds, np.intp)
        record[here] = units.record_of(spec)
        records[label] = record[there]
    return counts, records


def _widest(specs: dict[Any, Specification]) -> tuple[Any, pd.DataFrame]:
    """One model's rows, with every column that any of the models uses."""
    needed = {name for spec in specs.values() for name in _used(spec)}
    for label, spec in sorted(specs.items(), key=lambda item: -len(item[1].data.counts)):
        frame = spec.data.frame
        # Saved fits keep only their own columns, but they keep the rows in order.
        for other in specs.values():
            if (lacking := needed.difference(frame)) and _same_rows(spec.data, other.data):
                theirs = other.data.frame.set_axis(frame.index)
                frame = frame.assign(**{name: theirs[name] for name in lacking & set(theirs)})
        if needed <= set(frame):
            return label, frame
    raise DataError(
        f"The units cannot be matched, because none of the data sets has all of {listing(needed)}. "
        "Fit every model to the same Captures."
    )


def _used(spec: Specification) -> list[str]:
    data = spec.data
    lost = [data.lost] if data.lost else []
    return list(dict.fromkeys([*data.lists, *data.strata, *spec.columns, *lost]))


def _same_rows(first: Captures, second: Captures) -> bool:
    shared = [name for name in first.frame if name in second.frame]
    ours, theirs = (data.frame[shared].reset_index(drop=True) for data in (first, second))
    return np.array_equal(first.counts, second.counts) and ours.equals(theirs)


def _conditioning(spec: Specification) -> tuple[Any, ...]:
    gaps = spec.incomplete and spec.incomplete.modelled
    return *(spec.area or AreaSample("")).given, gaps


def _different(first: Any, second: Any, how: str) -> DataError:
    return DataError(
        f"'{first}' and '{second}' were fitted to different data ({how}), so LOO cannot rank them. "
        "Fit every model to the same Captures."
    )
