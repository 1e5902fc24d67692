"""MONAI's array and dictionary transforms, over the same draws as TorchIO's."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from .._core.checks import Array
from .._core.errors import ImageError
from .._core.extras import require
from ._random_head import RandomHeadMotion
from ._targets import targets as make_targets
from .module import as_motion
from .torchio_base import CLEAN, TARGETS, _RandomMotion, named_errors

if not TYPE_CHECKING:
    require("monai", "monai")

from monai.data import MetaTensor, get_track_meta
from monai.transforms import MapTransform, RandomizableTransform, Transform
from monai.utils import convert_to_tensor

__all__ = ["HeadMotion", "HeadMotiond", "RandHeadMotion", "RandHeadMotiond"]


def _unpack(image: Any) -> tuple[torch.Tensor, Array]:
    """`(C, I, J, K)` voxels and a RAS affine from a channel-first image."""
    if getattr(image, "ndim", 0) not in (3, 4):
        raise ImageError("an image must be (C, I, J, K) or (C, I, J): use EnsureChannelFirst")
    affine = np.eye(4)
    if isinstance(image, MetaTensor):
        own = image.affine.cpu().numpy()
        size = min(len(own), 4) - 1
        affine[:size, :size] = own[:size, :size]
        affine[:size, 3] = own[:size, -1]
        if image.meta.get("space") == "LPS":
            affine[:2] *= -1
    data = convert_to_tensor(image, track_meta=False)
    return data.reshape(*data.shape[:3], -1), affine


def _applied(fixed: Any, image: Any, name: Any = None) -> Any:
    if fixed is None:
        kind = None if convert_to_tensor(image).is_complex() else torch.float32
        return convert_to_tensor(image, dtype=kind, track_meta=get_track_meta())
    moved = named_errors(name, fixed.apply_to, *_unpack(image)).reshape(image.shape)
    if not get_track_meta():
        return moved
    return (
        MetaTensor(moved).copy_meta_from(image)
        if isinstance(image, MetaTensor)
        else MetaTensor(moved)
    )


def _fixed(motion: Any) -> Any:
    if isinstance(as_motion(motion), _RandomMotion):
        raise ImageError("a random motion would be cached: give it to RandHeadMotion(motion=...)")
    return motion


class HeadMotion(Transform):
    """Apply a fixed transform such as `NodMotion()`. `CacheDataset` caches the result."""

    def __init__(self, motion: Any) -> None:
        self.motion = _fixed(motion)

    def __call__(self, data: Any) -> Any:
        return _applied(self.motion, data)


class HeadMotiond(MapTransform):
    """`HeadMotion` for each of `keys`."""

    def __init__(self, keys: Any, motion: Any, allow_missing_keys: bool = False) -> None:
        super().__init__(keys, allow_missing_keys)
        self.motion = _fixed(motion)

    def __call__(self, data: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
        result = dict(data)
        return result | {k: _applied(self.motion, result[k], k) for k in self.key_iterator(result)}


class RandHeadMotion(RandomizableTransform):
    """`RandomHeadMotion` for a channel-first 2-D or 3-D image, seeded by `set_random_state`.

    Args:
        severity: From 0 (none) to 1 (unusable); a number or a range.
        prob: The chance of motion.
        motion: Another of this package's transforms to draw from, such as a loaded recipe.
        **kwargs: The other arguments of `RandomHeadMotion`.

    Attributes:
        drawn: The fixed transform of the last call, or `None` if it was skipped.
    """

    def __init__(
        self,
        severity: float | tuple[float, float] = (0.2, 0.8),
        prob: float = 1.0,
        *,
        motion: Any = None,
        **kwargs: Any,
    ) -> None:
        if "p" in kwargs or (motion is not None and kwargs):
            raise TypeError(f"cannot use {', '.join(kwargs)} here: use prob, or set it on motion")
        RandomizableTransform.__init__(self, prob)
        self.motion = RandomHeadMotion(severity, **kwargs) if motion is None else as_motion(motion)
        self.drawn: Any = None
        self._seed = 0

    def randomize(self, data: Any = None) -> None:
        super().randomize(None)
        self._seed = int(self.R.randint(2**62, dtype=np.int64))

    def _chosen(self, images: Mapping[Any, Any]) -> dict[Any, Any]:
        rng = np.random.default_rng(self._seed)
        unpacked = {str(k): _unpack(v) for k, v in images.items()}
        chosen = self.motion._choose(unpacked, rng, skip=not self._do_transform)
        self.drawn = next(iter(chosen.values()), None)
        return {key: chosen[str(key)] for key in images if str(key) in chosen}

    def __call__(self, data: Any, randomize: bool = True) -> Any:
        if randomize:
            self.randomize()
        self._chosen({"default_image_name": data})
        return _applied(self.drawn, data)


class RandHeadMotiond(RandHeadMotion, MapTransform):
    """`RandHeadMotion` for each of `keys`, which share one motion unless `shared=False`.

    `targets=True` adds `<key>_clean` and `<key>_motion`, also where `prob` skips the sample.
    """

    def __init__(
        self,
        keys: Any,
        severity: float | tuple[float, float] = (0.2, 0.8),
        prob: float = 1.0,
        *,
        targets: bool = False,
        allow_missing_keys: bool = False,
        **kwargs: Any,
    ) -> None:
        MapTransform.__init__(self, keys, allow_missing_keys)
        RandHeadMotion.__init__(self, severity, prob, **kwargs)
        self.targets = targets

    def __call__(self, data: Any, randomize: bool = True) -> Any:
        result = dict(data)
        if randomize:
            self.randomize()
        for key, fixed in self._chosen({k: result[k] for k in self.key_iterator(result)}).items():
            if self.targets:
                result[f"{key}{CLEAN}"] = _applied(None, data[key]).clone()
                result[f"{key}{TARGETS}"] = make_targets(fixed, *_unpack(data[key]))
            result[key] = _applied(fixed, data[key], key)
        return result
