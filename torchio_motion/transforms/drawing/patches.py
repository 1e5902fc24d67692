"""A patch within the scan that it was cut from, of which only the size is known."""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import scipy
import torch

from ..._core import checks
from ..._core.checks import Array, ArrayLike
from ..._core.errors import MotionError
from ..._core.grid import Grid

MIDDLE = (0.5, 0.5, 0.5)
# The tissue around a patch is stood in for by its mirror image, which fades over this many mm.
_MARGIN = 16
_ENDING = 4  # voxels over which a mirror image that is cut short falls to zero
_SAMPLED_ROWS = 8  # along each of two axes
_FOURTH_DIFFERENCE_GAIN = 70**0.5  # for white noise
# The error of a short margin that was measured on smooth images, and over the share of fine detail.
_LEAST_MARGIN_ERROR = 5e-4
_MARGIN_ERROR = 0.04
_LONGEST_AXIS = 4096


def checked_scan_shape(value: object) -> list[int] | None:
    """Three lengths in voxels. Two stand for a slice."""
    if value is None:
        return None
    if not isinstance(value, Sequence | np.ndarray) or len(value) not in (2, 3):
        raise MotionError(f"scan_shape must be the scan's (I, J, K) voxels, not {value!r}")
    sizes = [checks.integer("scan_shape", size, minimum=1, maximum=_LONGEST_AXIS) for size in value]
    return [*sizes, 1][:3]


def checked_position(value: object) -> list[float] | None:
    """Three shares from 0 to 1."""
    if value is None:
        return None
    shares = checks.array("patch_position", value, (3,))
    return [checks.number("patch_position", share, minimum=0, maximum=1) for share in shares]


