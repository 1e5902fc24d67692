"""How well two segmentations agree. The second is brought onto the first one's grid."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import torch

from ..._core.checks import Array
from ..._core.errors import ImageError
from ..._core.extras import require
from ..._core.volumes import as_volume, is_fractional, on_grid, undefined

__all__ = ["dice", "dice_per_label", "hausdorff_distance", "surface_distance"]


def binary(mask: Array) -> Array:
    """Labels other than 0, or probabilities over one half."""
    return mask > 0.5 if is_fractional(mask) else mask != 0


def dice(a: Any, b: Any) -> float:
    """`2 |A & B| / (|A| + |B|)`, of labels other than 0 or of probabilities over one half.

    >>> dice([1, 1, 0, 0], [0, 1, 1, 0])
    0.5
    """
    first, second = _pair(a, b)
    return _dice(binary(first), binary(second), "Dice")


def dice_per_label(a: Any, b: Any, labels: Iterable[int] | None = None) -> dict[int, float]:
    """Dice for each of `labels`; by default for each label other than 0 in either map."""
    first, second = _pair(a, b)
    if is_fractional(first) or is_fractional(second):
        raise ImageError("dice_per_label needs whole-number labels; for probabilities use dice")
    either = (first != 0) | (second != 0)
    if labels is None:
        first = first[either]
        second = second[either]
        labels = np.setdiff1d(np.union1d(first, second), [0]).tolist()
    return {int(n): _dice(first == n, second == n, f"Dice of label {n}") for n in labels}


def hausdorff_distance(a: Any, b: Any, percentile: float | None = None) -> float:
    """The largest distance in mm between two surfaces, or a `percentile` of it (extra `monai`)."""
    return _distance("compute_hausdorff_distance", a, b, percentile=percentile)


def surface_distance(a: Any, b: Any) -> float:
    """The mean symmetric distance in mm between two surfaces (extra `monai`)."""
    return _distance("compute_average_surface_distance", a, b, symmetric=True)


def _pair(a: Any, b: Any) -> tuple[Array, Array]:
    first = as_volume(a, "a")
    return first.data, on_grid(b, first, "b")


def _dice(a: Array, b: Array, metric: str) -> float:
    if not (total := np.count_nonzero(a) + np.count_nonzero(b)):
        return undefined(metric, "both masks are empty")
    return float(2 * np.count_nonzero(a & b) / total)


def _distance(function: str, a: Any, b: Any, **options: Any) -> float:
    compute = getattr(require("monai.metrics", "monai"), function)
    first = as_volume(a, "a")
    second = as_volume(b, "b")
    masks = [binary(mask) for mask in _pair(first, second)]
    if not all(mask.any() for mask in masks):
        return undefined("The surface distance", "a mask is empty")
    grid = (second if first.geometry is None else first).grid
    spacing = grid.spacing[np.array(grid.shape) > 1].tolist()
    tensors = [torch.from_numpy(mask.squeeze().copy())[None, None] for mask in masks]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # about MONAI's own internal calls
        return float(compute(*tensors, include_background=True, spacing=spacing, **options))
