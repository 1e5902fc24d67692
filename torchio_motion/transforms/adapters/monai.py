"""MONAI's array and dictionary transforms, over the same draws as TorchIO's."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypeVar, Unpack

import numpy as np
import torch

from ..._core import checks
from ..._core.checks import Array
from ..._core.errors import ImageError, warn
from ..._core.imports.extras import require
from .._samples import (
    UNNAMED,
    Companions,
    Image,
    checked_suffixes,
    draw_each,
    errors_naming,
    unmoved,
)
from ..drawing.simulation import SEED_LIMIT, generator_of_rank
from ..torchio.base import FixedMotionTransform, MotionTransform
from ..torchio.drawn import RandomMotionTransform
from ..torchio.random import HeadMotionOptions, RandomHeadMotion
from .options import as_motion

if not TYPE_CHECKING:
    require("monai", "monai")

from monai.data.meta_obj import get_track_meta
from monai.data.meta_tensor import MetaTensor
from monai.transforms.transform import MapTransform, RandomizableTransform, Transform
from monai.utils.type_conversion import convert_to_tensor

__all__ = ["HeadMotion", "HeadMotiond", "RandHeadMotion", "RandHeadMotiond"]

MonaiImage: TypeAlias = torch.Tensor | Array
# No 2-D image that lies in a 3-D world is expected to have more channels than this.
_MOST_CHANNELS = 8
_Key = TypeVar("_Key", bound=Hashable)
_DEFAULT_SEVERITY = (0.2, 0.8)
_HONOURED_BY_KEY = ("targets", "include", "exclude", "shared")


class HeadMotion(Transform):
    """Apply a fixed transform to a channel-first 2-D or 3-D image.

    `CacheDataset` caches the result. If `motion` has a `p` below 1, the roll follows
    `torch.manual_seed` and is cached too. `RandHeadMotion(motion=...)` rolls anew each epoch.

    Args:
        motion: A fixed transform, such as `NodMotion()`.

    Raises:
        ImageError: `motion` is a random transform.
    """

    def __init__(self, motion: FixedMotionTransform) -> None:
        self.motion = _as_fixed(motion, type(self).__name__)

    def __call__(self, data: MonaiImage) -> torch.Tensor:
        """Move one image.

        Args:
            data: The `(C, I, J, K)` or `(C, I, J)` image. A `MetaTensor` brings its own affine, and
                anything else counts as 1 mm RAS.

        Returns:
            The image in the same shape, as float32 or complex. It is a `MetaTensor` with the
            input's metadata, unless MONAI's tracking of metadata is off.

        Raises:
            ImageError: An image has another number of axes, or is not finite.
        """
        if not self.motion.applies():
            return _moved(data, None)
        return _moved(data, self.motion.draw(*_unpacked(data)))


class HeadMotiond(MapTransform):
    """Apply a fixed transform to several images of a dictionary, as `HeadMotion` does to one.

    Args:
        keys: The keys of the images to move.
        motion: A fixed transform. Its `p`, `targets`, `include` and `exclude` are obeyed.
        allow_missing_keys: Whether a sample may lack some of `keys`.

    Raises:
        ImageError: `motion` is a random transform.
    """

    def __init__(
        self,
        keys: Collection[Hashable] | Hashable,
        motion: FixedMotionTransform,
        allow_missing_keys: bool = False,
    ) -> None:
        super().__init__(keys, allow_missing_keys)
        self.motion = _as_fixed(motion, type(self).__name__, _HONOURED_BY_KEY)

    def __call__(self, data: Mapping[_Key, object]) -> dict[Hashable, object]:
        """Move the images of one sample.

        Args:
            data: The sample, with a `(C, I, J, K)` or `(C, I, J)` image under each of `keys`.

        Returns:
            A new dictionary with the moved images, and with their targets if those were asked for.
            Other entries are passed on.

        Raises:
            ImageError: An image has another number of axes, or is not finite.
            KeyError: The sample lacks one of `keys`, and `allow_missing_keys` is false.
        """
        sample: dict[Hashable, object] = dict(data.items())
        keys = list(self.key_iterator(sample))
        images = _selected(self.motion, sample, keys)
        drawn = draw_each(self.motion, images, None) if self.motion.applies() else {}
        suffixes = self.motion.target_suffixes if self.motion.targets else None
        return _moved_sample(sample, keys, images, drawn, suffixes)


class RandHeadMotion(RandomizableTransform):
    """Apply random motion to a channel-first 2-D or 3-D image.

    The motion is that of `RandomHeadMotion`, and `set_random_state` seeds it.

    Args:
        severity: How much harm the motion does, from 0 (none) to 1 (unusable). It is a number, or a
            `(low, high)` range to draw from.
        prob: The chance that a sample moves, from 0 to 1. It multiplies the `p` of `motion`.
        motion: Another of this package's transforms to draw from, such as a loaded recipe. It takes
            the place of `severity`.
        **kwargs: The other arguments of `RandomHeadMotion`, such as `kinds` and `phase_encode`,
            except `p`.

    Attributes:
        drawn: The fixed transform of the last call, or `None` if that call moved nothing.

    Raises:
        TypeError: `kwargs` holds `p`, or is given beside `motion`.
    """

    _honoured: tuple[str, ...] = ()

    def __init__(
        self,
        severity: float | tuple[float, float] = (0.2, 0.8),
        prob: float = 1.0,
        *,
        motion: MotionTransform | None = None,
        **kwargs: Unpack[HeadMotionOptions],
    ) -> None:
        if "p" in kwargs or (motion is not None and kwargs):
            raise TypeError(f"cannot use {', '.join(kwargs)} here: use prob, or set it on motion")
        RandomizableTransform.__init__(self, checks.number("prob", prob, minimum=0, maximum=1))
        if motion is None:
            motion = RandomHeadMotion(severity, **kwargs)
        elif checks.bounds("severity", severity) != _DEFAULT_SEVERITY:
            warn(f"severity={severity} has no effect beside motion: set it on that transform")
        self.motion = as_motion(motion, type(self).__name__, self._honoured)
        self.drawn: FixedMotionTransform | None = None
        self._seed = 0

    def randomize(self, data: object = None) -> None:
        """Roll `prob`, and take the seed of the next draw from MONAI's random state.

        Args:
            data: It is not used. MONAI's interface asks for it.
        """
        super().randomize(None)
        self._seed = int(self.R.randint(SEED_LIMIT, dtype=np.int64))

    def __call__(self, data: MonaiImage, randomize: bool = True) -> torch.Tensor:
        """Move one image.

        Args:
            data: The `(C, I, J, K)` or `(C, I, J)` image. A `MetaTensor` brings its own affine, and
                anything else counts as 1 mm RAS.
            randomize: Whether to draw anew. Otherwise the last roll and seed are used again.

        Returns:
            The image in the same shape, as float32 or complex. It is a `MetaTensor` with the
            input's metadata, unless MONAI's tracking of metadata is off.

        Raises:
            ImageError: An image has another number of axes, or is not finite.
        """
        if randomize:
            self.randomize()
        self._drawn_for({UNNAMED: _unpacked(data)})
        return _moved(data, self.drawn)

    def _drawn_for(self, images: Mapping[str, Image]) -> dict[str, FixedMotionTransform]:
        """The fixed transform of each image, or nothing if `prob` or `p` skips the sample."""
        rng = generator_of_rank(self._seed)
        drawn = {}
        if self._do_transform and self.motion.applies(rng):
            drawn = draw_each(self.motion, images, rng)
        self.drawn = next(iter(drawn.values()), None)
        return drawn


class RandHeadMotiond(RandHeadMotion, MapTransform):
    """Apply random motion to several images of a dictionary, as `RandHeadMotion` does to one.

    The images share one motion unless `shared=False`. `targets=True`, given here or on `motion`,
    adds `<key>_clean` and `<key>_motion`, also where the sample is skipped.

    Args:
        keys: The keys of the images to move.
        severity: How much harm the motion does, from 0 (none) to 1 (unusable). It is a number, or a
            `(low, high)` range to draw from.
        prob: The chance that a sample moves, from 0 to 1. It multiplies the `p` of `motion`.
        motion: Another of this package's transforms to draw from, such as a loaded recipe. It takes
            the place of `severity`, and its `include` and `exclude` choose among `keys`.
        allow_missing_keys: Whether a sample may lack some of `keys`.
        **kwargs: The other arguments of `RandomHeadMotion`, such as `kinds` and `phase_encode`,
            except `p`.

    Raises:
        TypeError: `kwargs` holds `p`, or holds anything but `targets` and `target_suffixes`
            beside `motion`.

    Examples:
        >>> import torch
        >>> from torchio_motion.monai import RandHeadMotiond
        >>> box = torch.zeros(1, 32, 32)
        >>> box[:, 8:24, 8:24] = 1
        >>> transform = RandHeadMotiond("image", severity=0.5).set_random_state(0)
        >>> result = transform({"image": box, "label": box})
        >>> torch.equal(result["image"], box), torch.equal(result["label"], box)
        (False, True)
    """

    _honoured = _HONOURED_BY_KEY
    # Without any of its own, it takes those of `motion`.
    target_suffixes: tuple[str, ...] | None = None

    def __init__(
        self,
        keys: Collection[Hashable] | Hashable,
        severity: float | tuple[float, float] = (0.2, 0.8),
        prob: float = 1.0,
        *,
        motion: MotionTransform | None = None,
        allow_missing_keys: bool = False,
        **kwargs: Unpack[HeadMotionOptions],
    ) -> None:
        targets = checks.flag("targets", kwargs.pop("targets", False))
        suffixes = kwargs.pop("target_suffixes", None)
        MapTransform.__init__(self, keys, allow_missing_keys)
        RandHeadMotion.__init__(self, severity, prob, motion=motion, **kwargs)
        self.targets = targets or self.motion.targets
        if suffixes is not None:
            self.target_suffixes = checked_suffixes(suffixes)

    # The released class derives from the array transform, although it takes a dictionary.
    def __call__(  # type: ignore[override]
        self, data: Mapping[_Key, object], randomize: bool = True
    ) -> dict[Hashable, object]:
        """Move the images of one sample.

        Args:
            data: The sample, with a `(C, I, J, K)` or `(C, I, J)` image under each of `keys`.
            randomize: Whether to draw anew. Otherwise the last roll and seed are used again.

        Returns:
            A new dictionary with the moved images, and with their targets if those were asked for.
            Other entries are passed on.

        Raises:
            ImageError: An image has another number of axes, or is not finite.
            KeyError: The sample lacks one of `keys`, and `allow_missing_keys` is false.
        """
        if randomize:
            self.randomize()
        sample: dict[Hashable, object] = dict(data.items())
        keys = list(self.key_iterator(sample))
        images = _selected(self.motion, sample, keys)
        suffixes = (self.target_suffixes or self.motion.target_suffixes) if self.targets else None
        return _moved_sample(sample, keys, images, self._drawn_for(images), suffixes)


def _as_fixed(motion: object, adapter: str, honoured: Collection[str] = ()) -> MotionTransform:
    if isinstance(motion, RandomMotionTransform):
        raise ImageError("a random motion would be cached: give it to RandHeadMotion(motion=...)")
    return as_motion(motion, adapter, honoured)


def _selected(
    motion: MotionTransform, sample: Mapping[Hashable, object], keys: Iterable[Hashable]
) -> dict[str, Image]:
    """The images under `keys` that the transform's `include` and `exclude` let it move."""
    by_name = {str(key): key for key in keys}
    images = {}
    for name in Companions(_named(sample), None).movable(by_name):
        included = motion.include is None or name in motion.include
        if included and name not in (motion.exclude or ()):
            images[name] = _unpacked(sample[by_name[name]])
    return images