@dataclass(frozen=True, eq=False)
class Surroundings:
    """A patch with room around it.

    Attributes:
        data: `(C, I, J, K)` voxels.
        affine: Their `(4, 4)` affine.
        patch: The index that takes the patch out again.
    """

    data: torch.Tensor
    affine: Array
    patch: tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class Placement:
    """Where a patch lies in its scan.

    Attributes:
        patch: The grid of the patch.
        scan: The grid of the scan. It is never smaller than the patch, and a slice stays a slice.
        corner: The `(3,)` index in the scan of the patch's first voxel.
    """

    patch: Grid
    scan: Grid
    corner: Array

    @classmethod
    def of(
        cls,
        affine: ArrayLike,
        shape: Sequence[int],
        scan_shape: Sequence[int] | None,
        position: Sequence[float] | None,
    ) -> "Placement":
        """Place a patch, as `ScanOptions` describes. Without a `scan_shape` it is the scan."""
        patch = Grid.of(affine, shape)
        if scan_shape is None:
            return cls(patch, patch, np.zeros(3, int))
        sizes = np.array(patch.shape)
        whole = np.where(sizes > 1, np.maximum(sizes, scan_shape), 1)
        corner = np.rint((whole - sizes) * (position or MIDDLE)).astype(int)
        return cls(patch, Grid.of(_shifted(patch.affine, -corner), whole.tolist()), corner)

    @property
    def is_whole(self) -> bool:
        """Whether the patch fills the scan."""
        return self.patch.shape == self.scan.shape

    def surround(
        self, data: torch.Tensor, whole_axes: Collection[int], poses: Array | None = None
    ) -> Surroundings:
        """Extend `(C, I, J, K)` voxels to the scan's ends along some axes, and a little elsewhere.

        Padding would give the patch sharp edges, which would ring. So its mirror image fades to
        zero. Given `(N, 4, 4)` world poses, it ends soon after what those can move into the patch.
        """
        needed = [None] * 3 if poses is None else self._needed(poses)
        rooms = [self._room(axis, axis in whole_axes, needed[axis]) for axis in range(3)]
        sizes = list(zip(self.patch.shape, rooms, strict=True))
        patch = (slice(None), *(slice(before, before + size) for size, (before, _) in sizes))
        extended = _zeros(data, (len(data), *(size + sum(room) for size, room in sizes)))
        extended[patch] = data
        filled = list(patch)
        for axis, (size, room) in enumerate(sizes):
            # The mirror image stops short of the far side, whose content must not come round.
            reach = min(int(_MARGIN / self.patch.spacing[axis]), size // 2)
            full_room = self._room(axis, axis in whole_axes)
            before, after = (_fading(reach, *each) for each in zip(room, full_room, strict=True))
            filled[axis + 1] = slice(room[0] - len(before), room[0] + size + len(after))
            _mirror(extended[tuple(filled)].movedim(axis + 1, -1), before, after)
        offset = -np.array([before for before, _ in rooms])
        return Surroundings(extended, _shifted(self.patch.affine, offset), patch)

    def first_surrounding(self, axis: int) -> int:
        """The index in the scan at which `surround` begins, along an axis that is not whole."""
        before, _ = self._room(axis, whole=False)
        return int(self.corner[axis]) - before

    def _needed(self, poses: Array) -> list[int]:
        """The voxels of margin along each axis that some world poses call for."""
        ends = [(0, size - 1) for size in self.patch.shape]
        corners = np.array(list(itertools.product(*ends, [1]))).T
        affine = self.patch.affine
        moved = np.linalg.inv(affine) @ poses @ (affine @ corners)
        furthest = np.abs(moved - corners).max(axis=(0, 2))
        return [round(voxels) + _ENDING for voxels in furthest[:3]]

    def _room(self, axis: int, whole: bool, needed: int | None = None) -> tuple[int, int]:
        """The voxels to add before and after the patch."""
        size = self.patch.shape[axis]
        before = int(self.corner[axis])
        after = self.scan.shape[axis] - size - before
        if whole:
            return before, after
        margin = round(_MARGIN / self.patch.spacing[axis])
        if needed is not None and needed < margin:
            most_before, most_after = self._room(axis, whole)
            least = size + min(most_before, needed) + min(most_after, needed)
            room = scipy.fft.next_fast_len(least) - size
            before = min(most_before, max(room // 2, room - most_after))
            return before, min(most_after, room - before)
        near_before = min(before, margin)
        near_after = min(after, margin)
        fast_length = scipy.fft.next_fast_len(size + near_before + near_after, real=True)
        return near_before, min(after, fast_length - size - near_before)


def margin_error(data: torch.Tensor) -> float:
    """About the largest relative error of giving `Placement.surround` poses, from some rows.

    A shift by a part of a voxel brings in the finest detail from afar, so that is measured.
    """
    voxels = data.detach().cpu().resolve_conj().numpy()
    roughness = 0.0
    for axis in range(1, 4):
        rows = np.moveaxis(voxels, axis, -1)
        steps = [max(size // _SAMPLED_ROWS, 1) for size in rows.shape[1:3]]
        some = rows[:, :: steps[0], :: steps[1]].astype(complex)
        finest = np.diff(some, 4).reshape(len(some), -1)
        sizes = np.linalg.norm(some.reshape(len(some), -1), axis=1) + 1e-300
        shares = np.linalg.norm(finest, axis=1) / sizes
        roughness = max(roughness, shares.max() / _FOURTH_DIFFERENCE_GAIN)
    return _LEAST_MARGIN_ERROR + _MARGIN_ERROR * float(roughness)


def _shifted(affine: Array, voxels: Array) -> Array:
    """The affine of a grid whose first voxel lies at this index of another."""
    result = np.array(affine)
    result[:3, 3] += affine[:3, :3] @ voxels
    return result


def _zeros(like: torch.Tensor, shape: tuple[int, ...]) -> torch.Tensor:
    """NumPy asks the system for large pages, which are much faster to touch for the first time."""
    if like.is_cpu and like.dtype == torch.float32:
        return torch.from_numpy(np.zeros(shape, np.float32))
    return like.new_zeros(shape)


def _fading(reach: int, room: int, full_room: int) -> torch.Tensor:
    """The weights of a mirror image from the patch outwards, which end early if room was saved."""
    weights = _falling(reach)[:room]
    if room < min(full_room, reach):
        weights[-_ENDING:] *= _falling(_ENDING)
    return weights


def _falling(count: int) -> torch.Tensor:
    return torch.cos(torch.pi / 2 * torch.arange(1, count + 1) / (count + 1)) ** 2


def _mirror(padded: torch.Tensor, before: torch.Tensor, after: torch.Tensor) -> None:
    """Fill both ends of the last dimension with the weighted mirror image of what lies between."""
    count = len(before)
    inside = padded[..., count : 2 * count]
    padded[..., :count] = (inside * before.to(padded.device)).flip(-1)
    end = padded.shape[-1] - len(after)
    inside = padded[..., end - len(after) : end]
    padded[..., end:] = inside.flip(-1) * after.to(padded.device)
