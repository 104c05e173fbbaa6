"""One estimate from several results: groups are summed, and imputed copies pooled."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayescr.data.columns import TOTAL, Names, as_names
from bayescr.errors import DataError
from bayescr.inference.seeds import stream
from bayescr.inference.size import aggregation_bias
from bayescr.inference.size.departures import Departures
from bayescr.likelihoods.arrays import Floats, Ints
from bayescr.results.posterior import Posterior, describe_draws
from bayescr.results.sizes.combined import between_copies, combined_columns
from bayescr.results.sizes.forms import Draws, Estimates, Form, form_of
from bayescr.results.sizes.group_sizes import Drawn, Fitted, GroupSizes, Moments, Weights
from bayescr.results.sizes.rate_tables import with_sum
from bayescr.results.views import ranges
from bayescr.spec.grouping import Departing, keys_of, stacked
from bayescr.spec.priors import DEPARTURES


def combined_sizes(results: Sequence[Any], pooled: bool, level: float, by: Names) -> pd.DataFrame:
    """`population_size` for the sum of independent results, or for their pool."""
    sampled = isinstance(results[0], Posterior)
    prior = None if sampled else _common_ratio(results)
    tables = [(x.at_ratio_one() if prior else x).population_size(level, by=by) for x in results]
    labels = _labels([table.index for table in tables])
    observed, estimate, se = (
        np.array([table[name].reindex(labels, fill_value=0) for table in tables])
        for name in ("observed", "estimate", "se")
    )
    # Copies may differ in what was observed, and the population is at least the least of them.
    seen = observed.min(axis=0) if pooled else observed.sum(axis=0)
    if sampled:
        draws = combined_draws(results, pooled, by)[labels].to_numpy()
        columns = {**describe_draws(draws, level, long_tailed(results)), "interval": "credible"}
    else:
        estimate = estimate if pooled else estimate.sum(axis=0, keepdims=True)
        variance, least = (se**2).sum(axis=0) / len(estimate), _least(results, by, labels, seen)
        columns = combined_columns(least, seen, estimate, variance, prior, level)
        if len(labels) > 2 and departing(results):
            joint = group_sizes(results, pooled, as_names(by))
            columns |= joint.departed(columns, with_sum(joint.labels)[1], level)
    table = pd.DataFrame({"observed": seen, **columns}, index=labels)
    table.attrs["level"] = level
    return table


def _least(fits: Sequence[Any], by: Names, labels: pd.Index, seen: Floats) -> Floats:
    """The units surely observed. Under ranges, `seen` is an estimate."""
    if not any(fit.data.has_ranges for fit in fits):
        return seen
    sure = (x.spec.grouping(by, share=True).table({}, np.nan)["observed"] for x in fits)
    return np.sum([x.reindex(labels, fill_value=0) for x in sure], axis=0)


def _placed(results: Sequence[Any], by: Sequence[str]) -> tuple[pd.Index, list[Ints], Floats]:
    """The groups of all the results, where each has its own, and (results, groups) observed."""
    groupings = [result.spec.grouping(by, share=True) for result in results]
    labels = pd.Index(list(dict.fromkeys(x for g in groupings for x in g.names)), dtype=object)
    places = [labels.get_indexer(g.names) for g in groupings]
    observed = np.zeros((len(results), len(labels)))
    for own, at, grouping in zip(observed, places, groupings, strict=True):
        own[at] = grouping.observed[:-1]
    return labels, places, observed


def group_sizes(results: Sequence[Any], pooled: bool, by: Sequence[str]) -> GroupSizes:
    """The groups of all the results, added up or pooled by Rubin's rules."""
    labels, places, observed = _placed(results, by)
    seen = observed.min(axis=0) if pooled else observed.sum(axis=0)
    if isinstance(results[0], Posterior):
        draws = combined_draws(results, pooled, by)[labels].to_numpy(float)
        return Drawn(labels, seen, draws, long_tailed(results))
    parts = [result._group_sizes(by) for result in results]

    def moments(weights: Weights) -> Moments:
        each = np.array(
            [x.moments(weights[:, at])[:5] for x, at in zip(parts, places, strict=True)]
        )
        if not pooled:
            return Moments(*each.sum(axis=0))
        mean, (known, _, missed, _, _) = Moments(*each.mean(axis=0)), each.swapaxes(0, 1)
        between = between_copies(known + missed)
        return mean._replace(seen_variance=mean.seen_variance + between, between=between)

    copies = len(results) if pooled else 1
    return Fitted(labels, seen, moments, _common_ratio(results), copies, _departures(results, by))


def as_numbers(results: Sequence[Any], pooled: bool, by: Sequence[str]) -> tuple[pd.Index, Form]:
    """`group_sizes` at the common ξ, in a form that needs the results no longer."""
    labels, places, observed = _placed(results, by)
    observed = observed if pooled else observed.sum(axis=0, keepdims=True)
    excess = np.zeros(len(labels))
    for result, at in zip(results, places, strict=True):
        if result._excess is not None:
            cells = result.spec.grouping(by).cells
            excess[at] += ranges.by_group(result._excess.sum(axis=1), cells)[:-1]
    if isinstance(results[0], Posterior):
        draws, missed = _at_common_ratio(results, pooled, by)
        missed = missed.astype(float) if departing(results) else None
        sizes = draws[labels].to_numpy(float)
        return labels, Draws(observed, excess, sizes, None, missed, long_tailed(results))
    parts = [form_of(result._group_sizes(by)) for result in results]
    # Side by side they are independent, and this adds up those that have one label.
    adding = sparse.eye_array(len(labels), format="csr")[np.concatenate(places)].T
    copies = len(observed)
    each = sparse.block_diag([sparse.csr_array(x.estimates) for x in parts]) @ adding.T
    return labels, Estimates(
        observed,
        excess,
        each.toarray() if pooled else each.sum(axis=0)[None],
        adding @ sparse.block_diag([x.covariance for x in parts]) @ adding.T / copies,
        adding @ np.concatenate([x.counting for x in parts]) / copies,
        _common_ratio(results),
    )


