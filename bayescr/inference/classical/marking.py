"""The multiple mark-recapture estimators of Schnabel, Schumacher and Eschmeyer, and Darroch.

An occasion catches n units, r of them marked, when m marks are at large. If all N units are equally
catchable on it, r has the mean n·m/N. M distinct units are seen in all.
"""

import numpy as np
from scipy.special import gammaincinv, stdtrit

from bayescr.errors import EstimationError
from bayescr.inference.classical.base import NOBODY_AGAIN, Size
from bayescr.likelihoods.arrays import Floats


def schnabel(
    caught: Floats, recaptured: Floats, at_large: Floats, level: float, *, chapman: bool = False
) -> Size:
    """Σ n·m/Σ r, or over Σ r + 1, with exact Poisson limits for Σ r."""
    exposure, again = float(caught @ at_large), float(recaptured.sum())
    if not again:
        raise EstimationError(NOBODY_AGAIN)
    most, fewest = gammaincinv([again + 1, again], [(1 + level) / 2, (1 - level) / 2])
    estimate = exposure / (again + chapman)
    return Size(
        estimate,
        again * (estimate / (again + chapman)) ** 2,
        _seen(caught, recaptured, at_large),
        (exposure / (most + chapman), exposure / (fewest + chapman)),
        "poisson",
    )


def schumacher_eschmeyer(
    caught: Floats, recaptured: Floats, at_large: Floats, level: float
) -> Size:
    """1/N is the slope of r/n on m through the origin, with weights n and a t interval."""
    if not recaptured.any():
        raise EstimationError(NOBODY_AGAIN)
    # Without a catch or without marks, as on the first, an occasion adds no degree of freedom.
    n, r, m = (x[caught * at_large > 0] for x in (caught, recaptured, at_large))
    if len(n) < 2:
        raise EstimationError("only one occasion had both a catch and marks at large")
    slope = float(r @ m / (n @ m**2))
    se = float(np.sqrt(n @ (r / n - slope * m) ** 2 / (len(n) - 1) / (n @ m**2)))
    se = se if se > 1e-12 * slope else 0.0
    margin = stdtrit(len(n) - 1, (1 + level) / 2) * se
    limits = 1 / (slope + margin), 1 / (slope - margin) if slope > margin else np.inf
    return Size(1 / slope, (se / slope**2) ** 2, _seen(caught, recaptured, at_large), limits, "t")


def darroch(caught: Floats, recaptured: Floats) -> Size:
    """The root of 1 − M/N = Π(1 − n/N): the conditional likelihood, with a p for each occasion."""
    if not recaptured.any():
        raise EstimationError(NOBODY_AGAIN)
    seen = float((caught - recaptured).sum())
    if caught.max() >= seen:
        return Size(seen, 0.0, seen)

    def excess(inverse: float) -> float:
        return float(-np.expm1(np.log1p(-caught * inverse).sum()) / inverse - seen)

    from scipy.optimize import brentq  # slow to import, and every command loads this module

    size = 1 / brentq(excess, 1 / caught.sum() ** 2, 1 / seen, xtol=1e-300)
    information = (
        1 / (size - seen) + (len(caught) - 1) / size - (1 / (size - caught)).sum()
        if size > seen
        else np.inf
    )
    return Size(size, float(1 / information), seen)


def _seen(caught: Floats, recaptured: Floats, at_large: Floats) -> float:
    return float(at_large[0] + (caught - recaptured).sum())
