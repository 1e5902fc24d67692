"""What every adapter does with a sample of named images: draw for each, and keep the targets."""

import contextlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeVar

import torch

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.errors import MotionError, warn
from .._core.nan_background import split_nan
from ..kspace.intensity import has_content
from ._targets import SUFFIXES, after_motion, are_targets, without_motion
from .drawing.severity import relative_error
from .drawing.simulation import Seed, as_generator

UNNAMED = "default_image_name"
# TorchIO 1 and 2 give these names to an image that arrives alone.
_PLACEHOLDERS = (UNNAMED, "tio_default_image")


class Image(NamedTuple):
    """`(C, I, J, K)` voxels and their `(4, 4)` affine."""

    data: torch.Tensor
    affine: Array


class Fixed(Protocol):
    """What a sample needs of a fixed transform."""

    nan_as_empty: bool
    levels: list[float] | None

    def apply_to(self, data: torch.Tensor, affine: ArrayLike) -> torch.Tensor: ...

    def arguments(self) -> dict[str, object]: ...


_Fixed = TypeVar("_Fixed", bound=Fixed, covariant=True)


class Motion(Protocol[_Fixed]):
    """What a sample needs of any transform."""

    shared: bool

    def draw(self, data: torch.Tensor, affine: ArrayLike, rng: Seed = None) -> _Fixed: ...


def draw_each(motion: Motion[_Fixed], images: Mapping[str, Image], rng: Seed) -> dict[str, _Fixed]:
    """Draw for each image of a sample. If `shared`, the first with content draws for all."""
    if getattr(motion, "is_random", False):
        rng = as_generator(rng)

    def draw_for(name: str) -> _Fixed:
        with errors_naming(name):
            return motion.draw(images[name].data, images[name].affine, rng)

    if not motion.shared or len(images) < 2:
        return {name: draw_for(name) for name in images}
    with_content = (name for name, image in images.items() if has_content(image.data))
    return dict.fromkeys(images, draw_for(next(with_content, next(iter(images)))))


def unmoved(data: torch.Tensor) -> torch.Tensor:
    """Voxels in the type that moved ones have, so that the two can be collated."""
    if data.requires_grad:
        return data
    return data.to(torch.complex64 if data.is_complex() else torch.float32)


def checked_suffixes(value: object) -> tuple[str, ...]:
    """The endings of the names of the clean image and of the targets."""
    endings = tuple(value) if checks.is_list(value) else ()
    texts = [ending for ending in endings if isinstance(ending, str) and ending]
    if len(endings) != 2 or len(set(texts)) != 2:
        raise MotionError(f"target_suffixes must be two endings such as {SUFFIXES}, not {value!r}")
    return tuple(texts)


class _Pair(NamedTuple):
    """The names of one image and of its two companions."""

    image: str
    clean: str
    targets: str


class Companions:
    """The clean images and the targets that our transforms keep in a sample.

    Ours are told from the user's own entries by their content, and never by their names alone.

    Args:
        entries: The whole sample by name. An entry of `None` counts as a free place.
        suffixes: The endings of the companions that this transform adds, or `None` for none.
    """

    def __init__(self, entries: Mapping[str, object], suffixes: Sequence[str] | None) -> None:
        self._entries = entries
        self._suffixes = suffixes
        self._earlier: dict[_Pair, Mapping[str, torch.Tensor]] = {}
        for key, value in entries.items():
            if not are_targets(value):
                continue
            clean, own = getattr(value, "suffixes", SUFFIXES)
            if key.endswith(own):
                name = key.removesuffix(own)
                self._earlier[_Pair(name, name + clean, key)] = value

    def movable(self, names: Collection[str]) -> list[str]:
        """Leave out the clean images, which must stay still."""
        clean = {pair.clean for pair in self._earlier}
        return [name for name in names if name not in clean]

    def clean_to_add(self, name: str) -> str | None:
        """The name under which to keep this image as it is now, if that is due.

        Raises:
            MotionError: The user has an entry of the name of a companion.
        """
        pair = self._own_pair(name)
        if pair is None or (pair in self._earlier and self._has(pair.clean)):
            return None
        if name in _PLACEHOLDERS:
            warn(
                "targets=True has no effect on a bare image or tensor: pass a Subject or a"
                " dictionary"
            )
        taken = [key for key in (pair.clean, pair.targets) if self._has(key)]
        if taken and pair not in self._earlier:
            raise MotionError(
                f"the targets of {name!r} would replace the sample's own {taken[0]!r}: give the"
                " transform other target_suffixes, such as ('_still', '_truth')"
            )
        return pair.clean

    def targets(
        self,
        name: str,
        fixed: Fixed | None,
        still: Image,
        moved: torch.Tensor,
        voxels_of: Callable[[str], torch.Tensor],
    ) -> dict[str, Mapping[str, torch.Tensor]]:
        """The targets to add or renew, by their names. Earlier ones learn of every later motion.

        Args:
            name: The image's name.
            fixed: What moved it, or `None` if it stayed still.
            still: The image before that.
            moved: Its `(C, I, J, K)` voxels now.
            voxels_of: It gives the voxels of a clean image, by name.
        """
        pairs = {pair: value for pair, value in self._earlier.items() if pair.image == name}
        own = self._own_pair(name)
        if own is not None and own not in pairs:
            pairs[own] = without_motion(still.data.shape, self._suffixes or SUFFIXES)
        if fixed is None or not pairs:
            return {pair.targets: value for pair, value in pairs.items()}
        plan = fixed.plan(still.affine, still.data.shape) if hasattr(fixed, "plan") else None
        if plan is None and own is not None:
            raise MotionError("TorchIO's own motion has no poses to give as targets")
        renewed: dict[str, Mapping[str, torch.Tensor]] = {}
        for pair, earlier in pairs.items():
            clean = still.data
            if earlier["applied"] and self._has(pair.clean):
                clean = voxels_of(pair.clean)
            renewed[pair.targets] = after_motion(earlier, plan, _error(fixed, moved, clean, pair))
        return renewed

    def _own_pair(self, name: str) -> _Pair | None:
        if self._suffixes is None:
            return None
        return _Pair(name, *(name + suffix for suffix in self._suffixes))

    def _has(self, key: str) -> bool:
        return self._entries.get(key) is not None


def _error(fixed: Fixed, moved: torch.Tensor, clean: torch.Tensor, pair: _Pair) -> float:
    if len(clean) == 1:
        # A series may repeat one volume.
        clean = clean.expand(len(moved), -1, -1, -1)
    if clean.shape != moved.shape:
        raise MotionError(
            f"{pair.clean!r} has shape {tuple(clean.shape)} and the image {tuple(moved.shape)}, so"
            f" {pair.targets!r} cannot be renewed: give both images the same spatial transforms"
        )
    if fixed.nan_as_empty:
        clean, _ = split_nan(clean)
        moved, _ = split_nan(moved)
    return relative_error(moved, clean, fixed.levels)


@contextlib.contextmanager
def errors_naming(name: str) -> Iterator[None]:
    """Add an image's name to any of our errors."""
    try:
        yield
    except MotionError as error:
        if name in _PLACEHOLDERS:
            raise
        raise type(error)(f"image {name!r}: {error}") from None
