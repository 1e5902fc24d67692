"""Severity, from 0 to 1, as another name for the relative L2 error in an image."""

import math

import torch

from ...kspace.intensity import as_image
from ...kspace.levels import LevelsLike, Tamed

__all__ = ["error_of", "relative_error", "severity_of"]

_UNUSABLE_ERROR = 0.3
_POWER = 1.5


def error_of(severity: float) -> float:
    """The relative L2 error that a severity stands for."""
    return float(_UNUSABLE_ERROR * severity**_POWER)


def severity_of(error: float) -> float:
    """The severity, at most 1, that a relative L2 error stands for."""
    return min(float((error / _UNUSABLE_ERROR) ** (1 / _POWER)), 1.0)


def relative_error(moved: torch.Tensor, still: torch.Tensor, levels: LevelsLike = None) -> float:
    """The L2 norm of the change in `(C, I, J, K)` voxels, over that of the still image's signal.

    The signal is the intensity above the background, so neither an offset nor a few wild voxels
    change the result. `levels` is as for `simulate`. A blank image has an error of 0.
    """
    before = as_image(still).detach()
    change = torch.linalg.vector_norm(as_image(moved).detach() - before)
    signals = Tamed.of(before, levels, spare_wild=True).signals()
    signal = math.hypot(*map(torch.linalg.vector_norm, signals))
    return float(change) / signal if signal else 0.0
