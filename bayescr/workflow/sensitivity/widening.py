"""A prior made wider or narrower, within its own family."""

from contextlib import suppress
from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from bayescr.distributions import DISTRIBUTIONS
from bayescr.errors import DataError
from bayescr.likelihoods.arrays import Floats
from bayescr.priors import Prior

# What is stretched: the distance from the median, that in logarithms, or the value itself.
type Stretch = Literal["distance", "ratio", "value"]

_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_BOUNDS = ("lower", "upper")
_LEAST_GAIN = 0.5  # the share of the way to the stretched quantiles that a family must reach


def widened(prior: Prior, factor: float, stretch: Stretch) -> Prior | None:
    """Its width parameter times `factor`, or else the member whose quantiles are so stretched.

    None if its family has no such member.
    """
    width = "mean" if prior.distribution == "Wishart" else DISTRIBUTIONS[prior.distribution].width
    if not width:
        with suppress(DataError):
            # A family of one shape, such as the exponential, can only be scaled.
            return _matched(prior, factor, stretch) or _matched(prior, factor, "value")
        return None
    old = prior[width]
    new = widened(old, factor, "value") if isinstance(old, Prior) else factor * old
    return None if new is None else _with(prior, {width: new})


def _with(prior: Prior, changes: dict[str, object]) -> Prior:
    return Prior(prior.distribution, **(dict(prior.parameters) | changes))  # type: ignore[arg-type]


def _matched(prior: Prior, factor: float, stretch: Stretch) -> Prior | None:
    def quantiles(of: Prior) -> Floats:
        found = of.to_scipy().ppf(_LEVELS)
        return np.log(found.clip(1e-300)) if stretch == "ratio" else found

    own, values = quantiles(prior), dict(prior.parameters)
    centre = 0 if stretch == "value" else np.median(own)
    wanted = centre + factor * (own - centre)
    names = [name for name in values if name not in _BOUNDS] or list(values)  # a truncation stays
    if stretch == "value":  # and so does a bound at zero
        names = [name for name in names if values[name]]
    start = np.array([values[name] for name in names])
    units = np.where(start, np.abs(start), np.ptp(own))

    def member(steps: Floats) -> Prior:
        moved = zip(names, start + steps * units, strict=True)
        return _with(prior, {name: float(value) for name, value in moved})

    def errors(steps: Floats) -> Floats:
        try:
            return (quantiles(member(steps)) - wanted) / np.linalg.norm(wanted - own)
        except DataError:
            return np.full(len(own), 1e3)

    best = least_squares(errors, np.zeros(len(names)))
    if np.linalg.norm(best.fun) > 1 - _LEAST_GAIN:
        return None
    found = member(best.x.round(8))
    return _with(found, {name: float(f"{found[name]:.6g}") for name in names})
