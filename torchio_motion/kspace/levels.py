"""The one rule that gives an image its intensity levels.

The engine moves what stands above the *background*, and takes the magnitude from the *floor*:
`|moved(x - background) + background - floor| + floor`. Both are zero in a magnitude image. In one
that has been scaled and shifted they are found again from its air, so that they shift with it.
Every statistic here is a rank, which a few voxels of any value do not move.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import torch

from .._core import checks
from .._core.checks import Array
from .._core.errors import ImageError

__all__ = ["Levels", "LevelsLike", "Tamed", "checked_levels"]

LevelsLike: TypeAlias = Sequence[float] | float | None

_SAMPLED_VOXELS = 8192
# "A few" are this many voxels, or one in `_FEW_IN` of a small image.
_FEW = 24
_FEW_IN = 64
_FEWEST_WITH_AIR = 256  # voxels; a smaller image has edges that look flat by chance
# A natural tail ends within this many times the distance from its few-th voxel to its 4 x few-th.
_TAIL_REACH = 8
# These are shares of the span of the intensities.
_FLAT_AIR = 1e-4
_NOISY_AIR = 0.06
_QUIET_AIR = 0.015  # tissue is rougher than this, and so cannot pass for air that has an offset
_SMALL_OFFSET = 0.05
_DEEPEST_UNDERSHOOT = 0.3
_HIGHEST_PEAK = 1.0
_NEAR_ZERO = 1e-3
# The noise of many coils, or smoothed noise, stays up to this many times its depth above zero.
_MANY_COILS = 16
# Undershoot and noise put less than this share of an image's energy below its air.
_LITTLE_ENERGY = 0.02
# Shares of the voxels that show a mask, in the whole image and on the edges of its field of view.
_MASKED = 0.01
_STRIPPED = 0.05
_MASKED_EDGES = 0.9
_NEIGHBOURS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))


class Levels(NamedTuple):
    """The intensity levels of one volume.

    Attributes:
        background: The intensity that does not move.
        floor: The intensity from which the magnitude is taken.
        dark: The intensity of no signal, from which an error is measured.
        masked: Another intensity that stands for no signal, as around a z-scored brain, if any.
    """

    background: float = 0.0
    floor: float = 0.0
    dark: float = 0.0
    masked: float | None = None

    def signal(self, voxels: torch.Tensor) -> torch.Tensor:
        """Real intensities as they were before any offset. They may be `voxels` itself."""
        if voxels.is_complex():
            return voxels.abs()
        signal = voxels - self.dark if self.dark else voxels
        if self.masked is None:
            return signal
        rounding = _FLAT_AIR * (self.masked - self.dark)
        return signal.masked_fill((voxels - self.masked).abs() <= rounding, 0)


def checked_levels(value: object) -> list[float] | None:
    """Accept `(background, floor)`, one number for both, or `None` for the rule's own."""
    if value is None:
        return None
    pair = [value, value] if np.ndim(value) == 0 else value  # type: ignore[arg-type]
    background, floor = checks.array("levels", pair, (2,), ImageError).tolist()
    if floor > background:
        raise ImageError(f"levels is (background, floor), and the floor cannot be higher: {value}")
    return [background, floor]


@dataclass(frozen=True, eq=False)
class Tamed:
    """An image as the engine takes it, with nothing below its floor.

    What was taken off, such as the undershoot of a resampling, is put back where it was.

    Attributes:
        original: The `(C, I, J, K)` image.
        voxels: The image to simulate, which is `original` itself if nothing was taken off.
        levels: Those of each channel.
    """

    original: torch.Tensor
    voxels: torch.Tensor
    levels: Sequence[Levels]

    @classmethod
    def of(
        cls, image: torch.Tensor, stated: LevelsLike = None, *, spare_wild: bool = False
    ) -> "Tamed":
        """Apply the rule to finite floating-point or complex `(C, I, J, K)` voxels.

        Args:
            image: The voxels, which are not changed.
            stated: The `(background, floor)` of every channel, in place of the rule.
            spare_wild: Whether a few voxels far outside the range of all others are taken off too.
                They are no anatomy, and would ghost across the image.
        """
        pair = checked_levels(stated)
        if image.is_complex():
            if pair is not None and any(pair):
                raise ImageError(f"levels is {stated}, but a complex image has no offset")
            return cls(image, image, [Levels()] * len(image))
        volumes = list(image)
        found = [_tamed(volume, pair, spare_wild) for volume in volumes]
        tamed = [volume for volume, _ in found]
        unchanged = all(new is old for new, old in zip(tamed, volumes, strict=True))
        voxels = image
        if not unchanged:
            voxels = torch.stack(tamed) if len(tamed) > 1 else tamed[0][None]
        return cls(image, voxels, [levels for _, levels in found])

    def restored(self, moved: torch.Tensor) -> torch.Tensor:
        """The result of simulating `voxels`, with what was taken off them."""
        if self.voxels is self.original:
            return moved
        taken_off = self.voxels != self.original
        return torch.where(taken_off, self.original + (moved - self.voxels), moved)

    def signals(self) -> list[torch.Tensor]:
        """The `Levels.signal` of each channel."""
        return [each.signal(volume) for each, volume in zip(self.levels, self.voxels, strict=True)]


