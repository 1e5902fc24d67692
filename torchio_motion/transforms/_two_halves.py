"""The two kinds of transform: a random one draws a fixed one, and a fixed one moves voxels."""

from typing import TYPE_CHECKING, Self

import torch
import torchio as tio

from .._core.checks import ArrayLike
from ._common import MotionTransform
from ._plain import FIXED_KINDS
from ._seeding import Seed
from ._torchio1 import TorchIO1Transform
from ._torchio2 import TorchIO2Transform
from .torchio_base import VERSION

if TYPE_CHECKING:
    _Hooks = MotionTransform

    class _RandomToTorchIO: ...

elif VERSION == 1:
    _Hooks = TorchIO1Transform
    _RandomToTorchIO = tio.transforms.augmentation.RandomTransform
else:
    _Hooks = TorchIO2Transform
    _RandomToTorchIO = object


class FixedMotionTransform(_Hooks):
    """A transform that does the same every time, and that history rebuilds from `args_names`."""

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        FIXED_KINDS[cls.__name__] = cls

    def draw(self, data: torch.Tensor, affine: ArrayLike, rng: Seed = None) -> Self:
        """Return this transform, which has nothing left to draw."""
        return self

    def apply_to(self, data: torch.Tensor, affine: ArrayLike) -> torch.Tensor:
        """Move one image. This does not roll `p`.

        Args:
            data: `(C, I, J, K)` voxels, which are not changed.
            affine: `(4, 4)` from voxels to RAS+ mm.

        Returns:
            New voxels of the same shape.
        """
        raise NotImplementedError


class RandomMotionTransform(_Hooks, _RandomToTorchIO):
    """A transform whose `draw` gives a new fixed transform each time. A subclass defines `draw`."""

    is_random = True
    # Among random nods, one that falls between two lines is no mistake of the user's.
    _reports_missed_nods = False
