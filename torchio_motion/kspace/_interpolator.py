"""The short filter that reads an oversampled spectrum between its grid points.

With the taper `s`, the spectrum of `f` at the place `t` is `sum_j w_j(t) FFT(s f)[j]`. We start
from a Kaiser-Bessel taper, and fit weights and taper in turn by least squares over the field of
view.
"""

import functools
from typing import NamedTuple

import numpy as np

from .._core.checks import Array
from ._geometry import COEFFICIENTS

_FITTED_FRACTIONS = (np.arange(32) + 0.5) / 32


class Interpolator(NamedTuple):
    """The filter along one axis.

    Attributes:
        taper: What each voxel is multiplied by before the FFT.
        weights: `(COEFFICIENTS, width)` polynomials, highest power first. At `t` from 0 to 1, they
            are for a place `width / 2 - 1 + t` grid steps after the first point that is read.
    """

    taper: Array
    weights: Array


@functools.lru_cache(maxsize=64)
def interpolator(size: int, fine: int, width: int) -> Interpolator:
    """The filter of `width` points for `size` voxels, padded to `fine`."""
    # A short axis is fitted as a longer one, since few voxels would leave the weights free.
    span = max(size, 0.4 * fine) / fine
    fitted_at = np.linspace(0, np.pi * span, 48)  # radians per grid step
    places = width / 2 - 1 + _FITTED_FRACTIONS
    offsets = places[:, None] - np.arange(width)

    beta = np.pi * np.sqrt((width * (1 - span / 2)) ** 2 - 0.8)
    root = np.sqrt(beta**2 - (width * fitted_at / 2) ** 2)
    taper = root / np.sinh(root)
    taper /= taper[0]
    angles = offsets[:, None] * fitted_at[:, None]
    for _ in range(3):
        cosines = taper[:, None] * np.cos(angles)
        sines = taper[:, None] * np.sin(angles)
        design = np.concatenate([cosines, sines], axis=1)
        normal = np.einsum("txi,txj->tij", design, design)
        weights = np.linalg.solve(normal, cosines.sum(axis=1)[..., None])[..., 0]
        taper = _best_taper(weights, offsets, fitted_at)
    voxels = 2 * np.pi / fine * (np.arange(size) - size // 2)
    polynomials = np.polyfit(_FITTED_FRACTIONS, weights, COEFFICIENTS - 1)
    return Interpolator(_best_taper(weights, offsets, voxels).astype(np.float32), polynomials)


def _best_taper(weights: Array, offsets: Array, angles: Array) -> Array:
    """The taper that brings the filter's response nearest to 1, at these places in the image."""
    response = (weights * np.exp(1j * angles[:, None, None] * offsets)).sum(axis=-1)
    return np.asarray(response.real.sum(axis=1) / (np.abs(response) ** 2).sum(axis=1))
