"""A patch within the scan that it was cut from, of which only the size is known."""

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
        self, data: torch.Tensor, whole_axes: Collection[int], around: Sequence[float] = (0,)
    ) -> Surroundings:
        """Extend `(C, I, J, K)` voxels to the scan's ends along some axes, and a little elsewhere.

        Padding would give the patch sharp edges, which would ring. So its mirror image fades into
        each channel's intensity of `around`.
        """
        has_background = any(around)
        background = data.real.new_tensor(around).reshape(-1, 1, 1, 1)
        extended = data - background if has_background else data
        starts = []
        for axis, size in enumerate(self.patch.shape):
            before, after = self._room(axis, axis in whole_axes)
            margin = _MARGIN / self.patch.spacing[axis]
            extended = _mirrored(extended, axis + 1, before, after, margin)
            starts.append(slice(before, before + size))
        if has_background:
            extended += background
        offset = -np.array([part.start for part in starts])
        return Surroundings(extended, _shifted(self.patch.affine, offset), (slice(None), *starts))

    def first_surrounding(self, axis: int) -> int:
        """The index in the scan at which `surround` begins, along an axis that is not whole."""
        before, _ = self._room(axis, whole=False)
        return int(self.corner[axis]) - before

    def _room(self, axis: int, whole: bool) -> tuple[int, int]:
        """The voxels to add before and after the patch."""
        size = self.patch.shape[axis]
        before = int(self.corner[axis])
        after = self.scan.shape[axis] - size - before
        if whole:
            return before, after
        margin = round(_MARGIN / self.patch.spacing[axis])
        near_before = min(before, margin)
        near_after = min(after, margin)
        fast_length = scipy.fft.next_fast_len(size + near_before + near_after, real=True)
        return near_before, min(after, fast_length - size - near_before)


def _shifted(affine: Array, voxels: Array) -> Array:
    """The affine of a grid whose first voxel lies at this index of another."""
    result = np.array(affine)
    result[:3, 3] += affine[:3, :3] @ voxels
    return result


def _mirrored(data: torch.Tensor, dim: int, before: int, after: int, margin: float) -> torch.Tensor:
    """Pad one dimension with a mirror image that fades to zero over `margin` voxels."""
    if not before and not after:
        return data
    size = data.shape[dim]
    shape = list(data.shape)
    shape[dim] += before + after
    padded = data.new_zeros(shape)
    padded.narrow(dim, before, size).copy_(data)
    # The mirror image stops short of the far side, whose content must not come round.
    reach = min(int(margin), size // 2)
    fading = torch.cos(torch.pi / 2 * torch.arange(1, reach + 1) / (reach + 1)) ** 2
    fading = fading.to(data.device).reshape(-1, *[1] * (data.ndim - dim - 1))
    count = min(reach, before)
    outwards = data.narrow(dim, 0, count) * fading[:count]
    padded.narrow(dim, before - count, count).copy_(outwards.flip(dim))
    count = min(reach, after)
    outwards = data.narrow(dim, size - count, count).flip(dim) * fading[:count]
    padded.narrow(dim, before + size, count).copy_(outwards)
    return padded
