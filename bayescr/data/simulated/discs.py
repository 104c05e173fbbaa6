"""Discs on a grid of unit squares. Points are (x, y) on the last axis."""

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]


def touches(centre: Floats, radius: Floats, corner: Floats) -> NDArray[np.bool_]:
    """Whether each disc has land in the square with this lowest corner."""
    gap = np.maximum(np.abs(centre - corner - 0.5) - 0.5, 0)
    return np.hypot(gap[..., 0], gap[..., 1]) < radius


def share_inside(centre: Floats, radius: Floats, corner: Floats) -> Floats:
    """The share of each disc's area that lies in the square with this lowest corner."""
    left, bottom = (corner - centre).T / radius
    right, top = (corner + 1 - centre).T / radius
    upper = _from_centre(right, top) - _from_centre(left, top)
    return (upper - _from_centre(right, bottom) + _from_centre(left, bottom)) / np.pi


def _from_centre(x: Floats, y: Floats) -> Floats:
    """The signed area of the unit disc within the rectangle from its centre to (x, y)."""
    width, height = np.minimum(np.abs(x), 1), np.minimum(np.abs(y), 1)
    flat = np.minimum(width, np.sqrt(1 - height**2))  # so far the top edge is inside the disc
    return np.sign(x * y) * (flat * height + _under_arc(width) - _under_arc(flat))


def _under_arc(x: Floats) -> Floats:
    return (x * np.sqrt(1 - x**2) + np.arcsin(x)) / 2
