"""The level and spread of intensities, by measures that a few stray voxels do not sway."""

import numpy as np

from .._core.checks import Array

__all__ = ["median", "scaled_mad"]

# The SD of a normal distribution over its median absolute deviation.
_MAD_TO_SD = 1.482602218505602


def median(values: Array, weights: Array | None = None) -> float:
    """The median of `(N,)` values, each of which counts by its weight."""
    if weights is None or weights.min() == weights.max():
        return float(np.median(values))
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def scaled_mad(values: Array, weights: Array | None = None, centre: float | None = None) -> float:
    """The median absolute deviation (MAD), scaled to match the SD of a normal distribution.

    Args:
        values: `(N,)` intensities.
        weights: `(N,)` weights; by default all values count alike.
        centre: The median of the values, if it is known already.
    """
    if centre is None:
        centre = median(values, weights)
    return _MAD_TO_SD * median(np.abs(values - centre), weights)
