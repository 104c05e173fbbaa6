"""What the strata of a table with ranges say of each other's totals.

Under ranges a stratum's total n is unknown, and its prior no longer drops out. The flat one, 1/n,
errs a little in each stratum and the same way in all, so its bias stays as their number grows. A
pilot fit therefore learns how the totals are distributed. Each ranged cell then gets the tilt at
which the flat prior expects the count that the pilot expects. That moves the centre and keeps the
spread: the strata stay independent, and the pilot lends them none of its certainty.

The pilot knows no model, so all models of one table have the same tilts and can be compared.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.special import gammaln, log_softmax, softmax

from bayescr.inference.newton import maximize
from bayescr.likelihoods.arrays import Bools, Floats, Ints, log_sum
from bayescr.likelihoods.base import Derivatives
from bayescr.likelihoods.responses.ranges import Sums
from bayescr.likelihoods.rows import all_profiles

FEWEST = 10  # strata with the same lists, to learn a distribution from
_MOST_TERMS = 10**8  # in one pass over the ranges
_BUMP = 0.25  # the width and spacing, in log n, of the departures from a lognormal distribution
_BUMP_SD, _TREND_SD, _CELL_SD = 2.0, 10.0, 0.5  # of the pilot's normal penalties
_TINY = 1e-300


def tilts(least: Floats, room: Floats, operating: Bools) -> Floats | None:
    """For (strata, profiles) lower ends and widths. Zero in a stratum that has too few peers."""
    found, kind = np.zeros(least.shape), np.unique(operating, axis=0, return_inverse=True)[1]
    for alike in np.flatnonzero(np.bincount(kind) >= FEWEST):
        rows = _affordable(np.flatnonzero(kind == alike), room)
        if len(rows) >= FEWEST and room[rows].any():
            found[rows] = _of_peers(np.array([least[rows], room[rows]], float).tobytes(), len(rows))
    return found if found.any() else None


def _affordable(rows: Ints, room: Floats) -> Ints:
    """Without the widest, if a pass over them all would take too long."""
    rows = rows[np.argsort(room[rows].sum(axis=1), kind="stable")]
    terms = np.maximum.accumulate(room[rows]).sum(axis=1) * room[rows].sum(axis=1)
    return rows[terms * np.arange(1, len(rows) + 1) < _MOST_TERMS]


@lru_cache(maxsize=16)  # a search or a comparison builds many models of one table
def _of_peers(table: bytes, strata: int) -> Floats:
    least, room = np.frombuffer(table).reshape(2, strata, -1)
    used = (least + room).any(axis=0)
    pilot = _Pilot(least[:, used], room[:, used])
    # The log shares are main effects, and a penalised departure for each cell.
    lists = all_profiles(len(used).bit_length() - 1).T[used]
    design = np.column_stack([np.ones(len(lists)), lists])
    penalty = (np.eye(len(lists)) - design @ np.linalg.pinv(design)) / _CELL_SD**2
    guess = (least + room / 2)[:, used].sum(axis=0)

    def loss(logs: Floats) -> tuple[float, Floats]:
        value, excess = pilot.at(log_softmax(logs))
        counts = (pilot.least + excess).sum(axis=0)
        score = counts - counts.sum() * softmax(logs)
        return logs @ penalty @ logs / 2 - value, penalty @ logs - score

    log_shares = log_softmax(_least(loss, np.log(guess), guess + _CELL_SD**-2, 1e-3))
    found, sums = np.zeros(least.shape), Sums(least[:, used], room[:, used])
    found[:, used] = _matching(sums, log_shares, pilot.at(log_shares)[1])
    return found


class _Pilot:
    """Strata with common shares, whose totals come from one smooth distribution.

    Arrays over the totals that the ranges allow are (excess, strata).
    """

    def __init__(self, least: Floats, room: Floats) -> None:
        self.least, self.room = least, room.astype(np.intp)
        self.middle = (least + room / 2).sum(axis=1)
        self.excess = np.arange(self.room.sum(axis=1).max() + 1)[:, None]
        self.totals = least.sum(axis=1) + np.minimum(self.excess, room.sum(axis=1))
        steps = np.arange(self.room.max() + 1)[:, None]
        self.constants = [
            np.where(steps <= width, -gammaln(low + steps + 1), -np.inf)[: width.max() + 1]
            for low, width in zip(least.T, self.room.T, strict=True)
        ]
        between = np.geomspace(self.totals.min(), self.totals.max(), 1000).round()
        grid = np.union1d(self.totals, between)
        self.place, self.widths = np.searchsorted(grid, self.totals), np.gradient(grid)
        logs, middle = np.log(grid)[:, None], np.log(self.middle)
        z = (logs - middle.mean()) / np.sqrt(middle.var() + 0.25 / self.middle.mean())
        bumps = np.exp(-(((logs - np.arange(logs.min(), logs.max(), _BUMP)) / _BUMP) ** 2) / 2)
        self.basis, self.flat = np.hstack([z, z**2, bumps]), -logs[:, 0]
        self.precision = np.repeat([_TREND_SD, _BUMP_SD], [2, bumps.shape[1]]) ** -2.0
        self.shape = np.zeros((1, len(self.precision)))
        self.by_total = self.chances = np.empty(self.totals.shape)

    def at(self, log_shares: Floats) -> tuple[float, Floats]:
        """The log-likelihood under the best distribution of totals, and each cell's mean excess."""
        # Poisson means near the counts keep the sums in range, and are divided out again.
        log_means = log_shares[:, None] + np.log(self.middle)
        value = float((log_means * self.least.T).sum())
        terms, sums = [], [np.ones((1, len(self.middle)))]
        for constant, log_mean in zip(self.constants, log_means, strict=True):
            logs = constant + np.arange(len(constant))[:, None] * log_mean
            top = log_sum(logs.T)
            value += top.sum()
            terms.append(np.exp(logs - top))
            sums.append(_convolved(sums[-1], terms[-1])[: len(self.excess)])
        whole = sums.pop()
        possible = self.excess <= self.room.sum(axis=1)
        self.by_total = np.where(possible, np.log(np.maximum(whole, _TINY)), -np.inf)
        self.by_total += gammaln(self.totals + 1) - self.totals * np.log(self.middle)
        best = maximize(self._of_shape, self.shape, np.ones(self.shape.shape[1], bool))
        self.shape = best.point
        value += self._of_shape(self.shape).value[0]

        excess, later = np.zeros(self.least.shape), self.chances / np.maximum(whole, _TINY)
        for cell in reversed(range(len(terms))):
            before, earlier = sums[cell], np.zeros(sums[cell].shape)
            for x, term in enumerate(terms[cell]):
                part = later[x : x + len(before)] * term
                earlier[: len(part)] += part
                excess[:, cell] += x * np.einsum("es,es->s", before[: len(part)], part)
            later = earlier
        return float(value), excess

    def _of_shape(self, points: Floats, which: Ints | None = None) -> Derivatives:
        """In the coefficients of the totals' log density, at the last shares."""
        (shape,), strata, basis = points, len(self.middle), self.basis
        log_weights = log_softmax(self.flat + basis @ shape + np.log(self.widths))
        joint = self.by_total + (log_weights - np.log(self.widths))[self.place]
        by_stratum = log_sum(joint.T)
        self.chances = np.exp(joint - by_stratum)
        starts = np.arange(strata + 1) * len(joint)
        own = sparse.csr_array(
            (self.chances.T.ravel(), self.place.T.ravel(), starts), (strata, len(basis))
        )
        means, centre = own @ basis, np.exp(log_weights) @ basis
        surplus = own.sum(axis=0) - strata * np.exp(log_weights)
        information = means.T @ means - strata * np.outer(centre, centre)
        information += np.diag(self.precision) - (basis.T * surplus) @ basis
        value = by_stratum.sum() - self.precision @ shape**2 / 2
        score = surplus @ basis - self.precision * shape
        return Derivatives(value[None], score[None], information[None])


