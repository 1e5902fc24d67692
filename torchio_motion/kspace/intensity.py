"""Voxels as the engine takes them."""

import cmath
import contextlib
from collections.abc import Iterator

import numpy as np
import torch

from .._core.errors import ImageError
from .levels import Tamed

__all__ = ["as_image", "full_precision", "has_content", "signal_of"]

_AUTOCAST_DEVICES = ("cpu", "cuda", "xpu", "mps")
_GLANCE = 8  # voxels between those that are looked at first


def as_image(data: object, *, keep_double: bool = False) -> torch.Tensor:
    """Return `(C, I, J, K)` voxels as a finite float32 or complex64 tensor."""
    if isinstance(data, np.ndarray) and data.dtype.kind in "biufc":
        kind = np.complex64 if data.dtype.kind == "c" else np.float32
        # A long series has no room for a copy. Torch shares only what it may write, and forwards.
        is_shareable = data.flags.writeable and min(data.strides, default=0) >= 0
        data = torch.from_numpy(np.array(data, dtype=kind, copy=None if is_shareable else True))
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
    if not cmath.isfinite(image.detach().sum().item()):
        bad = int((~torch.isfinite(image)).sum())
        if bad:
            advice = "replace them first"
            if not image.isinf().any():
                advice += ", or give nan_as_empty=True to simulate or to the transform"
            raise ImageError(f"data has {bad:,} voxels that are NaN or infinite; {advice}")
    return image


def has_content(data: torch.Tensor) -> bool:
    """Whether `(..., I, J, K)` voxels vary within any volume, as a missing modality's do not."""
    glance = data[..., ::_GLANCE, ::_GLANCE, ::_GLANCE]
    for voxels in (glance, data):
        filled = voxels.nan_to_num() if voxels.is_floating_point() else voxels
        if (filled != filled[..., :1, :1, :1]).any():
            return True
    return False


def signal_of(voxels: torch.Tensor) -> torch.Tensor:
    """Real `(..., I, J, K)` intensities above their background, by the rule of `levels`."""
    image = as_image(voxels.reshape(-1, *(1, 1, 1, *voxels.shape)[-3:]), keep_double=True)
    return torch.stack(Tamed.of(image, spare_wild=True).signals()).reshape(voxels.shape)


@contextlib.contextmanager
def full_precision() -> Iterator[None]:
    """Switch off autocast on this thread, which would make the engine's products 16-bit."""
    with contextlib.ExitStack() as stack:
        for device in _AUTOCAST_DEVICES:
            if torch.amp.is_autocast_available(device) and torch.is_autocast_enabled(device):
                stack.enter_context(torch.autocast(device, enabled=False))
        yield
