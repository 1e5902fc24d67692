"""TorchIO's own motion, seeded, as the baseline of comparisons."""

import threading
from typing import Any

import numpy as np
import torch
import torchio as tio

from .._core import checks
from .._core.checks import Array
from .torchio_base import VERSION, _FixedMotion, _RandomMotion, make_image

__all__ = ["RandomBaselineMotion", "_SeededBaseline", "torchio_motion"]

_SEEDING = threading.Lock()  # torch has one generator for all threads


class _SeededBaseline(_FixedMotion):
    def __init__(
        self, seed: int, options: dict[str, Any], preserve_zeros: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.seed = seed
        self.options = options
        self.preserve_zeros = preserve_zeros
        self.args_names = ["seed", "options", "preserve_zeros"]

    def apply_to(self, data: torch.Tensor, affine: Any) -> torch.Tensor:
        options = {k: tuple(v) if isinstance(v, list) else v for k, v in self.options.items()}
        transform = (tio.RandomMotion if VERSION == 1 else tio.Motion)(**options)
        with _SEEDING, torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.seed)
            moved = transform(make_image(data.float(), np.array(affine))).data
        return moved * (data != 0) if self.preserve_zeros else moved


class RandomBaselineMotion(_RandomMotion):
    """The installed TorchIO's own random motion, under one name and usable in recipes.

    Args:
        degrees: The range of each angle; a number `d` means `(-d, d)`.
        translation: The same in mm.
        num_transforms: How many sudden moves.
        preserve_zeros: Keep a defaced or stripped region at zero.
        **kwargs: TorchIO's own arguments, such as `p`, `include` and `exclude`.
    """

    def __init__(
        self,
        degrees: float | tuple[float, float] = 10,
        translation: float | tuple[float, float] = 10,
        num_transforms: int = 2,
        *,
        preserve_zeros: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.degrees = _range("degrees", degrees)
        self.translation = _range("translation", translation)
        self.num_transforms = checks.integer("num_transforms", num_transforms, minimum=1)
        self.preserve_zeros = checks.flag("preserve_zeros", preserve_zeros)
        self.args_names = ["degrees", "translation", "num_transforms", "preserve_zeros"]

    def _draw(self, rng: np.random.Generator, data: torch.Tensor, affine: Array) -> _SeededBaseline:
        options = self._arguments()
        keep = options.pop("preserve_zeros")
        return _SeededBaseline(int(rng.integers(2**62)), options, keep)


def _range(name: str, value: Any) -> tuple[float, float]:
    low, high = checks.bounds(name, value)
    return (low, high) if isinstance(value, list | tuple) else (-abs(high), abs(high))


def torchio_motion(data: torch.Tensor, affine: Any, seed: int, **options: Any) -> torch.Tensor:
    return (
        RandomBaselineMotion(**options)
        ._draw(np.random.default_rng(seed), data, affine)
        .apply_to(data, affine)
    )