def _matching(sums: Sums, log_shares: Floats, wanted: Floats) -> Floats:
    """The tilts at which the flat prior gives each cell the `wanted` mean excess."""
    row, wanted, found = sums.cells[0], wanted[sums.cells], np.zeros(wanted.shape)

    def moments(tilt: Floats) -> tuple[float, Floats, Floats]:
        found[sums.cells] = tilt
        (logs,), (chances,), (mean,), (variance,) = sums.excess(
            np.exp(log_shares + found)[None], moments=True
        )
        return (
            float(logs.sum()),
            (chances[row] * mean).sum(axis=1),
            (chances[row] * variance).sum(axis=1),
        )

    def loss(tilt: Floats) -> tuple[float, Floats]:
        value, mean, _ = moments(tilt)
        return float(value - tilt @ wanted), mean - wanted

    found[sums.cells] = _least(loss, 0 * wanted, moments(0 * wanted)[2] + 1e-3, 1e-4)
    return found


def _least(
    loss: Callable[[Floats], tuple[float, Floats]], start: Floats, curvature: Floats, slack: float
) -> Floats:
    """The minimum, to `slack` standard errors, from a rough `curvature` along each axis."""
    from scipy import optimize  # slow to import, and few fits need it

    scale = curvature**-0.5

    def scaled(point: Floats) -> tuple[float, Floats]:
        value, gradient = loss(start + scale * point)
        return value, scale * gradient

    options = {"gtol": slack, "ftol": 0.0, "maxcor": 30}
    best = optimize.minimize(scaled, 0 * start, jac=True, method="L-BFGS-B", options=options)
    return start + scale * best.x


def _convolved(sums: Floats, terms: Floats) -> Floats:
    found = np.zeros((len(sums) + len(terms) - 1, sums.shape[1]))
    for x, term in enumerate(terms):
        found[x : x + len(sums)] += term * sums
    return found