def _named(sample: Mapping[Hashable, object]) -> dict[str, object]:
    return {str(key): value for key, value in sample.items()}


def _moved_sample(
    sample: Mapping[Hashable, object],
    keys: Iterable[Hashable],
    images: Mapping[str, Image],
    drawn: Mapping[str, FixedMotionTransform],
    suffixes: Sequence[str] | None,
) -> dict[Hashable, object]:
    companions = Companions(_named(sample), suffixes)
    result = dict(sample)
    for key in keys:
        name = str(key)
        if name not in images:
            continue
        if clean_name := companions.clean_to_add(name):
            result[clean_name] = _moved(sample[key], None).clone()
        still = images[name]
        with errors_naming(name):
            image = _moved(sample[key], drawn.get(name))
            voxels = image.as_subclass(torch.Tensor).reshape(-1, *still.data.shape[1:])
            targets = companions.targets(
                name, drawn.get(name), still, voxels, lambda clean: _unpacked(sample[clean]).data
            )
        result[key] = image
        result.update(targets.items())
    return result


def _unpacked(image: object) -> Image:
    """Return `(C, I, J, K)` voxels and a RAS affine, from a 2-D or 3-D channel-first image."""
    if getattr(image, "ndim", 0) not in (3, 4):
        raise ImageError("an image must be (C, I, J, K) or (C, I, J): use EnsureChannelFirst")
    affine = np.eye(4)
    if isinstance(image, MetaTensor):
        _warn_if_channel_is_missing(image)
        own = image.affine.cpu().numpy()
        axes = min(len(own), 4) - 1
        affine[:axes, :axes] = own[:axes, :axes]
        affine[:axes, 3] = own[:axes, -1]
        if image.meta.get("space") == "LPS":
            affine[:2] *= -1
    data = convert_to_tensor(image, track_meta=False)
    return Image(data.reshape(*data.shape[:3], -1), affine)


