"""Motion on batches of tensors."""

from typing import Any

import numpy as np
import torch

from .._core import checks
from .._core.errors import ImageError, MotionError
from ._random_head import RandomHeadMotion
from .torchio_base import _Common, torch_seeded_generator

__all__ = ["BatchMotion", "as_motion"]


def as_motion(motion: Any) -> Any:
    if not isinstance(motion, _Common):
        raise MotionError(f"motion must be one of this package's transforms, not {motion!r}")
    return motion


class BatchMotion(torch.nn.Module):
    """Motion for each image of a batch, on its device and differentiable in it.

    Like dropout, it does nothing in evaluation mode.

    Args:
        motion: One of this package's transforms; by default `RandomHeadMotion()`.
        p: The chance that an image moves.
    """

    def __init__(self, motion: Any = None, p: float = 1.0) -> None:
        super().__init__()
        self.motion = as_motion(RandomHeadMotion() if motion is None else motion)
        self.p = checks.number("p", p, minimum=0, maximum=1)

    def forward(self, images: torch.Tensor, affine: Any = None) -> torch.Tensor:
        """`images` are `(B, C, I, J, K)` or `(B, C, I, J)`; `affine` is `(4, 4)` or `(B, 4, 4)`,
        by default the images' own or 1 mm RAS."""
        if images.ndim not in (4, 5):
            raise ImageError(f"images must be (B, C, I, J, K) or (B, C, I, J), not {images.shape}")
        if not self.training:
            return images
        affine = getattr(images, "affine", np.eye(4)) if affine is None else affine
        affines = checks.array("affine", affine, None, ImageError)
        if affines.shape not in ((4, 4), (len(images), 4, 4)):
            raise ImageError(f"affine must be (4, 4) or ({len(images)}, 4, 4), not {affines.shape}")
        rng = torch_seeded_generator()
        result = (
            images.clone() if images.is_floating_point() or images.is_complex() else images.float()
        )
        for i, grid in enumerate(np.broadcast_to(affines, (len(images), 4, 4))):
            if rng.random() < self.p:
                data = images[i].as_subclass(torch.Tensor).reshape(*images.shape[1:4], -1)
                result[i] = (
                    self.motion._draw(rng, data, grid)
                    .apply_to(data, grid)
                    .reshape(images.shape[1:])
                )
        return result
