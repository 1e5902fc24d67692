"""Ripple, the spread of white matter's intensity, and how much of it motion added."""

import math

from ..._core.checks import Array
from ..._core.volumes import undefined
from ..robust import median, scaled_mad

__all__ = ["PER_MILLE", "ripple", "ripple_added"]

PER_MILLE = 1000


def ripple(white_matter: Array) -> float:
    """The MAD of `(N,)` intensities, scaled to an SD, per mille of their median."""
    values = white_matter.astype(float)
    level = median(values) if values.size else 0
    if level <= 0:
        return undefined("Ripple", "the wm mask is empty or lies outside the head")
    return PER_MILLE * scaled_mad(values, centre=level) / level


def ripple_added(moved: float, still: float) -> float:
    """`sqrt(moved² - still²)`, since independent spreads add in squares; 0 for a cleaner scan."""
    if moved < still:
        return 0.0
    return math.sqrt(moved**2 - still**2)
