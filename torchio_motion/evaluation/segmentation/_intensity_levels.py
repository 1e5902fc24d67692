"""The typical intensities of CSF, grey and white matter in a T1-weighted brain."""

from typing import NamedTuple

import numpy as np

from ..._core.checks import Array

_BINS = 512
_ROUNDS = 30
_BRIGHTEST_CSF = 0.25  # of white matter's level


class Levels(NamedTuple):
    """The intensity of each tissue where it fills a voxel."""

    csf: float
    grey: float
    white: float


def tissue_levels(values: Array, weights: Array | None = None) -> Levels:
    """The medians of three classes of a brain's intensities, by k-medians on their histogram.

    CSF is held at a quarter of white matter's level or below, since a young brain has so little
    of it that the class would otherwise settle on the darker grey matter.
    """
    top = 1.2 * float(np.percentile(values, 99))
    counts, edges = np.histogram(values, _BINS, (0, top), weights=weights)
    # The slight slope keeps the cumulative count invertible across empty bins.
    below = np.append(0, counts.cumsum()) + 1e-9 * np.arange(_BINS + 1)

    def median_between(low: float, high: float) -> float:
        middle = np.interp((low, high), edges, below).mean()
        return float(np.interp(middle, below, edges))

    white = float(np.percentile(values, 85))
    grey = 0.7 * white
    csf = _BRIGHTEST_CSF * white
    for _ in range(_ROUNDS):
        dark_border = (csf + grey) / 2
        bright_border = (grey + white) / 2
        grey = median_between(dark_border, bright_border)
        white = median_between(bright_border, top)
        csf = min(median_between(0, dark_border), _BRIGHTEST_CSF * white)
    return Levels(csf, grey, white)
