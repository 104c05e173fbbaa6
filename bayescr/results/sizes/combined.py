"""A table of sizes from estimates and variances alone, with Rubin's rules for imputed copies."""

import numpy as np
from scipy.special import ndtri

from bayescr.inference.intervals.lognormal import log_interval
from bayescr.inference.size import dependence
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.rows import Missed
from bayescr.priors import Prior
from bayescr.results.sizes.group_sizes import Columns


def between_copies(estimates: Floats) -> Floats:
    """What the spread of (copies, rows) estimates adds to the variance of their mean."""
    if (copies := len(estimates)) == 1:
        return np.zeros(estimates.shape[1])
    return (1 + 1 / copies) * estimates.var(axis=0, ddof=1)


def combined_columns(
    least: Floats,
    seen: Floats,
    estimates: Floats,
    variance: Floats,
    on_ratio: Prior | None,
    level: float,
) -> Columns:
    """From `estimates` at ξ = 1, as (copies, rows), and their mean variance within a copy.

    `least` is the units surely observed, and `seen` those expected to be, if counts are ranges.
    """
    estimate, between = estimates.mean(axis=0), between_copies(estimates)
    variance, degrees, differ = variance + between, np.full(len(seen), np.inf), between > 0
    degrees[differ] = (len(estimates) - 1) * (variance[differ] / between[differ]) ** 2
    lower, upper, kinds = log_interval(least, estimate, variance, level, degrees)
    se = np.sqrt(variance)
    if on_ratio is not None:
        # The parts share one ξ, which would average away if each had its own.
        some = estimate > seen
        least, uncounted, on_no_list = (
            least[some],
            (estimate - least)[some],
            (estimate - seen)[some],
        )
        spread = np.log((upper[some] - least) / uncounted) / ndtri((1 + level) / 2)  # with any t
        missed = Missed(uncounted, uncounted**2 * np.expm1(spread**2) - uncounted, uncounted)
        (median, *parts), added = dependence.at_median(
            missed, on_ratio, on_no_list, on_no_list / uncounted
        )
        estimate[some], se[some] = least + median, np.sqrt(sum(parts) + added)
        limits = dependence.limits(missed, on_ratio, level, on_no_list, on_no_list / uncounted)
        lower[some], upper[some] = least + limits
    return {"estimate": estimate, "se": se, "lower": lower, "upper": upper, "interval": kinds}
