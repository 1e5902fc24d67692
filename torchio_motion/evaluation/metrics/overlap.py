"""How well two segmentations agree. The second is brought onto the first one's grid."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import torch

from ..._core import checks
from ..._core.checks import Array
from ..._core.errors import ImageError
from ..._core.imports.extras import require
from ..._core.volumes import ImageLike, as_volume, is_fractional, on_grid, undefined

__all__ = ["dice", "dice_per_label", "hausdorff_distance", "surface_distance"]


def dice(a: ImageLike, b: ImageLike) -> float:
    """Measure the Dice overlap of two masks, `2 |A & B| / (|A| + |B|)`.

    Args:
        a: A mask. Labels count where they are not 0, and probabilities where they exceed one half.
        b: The other mask, which is brought onto the grid of `a`.

    Returns:
        A number from 0 to 1, or NaN with a warning if both masks are empty.

    Raises:
        ImageError: The two cannot be brought onto one grid.

    Examples:
        >>> import torchio_motion as tm
        >>> tm.evaluation.dice([1, 1, 0, 0], [0, 1, 1, 0])
        0.5
    """
    first, second = _on_one_grid(a, b)
    return _dice(binary(first), binary(second), "Dice")


def dice_per_label(
    a: ImageLike, b: ImageLike, labels: Iterable[int] | None = None
) -> dict[int, float]:
    """Measure the Dice overlap of each label in two label maps.

    Args:
        a: A map of whole-number labels.
        b: The other map, which is brought onto the grid of `a`.
        labels: The labels to score. By default they are all labels other than 0 in either map.

    Returns:
        The overlap from 0 to 1, by label. It is NaN, with a warning, for a label that neither map
        has.

    Raises:
        ImageError: A map holds fractions, or the two cannot be brought onto one grid.

    Examples:
        >>> import torchio_motion as tm
        >>> tm.evaluation.dice_per_label([1, 1, 0, 2], [0, 1, 1, 2])
        {1: 0.5, 2: 1.0}
    """
    first, second = _on_one_grid(a, b)
    if is_fractional(first) or is_fractional(second):
        raise ImageError("dice_per_label needs whole-number labels; for probabilities use dice")
    if labels is None:
        labelled = (first != 0) | (second != 0)
        first = first[labelled]
        second = second[labelled]
        labels = [label for label in np.union1d(first, second).tolist() if label != 0]
    return {
        int(label): _dice(first == label, second == label, f"Dice of label {label}")
        for label in labels
    }


def hausdorff_distance(a: ImageLike, b: ImageLike, percentile: float | None = None) -> float:
    """Measure the largest distance between the surfaces of two masks.

    Args:
        a: A mask. Labels count where they are not 0, and probabilities where they exceed one half.
        b: The other mask, which is brought onto the grid of `a`.
        percentile: The percentile of the distances to take in place of the largest, such as 95.

    Returns:
        The distance in mm, or NaN with a warning if a mask is empty.

    Raises:
        ImageError: The two cannot be brought onto one grid.
        MissingExtraError: The extra `monai` is not installed.
    """
    if percentile is not None:
        percentile = checks.number("percentile", percentile, above=0, maximum=100)
    metrics = require("monai.metrics", "monai")
    return _distance(partial(metrics.compute_hausdorff_distance, percentile=percentile), a, b)


def surface_distance(a: ImageLike, b: ImageLike) -> float:
    """Measure the mean symmetric distance between the surfaces of two masks.

    Args:
        a: A mask. Labels count where they are not 0, and probabilities where they exceed one half.
        b: The other mask, which is brought onto the grid of `a`.

    Returns:
        The distance in mm, or NaN with a warning if a mask is empty.

    Raises:
        ImageError: The two cannot be brought onto one grid.
        MissingExtraError: The extra `monai` is not installed.
    """
    metrics = require("monai.metrics", "monai")
    return _distance(partial(metrics.compute_average_surface_distance, symmetric=True), a, b)


def binary(mask: Array) -> Array:
    """Labels other than 0, or probabilities over one half."""
    if is_fractional(mask):
        return mask > 0.5
    return np.asarray(mask != 0)


def _on_one_grid(a: ImageLike, b: ImageLike) -> tuple[Array, Array]:
    first = as_volume(a, "a")
    return first.data, on_grid(b, first, "b")


def _dice(first: Array, second: Array, metric: str) -> float:
    total = np.count_nonzero(first) + np.count_nonzero(second)
    if not total:
        return undefined(metric, "both masks are empty")
    return float(2 * np.count_nonzero(first & second) / total)


def _distance(measure: Callable[..., torch.Tensor], a: ImageLike, b: ImageLike) -> float:
    """Apply one of MONAI's surface distances, in the voxel size of whichever mask has one."""
    first = as_volume(a, "a")
    second = as_volume(b, "b")
    masks = [binary(mask) for mask in _on_one_grid(first, second)]
    if not all(mask.any() for mask in masks):
        return undefined("The surface distance", "a mask is empty")
    grid = second.grid if first.geometry is None else first.grid
    # An axis of one voxel is dropped, or else all of a single slice would be surface.
    spacing = grid.spacing[np.array(grid.shape) > 1].tolist()
    batches = [torch.from_numpy(mask.squeeze().copy())[None, None] for mask in masks]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # about MONAI's own internal calls
        return float(measure(*batches, include_background=True, spacing=spacing))