def _warn_if_channel_is_missing(image: MetaTensor) -> None:
    if image.ndim != 3 or len(image) == 1:
        return
    stored_shape = [int(size) for size in image.meta.get("spatial_shape", ())]
    loaded_as_volume = len(stored_shape) == 3 and stored_shape[0] == len(image)
    placed_in_3d = len(image.affine) == 4 and not np.allclose(image.affine.cpu(), np.eye(4))
    if loaded_as_volume or (placed_in_3d and len(image) > _MOST_CHANNELS):
        warn(
            f"an image of shape {tuple(image.shape)} is moved as {len(image)} channels of one 2-D"
            " slice, but its metadata shows a volume: add EnsureChannelFirst, or load it with"
            " ensure_channel_first=True"
        )


def _moved(image: object, fixed: FixedMotionTransform | None) -> torch.Tensor:
    """Apply a fixed transform, if there is one, and keep the image's shape and metadata."""
    if fixed is None:
        return unmoved(convert_to_tensor(image, track_meta=get_track_meta()))
    data = fixed.apply_to(*_unpacked(image)).reshape(-1, *getattr(image, "shape", ())[1:])
    if not get_track_meta():
        return data
    result = MetaTensor(data)
    if isinstance(image, MetaTensor):
        result.copy_meta_from(image)  # type: ignore[no-untyped-call]  # MONAI gives it no types
    return result
