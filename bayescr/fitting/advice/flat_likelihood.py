"""Wide ranges flatten the likelihood, and the curvature at its top then misleads."""

import numpy as np

from bayescr.notices import Notice
from bayescr.results.point import PointFit

_REACH = np.array([[-1.96], [1.96]])  # in standard errors
_WORST = 1.25  # between the distance that the likelihood shows and that which the curvature does


def of_ranges(fit: PointFit) -> list[Notice]:
    """Walk to the limits of N along the line that the delta method assumes, and look."""
    if not fit.data.has_ranges or fit.spec.pooled:
        return []
    estimate = fit.estimate
    target, point, free = estimate.target, estimate.point, estimate.free
    slope = target.likelihood.missed_gradient(estimate.theta, fit.spec.grouping().cells)[:, -1]
    slope, top = free * (target.jacobian(point).T @ slope), target.derivatives(point[None])
    step = np.linalg.pinv(top.information[0] * np.outer(free, free)) @ slope
    if step @ slope <= 0:  # N has no variance from the coefficients
        return []
    ends = target.derivatives(point + _REACH * step / np.sqrt(step @ slope)).value
    shown = 2 * (top.value - ends) / _REACH[:, 0] ** 2
    if ((shown > _WORST**-2) & (shown < _WORST**2)).all():
        return []
    return [
        Notice(
            "flat_likelihood",
            "Much rests on counts that are known only as ranges, and the likelihood is far from "
            "normal, so this interval may be much too narrow or too wide.",
            "Use sample().",
        )
    ]
