"""The modes of a sample."""

from itertools import pairwise

import numpy as np

from bayescr.likelihoods.arrays import Floats

_BINS = 512
_LEAST_DIP = 0.2  # of the lower peak's height
_LEAST_SHARE = 0.05
_STANDARD_ERRORS = 3


def peaks(values: Floats, effective: float) -> tuple[Floats, Floats]:
    """Where the density peaks, and the share of the values around each peak.

    A peak counts if it holds a twentieth of the values, and the dip that parts it from a higher one
    is both deep and more than `effective` independent draws would show by chance.
    """
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import find_peaks

    low, first, third, high = np.quantile(values, [0.002, 0.25, 0.75, 0.998])
    bandwidth = 0.9 * min(values.std(), (third - first) / 1.34) * effective**-0.2
    if bandwidth <= 0:
        return np.array([first]), np.ones(1)
    counts, edges = np.histogram(values, _BINS, (low - 4 * bandwidth, high + 4 * bandwidth))
    width = bandwidth / (edges[1] - edges[0])
    # Scaled to the number of independent draws under the kernel, whose variance is itself.
    density = gaussian_filter1d(counts * effective / len(values), width, mode="constant")
    density *= 2 * np.sqrt(np.pi) * width
    places, found = find_peaks(density, prominence=0)
    height, dip = density[places], found["prominences"]
    clear = (dip >= _LEAST_DIP * height) & (dip > _STANDARD_ERRORS * np.sqrt(2 * height - dip))
    places = places[clear] if clear.any() else density.argmax(keepdims=True)
    while True:
        cuts = [a + density[a:b].argmin() for a, b in pairwise(places)]
        around = np.searchsorted(edges[cuts], values)
        shares = np.bincount(around, minlength=len(places)) / len(values)
        if shares.min() >= _LEAST_SHARE:
            return (edges[places] + edges[places + 1]) / 2, shares
        places = np.delete(places, shares.argmin())
