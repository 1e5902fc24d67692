"""The compiled sum of `alignment`, which gives its formula."""

import math

import numpy as np
from scipy.special import k0, k1

from .._core.checks import Array
from .._core.compiled import compiled, cos_and_sin

# z K1(z) is tabulated against the root of z, in which it is smooth at zero too.
_LARGEST_ROOT = 5.5  # beyond which it is below 1e-12
_INTERVALS = 1024
_STEP = _LARGEST_ROOT / _INTERVALS


def _cubics() -> Array:
    """`(4, _INTERVALS + 1)` coefficients of cubics with the true value and slope at each end.

    The last is zero, and stands for all larger `z`.
    """
    roots = _STEP * np.arange(1, _INTERVALS + 1)
    z = roots**2
    values = np.append(1, z * k1(z))
    slopes = np.append(0, -2 * roots * z * k0(z) * _STEP)
    rises = np.diff(values)
    quadratic = 3 * rises - 2 * slopes[:-1] - slopes[1:]
    cubic = slopes[:-1] + slopes[1:] - 2 * rises
    return np.column_stack([[values[:-1], slopes[:-1], quadratic, cubic], np.zeros(4)])


# A constant cannot overlap the loop's output, which lets the compiler vectorise reading from it.
_CUBICS = np.ascontiguousarray(_cubics())


@compiled
def mismatch(
    poses: Array,
    points: Array,
    sources: Array,
    frequencies: Array,
    decays: Array,
    softening: float,
    gradient: Array,
) -> float:
    """Sum minus the correlation over planes and points. The first axis is the phase axis.

    Args:
        poses: `(3, 4, N)` upper rows of the pose of each plane.
        points: `(M, 3)` mm at which the points lie in the still image.
        sources: `(M, 3)` mm at which they lie before each plane's pose moves them.
        frequencies: `(N,)` values of `k` in radians per mm.
        decays: `(N,)` values of `a^2`.
        softening: The square of a length in mm, which is added to that of `v`.
        gradient: `(M, 3)`, which receives the derivative with respect to `sources`.
    """
    total = 0.0
    for point in range(len(points)):
        x = sources[point, 0]
        y = sources[point, 1]
        z = sources[point, 2]
        by_x = 0.0
        by_y = 0.0
        by_z = 0.0
        for n in range(len(frequencies)):
            u = poses[0, 0, n] * x + poses[0, 1, n] * y + poses[0, 2, n] * z + poses[0, 3, n]
            v = poses[1, 0, n] * x + poses[1, 1, n] * y + poses[1, 2, n] * z + poses[1, 3, n]
            w = poses[2, 0, n] * x + poses[2, 1, n] * y + poses[2, 2, n] * z + poses[2, 3, n]
            u -= points[point, 0]
            v -= points[point, 1]
            w -= points[point, 2]
            square = v * v + w * w + softening
            place = math.sqrt(math.sqrt(decays[n] * square)) * (1 / _STEP)
            # Written this way round, the test keeps a NaN inside the table too.
            place = place if place < _INTERVALS else _INTERVALS
            row = np.uint32(place)
            t = place - float(row)
            linear = _CUBICS[1, row]
            quadratic = _CUBICS[2, row]
            cubic = _CUBICS[3, row]
            value = _CUBICS[0, row] + t * (linear + t * (quadratic + t * cubic))
            slope = linear + t * (2 * quadratic + 3 * t * cubic)
            weight = 1 / (decays[n] * square)
            overlap = value * weight * square
            cos, sin = cos_and_sin(frequencies[n] * u)
            total -= cos * overlap
            by_u = frequencies[n] * sin * overlap
            bessel = -0.5 * slope * place * weight  # K0(z)
            by_v = cos * bessel * v
            by_w = cos * bessel * w
            by_x += by_u * poses[0, 0, n] + by_v * poses[1, 0, n] + by_w * poses[2, 0, n]
            by_y += by_u * poses[0, 1, n] + by_v * poses[1, 1, n] + by_w * poses[2, 1, n]
            by_z += by_u * poses[0, 2, n] + by_v * poses[1, 2, n] + by_w * poses[2, 2, n]
        gradient[point, 0] = by_x
        gradient[point, 1] = by_y
        gradient[point, 2] = by_z
    return total
