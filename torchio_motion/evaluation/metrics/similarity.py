"""An image against a reference, by scikit-image. The image is brought onto the reference's grid."""

from typing import Any

import numpy as np

from ..._core.checks import Array
from ..._core.extras import require
from ..._core.volumes import as_volume, on_grid, undefined

__all__ = ["nrmse", "psnr", "ssim"]


def ssim(image: Any, reference: Any, data_range: float | None = None) -> float:
    """Mean structural similarity in 7-voxel windows. The range defaults to the reference's."""
    found, truth, metrics = _pair(image, reference)
    if not (span := data_range or float(np.ptp(truth))):
        return undefined("SSIM", "the reference is constant")
    if min(truth.shape) < 7:
        return undefined("SSIM", f"its window of 7 voxels does not fit in shape {truth.shape}")
    return float(metrics.structural_similarity(found, truth, data_range=span))


def psnr(image: Any, reference: Any, data_range: float | None = None) -> float:
    """Peak signal-to-noise ratio in dB; infinite for equal images."""
    found, truth, metrics = _pair(image, reference)
    if not (span := data_range or float(np.ptp(truth))):
        return undefined("PSNR", "the reference is constant")
    with np.errstate(divide="ignore"):
        return float(metrics.peak_signal_noise_ratio(truth, found, data_range=span))


def nrmse(image: Any, reference: Any) -> float:
    """The relative L2 error, `|image - reference| / |reference|`."""
    found, truth, metrics = _pair(image, reference)
    if not truth.any():
        return undefined("NRMSE", "the reference is zero everywhere")
    return float(metrics.normalized_root_mse(truth, found))


def _pair(image: Any, reference: Any) -> tuple[Array, Array, Any]:
    truth = as_volume(reference, "reference")
    pair = on_grid(image, truth, "image", order=1), truth.data
    kind = np.result_type(*pair, np.float32)
    first, second = (np.atleast_1d(data.squeeze()).astype(kind, copy=False) for data in pair)
    return first, second, require("skimage.metrics", "evaluation")
