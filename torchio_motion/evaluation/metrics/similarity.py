"""An image against a reference, by scikit-image. The image is brought onto the reference's grid.

Each score is NaN, with a warning that says why, where it is undefined.
"""

import numpy as np

from ..._core import checks
from ..._core.checks import Array
from ..._core.imports.extras import require
from ..._core.volumes import ImageLike, as_volume, on_grid, undefined

__all__ = ["nrmse", "psnr", "ssim"]

_SSIM_WINDOW = 7  # voxels; scikit-image's default


def ssim(image: ImageLike, reference: ImageLike, data_range: float | None = None) -> float:
    """Measure the mean structural similarity (SSIM), in windows that are 7 voxels wide.

    Args:
        image: The image to score, which is brought onto the grid of `reference`.
        reference: The true image.
        data_range: The span of possible intensities. By default it is that of the reference.

    Returns:
        A number up to 1, which equal images reach. It is NaN, with a warning, if the window does
        not fit or the span is zero.

    Raises:
        ImageError: The two cannot be brought onto one grid.
        MissingExtraError: The extra `evaluation` is not installed.
    """
    metrics = require("skimage.metrics", "evaluation")
    found, truth = _on_one_grid(image, reference)
    span = _span(truth, data_range)
    if not span:
        return undefined("SSIM", "the reference is constant")
    if min(truth.shape) < _SSIM_WINDOW:
        reason = f"its window of {_SSIM_WINDOW} voxels does not fit in shape {truth.shape}"
        return undefined("SSIM", reason)
    return float(metrics.structural_similarity(found, truth, data_range=span))


def psnr(image: ImageLike, reference: ImageLike, data_range: float | None = None) -> float:
    """Measure the peak signal-to-noise ratio (PSNR).

    Args:
        image: The image to score, which is brought onto the grid of `reference`.
        reference: The true image.
        data_range: The span of possible intensities. By default it is that of the reference.

    Returns:
        The ratio in dB, which is infinite for equal images. It is NaN, with a warning, if the span
        is zero.

    Raises:
        ImageError: The two cannot be brought onto one grid.
        MissingExtraError: The extra `evaluation` is not installed.
    """
    metrics = require("skimage.metrics", "evaluation")
    found, truth = _on_one_grid(image, reference)
    span = _span(truth, data_range)
    if not span:
        return undefined("PSNR", "the reference is constant")
    with np.errstate(divide="ignore"):
        return float(metrics.peak_signal_noise_ratio(truth, found, data_range=span))


def nrmse(image: ImageLike, reference: ImageLike) -> float:
    """Measure the relative L2 error, `|image - reference| / |reference|`.

    Args:
        image: The image to score, which is brought onto the grid of `reference`.
        reference: The true image.

    Returns:
        The error, which is 0 for equal images. It is NaN, with a warning, if the reference is zero
        everywhere.

    Raises:
        ImageError: The two cannot be brought onto one grid.
        MissingExtraError: The extra `evaluation` is not installed.

    Examples:
        >>> import torchio_motion as tm
        >>> tm.evaluation.nrmse([3, 5], reference=[3, 4])
        0.2
    """
    metrics = require("skimage.metrics", "evaluation")
    found, truth = _on_one_grid(image, reference)
    if not truth.any():
        return undefined("NRMSE", "the reference is zero everywhere")
    return float(metrics.normalized_root_mse(truth, found))


def _span(truth: Array, data_range: float | None) -> float:
    if data_range is None:
        return float(np.ptp(truth))
    return checks.number("data_range", data_range, above=0)


def _on_one_grid(image: ImageLike, reference: ImageLike) -> tuple[Array, Array]:
    """Both images in one floating-point type, without their axes of a single voxel."""
    target = as_volume(reference, "reference")
    resampled = on_grid(image, target, "image", order=1)
    dtype = np.result_type(resampled, target.data, np.float32)
    found = np.atleast_1d(resampled.squeeze()).astype(dtype, copy=False)
    truth = np.atleast_1d(target.data.squeeze()).astype(dtype, copy=False)
    return found, truth
