"""Metrics of how much signal has left the head: entropy, EFC, FBER, QI1 and QI2."""

import math
from typing import Any

import numpy as np
from scipy import ndimage, stats
from scipy.special import entr

from ..._core.checks import Array
from ..._core.volumes import Volume, as_volume, on_grid, undefined
from ..segmentation.head_masks import air_mask, head_mask, widened
from .overlap import binary
from .tissue import MAD_TO_SD

__all__ = ["efc", "entropy", "fber", "qi1", "qi2"]

_NO_AIR = "the air is empty or zeroed, as after defacing or stripping"


def entropy(image: Any) -> float:
    """Image entropy, `-sum(u ln u)` with `u = |x| / sqrt(sum x^2)`. Ghosts and blur raise it."""
    return _entropy("Entropy", as_volume(image).data)


def efc(image: Any, frame: Any = None) -> float:
    """The entropy focus criterion: `entropy` over that of a uniform image, from 0 to 1.

    `frame` masks a zero-filled region to leave out.
    """
    volume = as_volume(image)
    values = volume.data if frame is None else volume.data[~_mask(frame, volume, "frame")]
    if values.size < 2:
        return undefined("EFC", "fewer than two voxels are left")
    return _entropy("EFC", values) / (math.sqrt(values.size) * math.log(values.size) / 2)


def fber(image: Any, head: Any = None, air: Any = None) -> float:
    """Foreground to background energy, `median(x^2)` in the head over that in the air.

    Without `air`, the air is all that lies outside `head`. Without either, both are estimated.
    """
    volume, inside, outside = _regions(image, head, air)
    if not inside.any():
        return undefined("FBER", "the head mask is empty")
    if not outside.any() or not (noise := np.median(volume.data[outside].astype(float) ** 2)):
        return undefined("FBER", _NO_AIR)
    return float(np.median(volume.data[inside].astype(float) ** 2) / noise)


def qi1(image: Any, head: Any = None, air: Any = None) -> float:
    """The share of the air that is artefact (Mortamet et al., 2009).

    Those are voxels over 10 MADs above the air's median, at least 10 mm from the head, that
    survive an opening. The masks are as in `fber`.
    """
    volume, inside, outside = _regions(image, head, air)
    values = volume.data[outside].astype(float)
    median = np.median(values) if values.size else 0
    if not values.size or not (spread := MAD_TO_SD * np.median(np.abs(values - median))):
        return undefined("QI1", _NO_AIR)
    bright = outside & (volume.data > median + 10 * spread)
    reach = np.rint(10 / volume.grid.spacing).astype(int)
    bright &= ~widened(inside, reach)
    return float(ndimage.binary_opening(bright.squeeze()).sum() / values.size)


def qi2(image: Any, head: Any = None, air: Any = None) -> float:
    """How far the air departs from pure noise (Mortamet et al., 2009).

    With the air's 99th percentile scaled to 100, this is the mean gap between its density and a
    fitted chi-squared, above the density's upper half maximum. The masks are as in `fber`.
    """
    volume, _, outside = _regions(image, head, air)
    values = volume.data[outside].astype(float)
    if values.size < 1000:
        return undefined("QI2", f"it needs 1000 voxels of air and has {values.size}; " + _NO_AIR)
    if np.median(values) <= 0 or values.min() == values.max():
        return undefined("QI2", _NO_AIR)
    sample = np.quantile(np.maximum(values, 0), (np.arange(2000) + 0.5) / 2000)
    sample *= 100 / np.quantile(sample, 0.99)
    grid = np.linspace(0, 100, 500)
    density = stats.norm.pdf(grid[:, None], sample, 4).mean(axis=1)
    tail = slice(np.flatnonzero(density > density.max() / 2)[-1], None)
    with np.errstate(all="ignore"):
        fitted = stats.chi2.pdf(grid[tail], *stats.chi2.fit(sample[:1900], 32))
    return float(np.abs(density[tail] - fitted).mean())


def _entropy(metric: str, values: Array) -> float:
    magnitude = np.abs(values[values != 0].astype(float))
    if not magnitude.size:
        return undefined(metric, "the image is zero everywhere")
    return float(entr(magnitude / np.linalg.norm(magnitude)).sum())


def _mask(mask: Any, volume: Volume, name: str) -> Array:
    return binary(on_grid(mask, volume, name))


def _regions(image: Any, head: Any, air: Any) -> tuple[Volume, Array, Array]:
    volume = as_volume(image)
    if air is not None:
        outside = _mask(air, volume, "air")
        return volume, ~outside if head is None else _mask(head, volume, "head"), outside
    if head is not None:
        inside = _mask(head, volume, "head")
        return volume, inside, ~inside
    inside = head_mask(volume)
    return volume, inside, air_mask(volume, inside)