def _tamed(
    volume: torch.Tensor, stated: list[float] | None, spare_wild: bool
) -> tuple[torch.Tensor, Levels]:
    ranks = _Ranks(volume.detach())
    if stated is None:
        levels = _levels(ranks)
        wild = ranks.wild_voxels() if spare_wild else None
        if wild is not None:
            volume = _filled(volume, wild, levels.background)
    else:
        background, floor = stated
        levels = Levels(background, floor, floor, background if background > floor else None)
    if ranks.least < levels.floor:
        volume = volume.clamp(min=levels.floor)
    return volume, levels


class _Ranks:
    """The order of the intensities of a real `(I, J, K)` volume, from a sample where that serves.

    Attributes:
        least: The minimum.
        sample: Sorted intensities from all over the volume.
        low: The lowest intensity of the sample but for a few.
        span: The distance from there to the highest but for a few.
    """

    def __init__(self, volume: torch.Tensor) -> None:
        self.volume = volume
        self.least, self._greatest = _extremes(volume)
        axes = max(sum(size > 1 for size in volume.shape), 1)
        self._take_sample(math.ceil((volume.numel() / _SAMPLED_VOXELS) ** (1 / axes)))
        if not self.span and self.least < self._greatest:
            # The object is too small for the sample to find it.
            self._take_sample(1)

    def _take_sample(self, step: int) -> None:
        self.sample = np.sort(self.volume[::step, ::step, ::step].numpy(force=True), axis=None)
        few = _few(self.sample.size)
        self._trimmed = self.sample[few : self.sample.size - few]
        self.low = float(self._trimmed[0])
        self.span = float(self._trimmed[-1]) - self.low

    def share_near(self, level: float, within: float) -> float:
        """The share of the voxels that lie `within` a share of the span of this level."""
        return _share_near(self.sample, level, within * self.span)

    def is_darkest(self, level: float) -> bool:
        """Whether no more lies below this level than noise or a resampling's undershoot does."""
        if self.low >= level:
            return True
        if level - self.low > _DEEPEST_UNDERSHOOT * self.span:
            return False
        energies = np.square((self._trimmed - level) / self.span)
        return bool(energies[self._trimmed < level].sum() < _LITTLE_ENERGY * energies.sum())

    def lowest(self) -> float:
        """The minimum, but for a few voxels that stand apart from the rest."""
        tail = self._tail(-1)
        return -float(tail[tail <= _natural_end(tail, self.span, 0)][0])

    def wild_voxels(self) -> torch.Tensor | None:
        """The mask of a few voxels that lie far outside the range of all others, if any do."""
        bounds = []
        for sign, margin in ((-1, _DEEPEST_UNDERSHOOT), (1, _HIGHEST_PEAK)):
            extreme = self._greatest if sign > 0 else -self.least
            sampled = self.low + self.span if sign > 0 else -self.low
            if extreme > sampled + margin * self.span:
                extreme = min(extreme, _natural_end(self._tail(sign), self.span, margin))
            bounds.append(sign * extreme)
        if bounds == [self.least, self._greatest]:
            return None
        return (self.volume < bounds[0]) | (self.volume > bounds[1])

    def _tail(self, sign: int) -> Array:
        """The `4 x few + 1` highest values of the whole volume times `sign`, highest first."""
        count = 4 * _few(self.volume.numel()) + 1
        edge = float(self.sample[::-sign][min(count, self.sample.size) - 1])
        beyond = self.volume[self.volume > edge if sign > 0 else self.volume < edge]
        values = sign * np.append(beyond.numpy(force=True), np.full(count, edge))
        return np.sort(values)[: -count - 1 : -1]


def _extremes(volume: torch.Tensor) -> tuple[float, float]:
    """The minimum and the maximum, which NumPy finds sooner than torch does on the CPU."""
    voxels = volume.numpy() if volume.is_cpu else volume
    return float(voxels.min()), float(voxels.max())


