"""Motion on batches of tensors."""

import sys
from collections.abc import Callable
from typing import Literal

import numpy as np
import torch

from ..._core import checks
from ..._core.checks import Array, ArrayLike
from ..._core.errors import ImageError, warn
from ...kspace.intensity import full_precision
from ..drawing.simulation import as_generator
from ..torchio.base import MotionTransform
from ..torchio.random import RandomHeadMotion
from .options import as_motion
from .together import draw_blind, move_together

__all__ = ["BatchMotion"]


class BatchMotion(torch.nn.Module):
    """A PyTorch module that gives each image of a batch its own motion.

    It works on the device of the batch. Like dropout, it returns its input unchanged after
    `.eval()`. The result is differentiable in the images wherever `simulate` is.

    On any device but the CPU, the images move together and no voxel leaves the device. That covers
    `RandomHeadMotion`, the nods and fixed trajectories, on volumes and single slices with one coil.
    Any other scan goes through the CPU one image at a time, with a warning.

    Args:
        motion: One of this package's transforms. The default is `RandomHeadMotion()`.
        p: The chance that an image moves, from 0 to 1. It multiplies the `p` of `motion`.
        backend: `"auto"` chooses by the device. `"torch"` moves the images together on the CPU too.

    Raises:
        MotionError: `motion` is not a transform of this package, or `p` is out of range.

    Examples:
        >>> import torch
        >>> import torchio_motion as tm
        >>> batch = torch.zeros(2, 1, 32, 32)
        >>> batch[..., 8:24, 8:24] = 1
        >>> motion = tm.BatchMotion(tm.RandomHeadMotion(severity=0.5))
        >>> torch.equal(motion(batch), batch)
        False
        >>> torch.equal(motion.eval()(batch), batch)
        True
    """

    backend = "auto"

    def __init__(
        self,
        motion: MotionTransform | None = None,
        p: float = 1.0,
        *,
        backend: Literal["auto", "torch"] = "auto",
    ) -> None:
        super().__init__()
        self.motion = RandomHeadMotion() if motion is None else as_motion(motion, "BatchMotion")
        self.p = checks.number("p", p, minimum=0, maximum=1)
        self.backend = checks.choice("backend", backend, ("auto", "torch"))

    def forward(self, images: torch.Tensor, affine: ArrayLike | None = None) -> torch.Tensor:
        """Draw and apply a motion for each image. The channels of an image share it.

        Args:
            images: The `(B, C, I, J, K)` or `(B, C, I, J)` voxels.
            affine: The `(4, 4)` or `(B, 4, 4)` matrices from voxel indices to RAS+ mm. The default
                is the images' own affine if they have one, and otherwise 1 mm RAS.

        Returns:
            A new floating-point or complex batch of the same shape, or `images` itself after
            `.eval()`.

        Raises:
            ImageError: `images` or `affine` has another shape.
        """
        if images.ndim not in (4, 5):
            raise ImageError(f"images must be (B, C, I, J, K) or (B, C, I, J), not {images.shape}")
        if not self.training:
            return images
        # A draw is Python and NumPy, which `torch.compile` has to leave alone. Its import is slow,
        # and nothing is being compiled before that.
        if "torch._dynamo" not in sys.modules:
            return self._moved(images, affine)
        eagerly: Callable[[object], Callable[..., torch.Tensor]] = torch.compiler.disable
        return eagerly(self._moved)(images, affine)

    def _moved(self, images: torch.Tensor, affine: ArrayLike | None) -> torch.Tensor:
        affines = _affines(images, affine)
        rng = as_generator()
        keeps_type = images.is_floating_point() or images.is_complex()
        kind = images.dtype if keeps_type else torch.float32
        volumes = images.as_subclass(torch.Tensor).reshape(*images.shape[:4], -1)
        result = images.to(kind, memory_format=torch.contiguous_format, copy=True)
        is_together = self.backend == "torch" or not images.is_cpu
        draws = {}
        for index, own_affine in enumerate(affines):
            if rng.random() >= self.p or not self.motion.applies(rng):
                continue
            data = volumes[index]
            if is_together and (draw := draw_blind(self.motion, own_affine, data.shape, rng)):
                draws[index] = draw
                continue
            if is_together:
                warn(f"BatchMotion moves this scan of {type(self.motion).__name__} image by image")
            moved = self.motion.draw(data, own_affine, rng).apply_to(data, own_affine)
            if moved.shape != data.shape:
                raise ImageError("BatchMotion keeps each image's shape, and so takes no repeats")
            result[index] = moved.reshape(images.shape[1:])
        if draws:
            with full_precision():
                precise = volumes.to(torch.promote_types(kind, torch.float32))
                for indices, moved in move_together(precise, draws, self.motion):
                    result[indices] = moved.reshape(-1, *images.shape[1:]).to(kind)
        return result


def _affines(images: torch.Tensor, affine: ArrayLike | None) -> Array:
    """`(B, 4, 4)`, with one affine for each image."""
    given = getattr(images, "affine", np.eye(4)) if affine is None else affine
    affines = checks.array("affine", given, None, ImageError)
    one_each = (len(images), 4, 4)
    if affines.shape not in ((4, 4), one_each):
        raise ImageError(f"affine must be (4, 4) or {one_each}, not {affines.shape}")
    return np.broadcast_to(affines, one_each)