def _common_ratio(fits: Sequence[Any]) -> Any:
    prior, *others = {fit.on_ratio for fit in fits}
    if others:
        raise DataError(
            "These modes have different priors on dependence. Give one, or sample them."
        )
    return prior


def long_tailed(results: Sequence[Any]) -> bool:
    return any(isinstance(x, Posterior) and x._long_tailed for x in results)


def departing(results: Sequence[Any]) -> Departing | None:
    """The groups of all the results depart together, after those have been combined."""
    each = [result._departing for result in results]
    if len({x and x.prior for x in each}) > 1:
        raise DataError(f"These fits have different priors on {DEPARTURES}. Give them all one.")
    if each[0] is None:
        return None
    if len({x.settled for x in each}) > 1:
        raise DataError(
            "Only some of these fits have a prior on a stratum's size, so their strata cannot "
            f"depart from ξ together. Give them priors={{'{DEPARTURES}': None}}."
        )
    return each[0]._replace(ordered=tuple(dict.fromkeys(x for own in each for x in own.ordered)))


def _departures(results: Sequence[Any], by: Names) -> Departures | None:
    if not any(result._departing for result in results):
        return None
    labels, places, _ = _placed(results, as_names(by))
    if TOTAL in labels or (common := departing(results)) is None:
        return None
    keys = stacked([result.spec.grouping(by, share=True).keys for result in results])
    return common.among(keys_of(keys, np.concatenate(places)))


def drifts(results: Sequence[Any]) -> bool:
    """Whether the sum of these results is too high. Chapman's estimates are made to be summed."""
    parts = []
    for result in results:
        if isinstance(result, Posterior):
            # From quantiles: a long tail may have no variance.
            low, missed, high = np.quantile(result.expected.sum(axis=1), [0.16, 0.5, 0.84])
            parts.append((missed, (missed * np.log(high / low) / 2) ** 2))
        elif result.spec.estimator != "chapman":
            parts.append((result.by_stratum.estimate[-1], result.by_stratum.parameter[-1]))
    return aggregation_bias.of_parts(*np.reshape(parts, (-1, 2)).T).is_material


def combined_draws(posteriors: Sequence[Any], pooled: bool, by: Names) -> pd.DataFrame:
    """A column for each group and the total: added draw by draw, or stacked if pooled."""
    draws, missed = _at_common_ratio(posteriors, pooled, by)
    if departures := _departures(posteriors, by):
        return draws + np.pad(departures.moves(missed), [(0, 0), (0, 1)])
    return draws


def _at_common_ratio(
    posteriors: Sequence[Any], pooled: bool, by: Names
) -> tuple[pd.DataFrame, Any]:
    """`combined_draws` before any departures, and each group's part that is on no list."""
    sizes, missed = [], []
    for posterior, rows in zip(posteriors, _rows(posteriors, pooled), strict=True):
        grouping = posterior.spec.grouping(by, share=True)
        index, (draws, own) = grouping.table({}, np.nan).index, posterior._at_common_ratio(grouping)
        sizes.append(pd.DataFrame(draws[rows, -len(index) :], None, index))
        missed.append(pd.DataFrame(own[rows], None, grouping.names))

    def combined(parts: list[pd.DataFrame], labels: pd.Index) -> Any:
        aligned = [part.reindex(columns=labels, fill_value=0).to_numpy() for part in parts]
        draws = np.concatenate(aligned) if pooled else np.sum(aligned, axis=0)
        return draws.round().astype(np.int64)

    labels = _labels([part.columns for part in sizes])
    groups = labels[:-1] if len(labels) > 1 else labels
    return pd.DataFrame(combined(sizes, labels), columns=labels), combined(missed, groups)


def _rows(posteriors: Sequence[Posterior], pooled: bool) -> list[Ints]:
    """The draws to take from each: equally many, so that they pair up, or weigh the same."""
    size, seeds, taken = min(len(posterior.theta) for posterior in posteriors), set(), []
    for position, posterior in enumerate(posteriors):
        rows = np.arange(size) * len(posterior.theta) // size
        if posterior.on_ratio and not pooled:
            # The groups share one ξ, so their draws are paired by its rank.
            order = stream(posteriors[0].random_seed, "order of ratios").permutation(rows)
            rows = np.argsort(posterior.ratio)[order]
        elif posterior.random_seed in seeds and not pooled:
            # Draws from one seed rise and fall together, which would widen their sum.
            rows = stream(posterior.random_seed, f"order of group {position}").permutation(rows)
        seeds.add(posterior.random_seed)
        taken.append(rows)
    return taken


def _labels(indexes: Sequence[pd.Index]) -> pd.Index:
    groups = dict.fromkeys(label for index in indexes for label in index[:-1])
    return pd.Index([*groups, TOTAL], dtype=object, name=indexes[0].name)
