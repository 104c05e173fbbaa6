"""Dual-system estimation: Petersen, Chapman, and the variances and theory of Alho (1991).

Two lists of sizes n₁ and n₂ share m units, and u₁ and u₂ are on one alone. Petersen takes u₁u₂/m
units to be missed, and Chapman u₁u₂/(m + 1). The asymptotic formulas give the bias and variance of
Petersen's estimate when the capture probabilities p₁ and p₂ differ between units.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bayescr.errors import DataError
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.rows import Cells, Rows, Sample


def overlap_counts(rows: Rows, sample: Sample | None = None, replicates: int = 1) -> Floats:
    """(3, replicates, strata): units on the first list only, the second only, and both."""
    sample = rows.records if sample is None else sample
    shape = (3, replicates, rows.n_strata)
    kind = sample.profile[0] + 2 * sample.profile[1] - 1
    place = np.ravel_multi_index((kind, sample.replicate, rows.stratum[sample.row]), shape)
    return np.bincount(place, sample.count, np.prod(shape)).reshape(shape)


def sums_by_stratum(rows: Rows, cells: Cells, values: Floats) -> Any:
    """Sparse, (strata, groups + 1): the cells' units times `values`, by group and in total."""
    group = np.append(cells.group, np.full(len(cells.group), cells.n_groups))
    at = np.tile(rows.stratum[cells.row], 2), group
    shape = rows.n_strata, cells.n_groups + 1
    return sparse.csr_array((np.tile(cells.count * values, 2), at), shape=shape)


def petersen_missed(first_only: Floats, second_only: Floats, both: Floats) -> Floats:
    """Petersen's estimate less the number observed: +∞ if it diverges, NaN if there is none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return first_only * second_only / both


def chapman_missed(first_only: Floats, second_only: Floats, both: Floats) -> Floats:
    """Chapman's estimate less the number observed."""
    return first_only * second_only / (both + 1)


def chapman_variance(first_only: Floats, second_only: Floats, both: Floats) -> Floats:
    """Seber's variance of Chapman's estimate."""
    sizes = (first_only + both + 1) * (second_only + both + 1)
    return sizes * first_only * second_only / ((both + 1) ** 2 * (both + 2))


def petersen_variances(first_only: Floats, second_only: Floats, both: Floats) -> dict[str, Floats]:
    """Alho's V1, V2 and V3 for Petersen's estimate. They are infinite without an overlap."""
    n1, n2 = first_only + both, second_only + both
    inverse = np.divide(1, both, out=np.full(np.shape(both), np.nan), where=both > 0)
    sekar_deming = n1 * n2 * first_only * second_only * inverse**3
    bound = n1**2 * n2**2 + both * (n2**2 * first_only + n1**2 * second_only)
    variances = {
        "sekar_deming": sekar_deming,
        "conservative": bound * inverse**3,
        "gaussian": sekar_deming + 5 / 16 * n1 * n2 * inverse,
    }
    return {name: np.where(both > 0, value, np.inf) for name, value in variances.items()}


def asymptotic_bias(p1: ArrayLike, p2: ArrayLike) -> float:
    """The limit of N̂/N − 1 for Petersen's estimator, from each unit's two capture probabilities.

    With means and the covariance taken over all N units::

        bias = −cov(p₁, p₂)/mean(p₁p₂)

    It assumes a large closed population of independent units, each of which meets the two lists
    independently.

    Parameters
    ----------
    p1, p2 : array-like of float
        Each unit's chance of being on the first list and on the second, above 0 and at most 1.
        Include the missed units.

    References
    ----------
    - Alho, J. M. (1991). Variance estimation in dual registration under population heterogeneity.
      *Survey Methodology*.

    Examples
    --------
    >>> round(asymptotic_bias([0.2, 0.8], [0.2, 0.8]), 4)
    -0.2647
    """
    first, second = _probabilities(p1, p2)
    return float(first.mean() * second.mean() / (first * second).mean() - 1)


