"""The B-spline, as one polynomial for each of its taps."""

import math

import numpy as np

from ..._core.checks import Array


def spline_pieces(taps: int) -> Array:
    """`(taps, taps)`: for each power of a point's fraction, highest first, each tap's weight.

    The degree is `taps - 1`, and tap `taps // 2 - 1` is the sample at or below the point.
    """
    degree = taps - 1
    pieces = np.zeros((taps, taps))
    for tap in range(taps):
        for knot in range(taps - tap):
            truncated_power = np.poly([tap + knot - degree] * degree)
            pieces[:, tap] += (-1) ** knot * math.comb(taps, knot) * truncated_power
    return pieces / math.factorial(degree)