def _few(count: int) -> int:
    return min(_FEW, count // _FEW_IN)


def _share_near(ordered: Array, level: float, distance: float) -> float:
    first = np.searchsorted(ordered, level - distance, "left")
    last = np.searchsorted(ordered, level + distance, "right")
    return float(last - first) / len(ordered)


def _natural_end(tail: Array, span: float, margin: float) -> float:
    """The value beyond which the voxels of a tail stand apart, by at least `margin` spans."""
    outer = float(tail[len(tail) // 4])
    fall = outer - float(tail[-1])
    if fall >= 0.75 * span:
        # The tail is the whole object, as in a point phantom.
        return math.inf
    return outer + max(_TAIL_REACH * fall, margin * span)


class _Air(NamedTuple):
    """The densest third of the voxels on the edges of the field of view, which is air if any is.

    Attributes:
        level: The middle of that third.
        width: Its range.
        edges: All voxels on the edges, sorted.
    """

    level: float
    width: float
    edges: Array

    @classmethod
    def of(cls, volume: torch.Tensor) -> "_Air":
        corners = [slice(None, None, max(size - 1, 1)) for size in volume.shape]
        lines = []
        for axis, size in enumerate(volume.shape):
            if size > 1:
                along = (*corners[:axis], slice(None), *corners[axis + 1 :])
                lines.append(volume[along].numpy(force=True).ravel())
        edges = np.sort(np.concatenate(lines))
        third = len(edges) // 3
        widths = edges[third:] - edges[: len(edges) - third]
        start = int(widths.argmin())
        return cls(float(edges[start + third // 2]), float(widths[start]), edges)

    @property
    def darkest(self) -> float:
        """A low value of the noise. That of a magnitude image is near zero."""
        rank = max(len(self.edges) // 50, min(_FEW, len(self.edges) // 8))
        return min(float(self.edges[rank]), self.level)


def _levels(ranks: _Ranks) -> Levels:
    if not ranks.span or ranks.volume.numel() < _FEWEST_WITH_AIR:
        return Levels() if ranks.least >= 0 else _signed_levels(ranks, None)
    air = _Air.of(ranks.volume)
    is_flat = air.width <= _FLAT_AIR * ranks.span
    is_air = air.width <= (_QUIET_AIR if ranks.low >= 0 else _NOISY_AIR) * ranks.span
    if is_air and ranks.is_darkest(air.level):
        return _levels_of_flat_air(ranks, air) if is_flat else _levels_of_noisy_air(ranks, air)
    is_mask = _share_near(air.edges, air.level, _FLAT_AIR * ranks.span) > _MASKED_EDGES
    if is_mask:
        return _signed_levels(ranks, air.level)
    # No air is in view, so only negative values can show an offset.
    undershoots = ranks.share_near(0, _NEAR_ZERO) > _STRIPPED and ranks.is_darkest(0)
    if ranks.least >= 0 or undershoots or ranks.lowest() >= 0:
        return Levels()
    return _signed_levels(ranks, 0 if ranks.share_near(0, _FLAT_AIR) > _MASKED else None)


def _levels_of_flat_air(ranks: _Ranks, air: _Air) -> Levels:
    share = air.level / ranks.span
    # In an image of whole numbers, faint noise is rounded to one small value.
    is_rounded_noise = 0 < share < _SMALL_OFFSET and not (air.edges % 1).any()
    if abs(share) <= _FLAT_AIR or is_rounded_noise:
        return Levels()
    return Levels(air.level, air.level, air.level)


def _levels_of_noisy_air(ranks: _Ranks, air: _Air) -> Levels:
    darkest = air.darkest
    depth = air.level - darkest
    is_ordinary = -depth / 2 <= air.level and darkest <= max(
        _MANY_COILS * depth, _SMALL_OFFSET * ranks.span
    )
    # Noise that was added to a magnitude image lies on both sides of zero.
    is_signed = np.mean(air.edges < 0) > 0.25
    if is_ordinary and not is_signed:
        return Levels()
    background = 0.0 if is_ordinary else darkest
    floor = max(ranks.lowest(), darkest - 2 * depth)
    return Levels(background, min(floor, background), background)


def _signed_levels(ranks: _Ranks, masked: float | None) -> Levels:
    """For tissue that is darker than what surrounds it, as in a brain z-scored within its mask."""
    volume = ranks.volume
    axes = [axis for axis in range(3) if volume.shape[axis] > 1] or [0]
    faces = [volume.select(axis, end).flatten() for axis in axes for end in (0, -1)]
    background = float(torch.cat(faces).median())
    floor = min(ranks.lowest(), background)
    return Levels(background, floor, floor, masked)


def _filled(volume: torch.Tensor, wild: torch.Tensor, background: float) -> torch.Tensor:
    """A copy in which each wild voxel has the median of its neighbours that are not."""
    places = wild.nonzero().cpu().numpy()
    around = np.clip(places[:, None] + _NEIGHBOURS, 0, np.array(volume.shape) - 1)
    index = tuple(torch.from_numpy(around).to(volume.device).unbind(-1))
    neighbours = volume[index].masked_fill(wild[index], math.nan)
    return volume.masked_scatter(wild, neighbours.nanmedian(dim=1).values.nan_to_num(background))
