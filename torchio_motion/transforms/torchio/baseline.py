"""TorchIO's own motion, seeded, as the baseline of comparisons."""

import threading
from typing import TypedDict, Unpack

import numpy as np
import torch
import torchio as tio

from ..._core import checks
from ..._core.checks import ArrayLike
from ..._core.nan_background import split_nan, with_nan
from ..drawing.simulation import SEED_LIMIT, Seed, as_generator
from .base import FixedMotionTransform, MotionTransform
from .drawn import RandomMotionTransform
from .images import VERSION, make_image
from .options import TransformOptions

__all__ = ["RandomBaselineMotion", "SeededBaseline", "torchio_motion"]

# torch has one generator for all threads.
_SEEDING = threading.Lock()


class BaselineSettings(TypedDict, total=False):
    """The arguments of `RandomBaselineMotion` that say what it does."""

    degrees: float | tuple[float, float]
    translation: float | tuple[float, float]
    num_transforms: int
    preserve_zeros: bool
    nan_as_empty: bool


class _SeededBaseline(FixedMotionTransform):
    """TorchIO's own motion with one seed.

    Args:
        seed: The seed of torch's generator while TorchIO draws.
        options: The arguments of TorchIO's transform, with lists for its ranges.
        preserve_zeros: Whether a defaced or stripped region stays at zero.
        nan_as_empty: Whether NaN voxels are taken as zero, and given back as NaN.
        **kwargs: See `TransformOptions`.
    """

    def __init__(
        self,
        seed: int,
        options: dict[str, object],
        preserve_zeros: bool = False,
        *,
        nan_as_empty: bool = False,
        **kwargs: Unpack[TransformOptions],
    ) -> None:
        super().__init__(**kwargs)
        self.seed = seed
        self.options = options
        self.preserve_zeros = preserve_zeros
        self.args_names = ["seed", "options", "preserve_zeros"]
        _set_nan_as_empty(self, nan_as_empty)

    def apply_to(self, data: torch.Tensor, affine: ArrayLike) -> torch.Tensor:
        """Return `(C, I, J, K)` voxels under TorchIO's motion. This does not roll `p`."""
        empty = None
        if self.nan_as_empty:
            data, empty = split_nan(data)
        if data.is_complex():
            moved = torch.complex(self._signed(data.real, affine), self._signed(data.imag, affine))
        else:
            moved = self._moved(data, affine)
        if self.preserve_zeros:
            moved = moved * (data != 0)
        return with_nan(moved, empty)

    def _signed(self, part: torch.Tensor, affine: ArrayLike) -> torch.Tensor:
        """TorchIO pads with the lowest value, so each sign is moved apart, with zeros around it."""
        return self._moved(part.clamp(min=0), affine) - self._moved((-part).clamp(min=0), affine)

    def _moved(self, data: torch.Tensor, affine: ArrayLike) -> torch.Tensor:
        options = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in self.options.items()
        }
        kind = tio.RandomMotion if VERSION == 1 else tio.Motion
        transform = kind(**options)
        image = make_image(data.float(), np.array(affine))
        with _SEEDING, torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(self.seed)
            moved: torch.Tensor = transform(image).data
        return moved


# Stored histories and pickles hold the class's own name, with its underscore.
SeededBaseline = _SeededBaseline


class RandomBaselineMotion(RandomMotionTransform):
    """The installed TorchIO's own random motion, as a baseline to compare with.

    It wraps `tio.RandomMotion` of TorchIO 1 or `tio.Motion` of TorchIO 2, so that recipes and the
    adapters can use either under one name.

    Args:
        degrees: The `(low, high)` range of each angle in degrees. A number `d` means `(-d, d)`.
        translation: The range of each shift in mm, given in the same way.
        num_transforms: The number of sudden moves.
        preserve_zeros: Whether voxels that are zero in the input, as after defacing or stripping,
            stay at zero.
        nan_as_empty: Whether NaN voxels are taken as zero, and given back as NaN.
        **kwargs: The keywords in `TransformOptions`, such as `p`, `include` and `exclude`. There
            are no poses to give as `targets`.

    Raises:
        MotionError: An argument is out of range.
    """

    def __init__(
        self,
        degrees: float | tuple[float, float] = 10,
        translation: float | tuple[float, float] = 10,
        num_transforms: int = 2,
        *,
        preserve_zeros: bool = False,
        nan_as_empty: bool = False,
        **kwargs: Unpack[TransformOptions],
    ) -> None:
        super().__init__(**kwargs)
        self.degrees = _range("degrees", degrees)
        self.translation = _range("translation", translation)
        self.num_transforms = checks.integer("num_transforms", num_transforms, minimum=1)
        self.preserve_zeros = checks.flag("preserve_zeros", preserve_zeros)
        self.args_names = ["degrees", "translation", "num_transforms", "preserve_zeros"]
        _set_nan_as_empty(self, nan_as_empty)

    def draw(self, data: torch.Tensor, affine: ArrayLike, rng: Seed = None) -> SeededBaseline:
        """Draw the seed that TorchIO will use.

        This does not roll `p`, so call `applies` first if some images are to stay still.

        Args:
            data: The `(C, I, J, K)` voxels. The draw does not depend on them.
            affine: The `(4, 4)` affine, on which the draw does not depend either.
            rng: A NumPy generator or a seed. By default the draw follows `torch.manual_seed`.

        Returns:
            A fixed transform whose `apply_to` runs TorchIO's motion with that seed.
        """
        options = self.arguments()
        del options["preserve_zeros"]
        options.pop("nan_as_empty", None)
        seed = int(as_generator(rng).integers(SEED_LIMIT))
        return SeededBaseline(seed, options, self.preserve_zeros, nan_as_empty=self.nan_as_empty)


def _set_nan_as_empty(transform: MotionTransform, nan_as_empty: bool) -> None:
    """Record the option only if it is on, so that earlier releases read all other histories."""
    if checks.flag("nan_as_empty", nan_as_empty):
        transform.nan_as_empty = True
        transform.args_names.append("nan_as_empty")


def _range(name: str, value: float | tuple[float, float]) -> tuple[float, float]:
    low, high = checks.bounds(name, value)
    if checks.is_list(value):
        return low, high
    return -abs(high), abs(high)


def torchio_motion(
    data: torch.Tensor, affine: ArrayLike, seed: int, **settings: Unpack[BaselineSettings]
) -> torch.Tensor:
    """Return `(C, I, J, K)` voxels under one seeded draw of `RandomBaselineMotion(**settings)`."""
    drawn = RandomBaselineMotion(**settings).draw(data, affine, seed)
    return drawn.apply_to(data, affine)