def asymptotic_variance(p1: ArrayLike, p2: ArrayLike) -> float:
    """The asymptotic variance of Petersen's estimator, by Lemma 1 of Alho (1991).

    N is the number of units given. A unit is on list s (yₛ = 1) with the chance pₛ, and the delta
    method gives::

        V = Σ var(a·y₁ + b·y₂ − ab·y₁y₂)    over the units
        a = mean(p₂)/mean(p₁p₂),  b = mean(p₁)/mean(p₁p₂)

    It assumes a large closed population of independent units, each of which meets the two lists
    independently.

    Parameters
    ----------
    p1, p2 : array-like of float
        Each unit's chance of being on the first list and on the second, above 0 and at most 1.
        Include the missed units.

    References
    ----------
    - Alho, J. M. (1991). Variance estimation in dual registration under population heterogeneity.
      *Survey Methodology*.

    Examples
    --------
    >>> round(asymptotic_variance([0.5] * 100, [0.5] * 100), 4)
    100.0
    """
    first, second = _probabilities(p1, p2)
    both = first * second
    # The estimate's derivatives with respect to n1, n2 and m.
    a, b = second.mean() / both.mean(), first.mean() / both.mean()
    c = -a * b
    square = a**2 * first + b**2 * second + (c**2 + 2 * (a * b + a * c + b * c)) * both
    return float((square - (a * first + b * second + c * both) ** 2).sum())


def gaussian_bias(cv1: float, cv2: float, rho: float) -> float:
    """`asymptotic_bias` from the probabilities' coefficients of variation and correlation.

    Only these moments matter::

        bias = −x/(1 + x),  x = rho·cv1·cv2

    It assumes what `asymptotic_bias` does; the probabilities need not be Gaussian.

    Parameters
    ----------
    cv1, cv2 : float
        The standard deviation of each list's capture probabilities, over their mean.
    rho : float
        The correlation of the two probabilities across units.

    References
    ----------
    - Alho, J. M. (1991). Variance estimation in dual registration under population heterogeneity.
      *Survey Methodology*.

    Examples
    --------
    >>> round(gaussian_bias(0.6, 0.6, 1), 4)
    -0.2647
    """
    x = _relative_covariance(cv1, cv2, rho)
    return -x / (1 + x)


def gaussian_variance(
    size: float, mean1: float, mean2: float, cv1: float, cv2: float, rho: float
) -> float:
    """`asymptotic_variance` when the probabilities have Gaussian moments (Proposition 2).

    With x = rho·cv1·cv2::

        V = size·(A/(1 + x)³ + R/(1 + x)⁴)
        A = (1 − mean1·(1 + x))(1 − mean2·(1 + x))/(mean1·mean2)
        R = x + x² − x³ − x²(cv1² + cv2²) − cv1²·cv2²

    The formula printed in Alho (1991) does not follow from its Lemma 1; this one does.

    It assumes what `asymptotic_variance` does, and that the probabilities' moments up to the fourth
    are those of a bivariate normal.

    Parameters
    ----------
    size : float
        The true N.
    mean1, mean2 : float
        Each list's mean capture probability.
    cv1, cv2, rho : float
        As in `gaussian_bias`.

    References
    ----------
    - Alho, J. M. (1991). Variance estimation in dual registration under population heterogeneity.
      *Survey Methodology*.

    Examples
    --------
    >>> round(gaussian_variance(100, 0.5, 0.5, 0.2, 0.2, 0.5), 1)
    92.2
    """
    _probabilities([mean1], [mean2])
    x = _relative_covariance(cv1, cv2, rho)
    both = mean1 * mean2 * (1 + x)
    classical = (1 - (mean1 + mean2) * (1 + x) + both * (1 + x)) / (both * (1 + x) ** 2)
    remainder = x + x**2 - x**3 - x**2 * (cv1**2 + cv2**2) - cv1**2 * cv2**2
    return size * (classical + remainder / (1 + x) ** 4)


def _relative_covariance(cv1: float, cv2: float, rho: float) -> float:
    if min(cv1, cv2) < 0 or abs(rho) > 1 or rho * cv1 * cv2 <= -1:
        raise DataError("Give cv1 and cv2 of at least 0, and rho in [-1, 1] with rho·cv1·cv2 > -1.")
    return rho * cv1 * cv2


def _probabilities(p1: ArrayLike, p2: ArrayLike) -> tuple[Floats, Floats]:
    first, second = np.asarray(p1, float), np.asarray(p2, float)
    if first.ndim != 1 or first.shape != second.shape or not first.size:
        raise DataError("p1 and p2 need one probability for each unit, and so the same length.")
    if not all(((p > 0) & (p <= 1)).all() for p in (first, second)):
        raise DataError("Capture probabilities must be above 0 and at most 1.")
    return first, second
