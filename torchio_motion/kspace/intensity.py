"""Checking voxels, and the rule for images with negative values."""

from typing import Any

import numpy as np
import torch

from .._core.errors import ImageError

__all__ = ["as_image"]


def as_image(data: Any, *, keep_double: bool = False) -> torch.Tensor:
    """Return `(C, I, J, K)` voxels as a finite float32 or complex64 tensor."""
    if isinstance(data, np.ndarray) and data.dtype.kind in "biufc":
        kind = np.complex64 if data.dtype.kind == "c" else np.float32
        data = torch.from_numpy(np.array(data, dtype=kind))
    if not isinstance(data, torch.Tensor):
        raise ImageError(f"data must be a numeric tensor or array, not {type(data).__name__}")
    if data.ndim != 4 or not data.numel():
        raise ImageError(
            f"data must have shape (C, I, J, K), not {tuple(data.shape)}:"
            " add a channel axis to a volume, and a last axis of length 1 to a slice"
        )
    image = data.as_subclass(torch.Tensor).resolve_conj()
    if not keep_double or image.dtype not in (torch.float64, torch.complex128):
        image = image.to(torch.complex64 if image.is_complex() else torch.float32)
    # Any NaN or infinity reaches the sum, which is far cheaper than testing each voxel.
    if not torch.isfinite(image.detach().sum()) and (bad := int((~torch.isfinite(image)).sum())):
        raise ImageError(f"data has {bad:,} voxels that are NaN or infinite; replace them first")
    return image


def levels(volume: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor] | None:
    """The background and the minimum of a real volume with negative values, otherwise `None`.

    The background is the median of the faces of the field of view. It does not move with the
    head, and the magnitude is taken from the minimum: `|moved(x - b) + b - min| + min`.
    """
    if volume.is_complex() or (floor := volume.amin()) >= 0:
        return None
    faces = [
        volume.select(axis, end).flatten()
        for axis in range(3)
        for end in (0, -1)
        if volume.shape[axis] > 1
    ]
    return torch.cat(faces).median(), floor


def magnitude(moved: torch.Tensor, background: Any, floor: Any) -> torch.Tensor:
    """The real image again, from the complex one of a volume less its background."""
    return (moved + (background - floor)).abs() + floor
