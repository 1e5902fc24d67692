"""Poses in tensors, as the frequencies at which a centred k-space reads the still spectrum."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch

from ...plan.encoding import BAND_LIMIT, FADING_TURN
from .gridding import along, centred_range, unit_phase

_TINY = 1e-20  # keeps the gradient of a square root finite


def rotations(degrees: torch.Tensor) -> torch.Tensor:
    """`(..., 3, 3)` matrices `Rz Ry Rx`, from `(..., 3)` angles about x, y and z."""
    radians = torch.deg2rad(degrees)
    cx, cy, cz = radians.cos().unbind(-1)
    sx, sy, sz = radians.sin().unbind(-1)
    entries = [
        *(cz * cy, cz * sy * sx - sz * cx, cz * sy * cx + sz * sx),
        *(sz * cy, sz * sy * sx + cz * cx, sz * sy * cx - cz * sx),
        *(-sy, cy * sx, cy * cx),
    ]
    return torch.unflatten(torch.stack(entries, dim=-1), -1, (3, 3))


class Moves(NamedTuple):
    """Movements `n' = turns n + shifts` of voxel indices, counted from voxel `N // 2`.

    Attributes:
        turns: The `(..., D, D)` matrices. In 2-D a turn out of the plane foreshortens the image.
        shifts: The `(..., D)` shifts in voxels.
        beyond: The `(...)` share that is kept of a sample outside the Nyquist box.
    """

    turns: torch.Tensor
    shifts: torch.Tensor
    beyond: torch.Tensor

    @classmethod
    def of(cls, poses: torch.Tensor, spacing: torch.Tensor, shape: Sequence[int]) -> "Moves":
        """From `(B, S, 6)` degrees and mm about the centre, and `(B or 1, D)` voxel sizes."""
        count = len(shape)
        whole = rotations(poses[..., :3])
        sizes = spacing[:, None]
        turns = whole[..., :count, :count] * sizes[..., None, :] / sizes[..., None]
        shifts = poses[..., 3 : 3 + count] / sizes
        identity = torch.eye(3, device=poses.device, dtype=poses.dtype)
        # The centre of an even axis lies half a voxel before voxel `N // 2`.
        for axis in (axis for axis, size in enumerate(shape) if size % 2 == 0):
            shifts = shifts + (turns[..., axis] - identity[:count, axis]) / 2
        # As in `kept_beyond_band`, with the angle of a small turn from the matrix's norm.
        angle = ((whole - identity).square().sum(dim=(-1, -2)) / 2 + _TINY).sqrt()
        beyond = torch.cos(math.pi / 2 * (angle / FADING_TURN).clamp(max=1)).square()
        return cls(turns, shifts, beyond)

    def picked(self, shots: torch.Tensor) -> "Moves":
        """For `(B or 1, ...)` numbers of shots, the `(B, ...)` moves of those shots."""
        items = along(torch.arange(len(self.turns), device=shots.device), -shots.ndim)
        return Moves(*(values[items, shots] for values in self))

    def sampling(
        self, shape: Sequence[int], centred: bool = True
    ) -> tuple[list[torch.Tensor], torch.Tensor]:
        """Where each sample reads the still spectrum along each axis, and its complex factor.

        The moves have one axis for each of `shape`, of that length or of length 1. Unless the
        samples are `centred`, they are those of a plain FFT, whose origins are at index 0.
        """
        count = len(shape)
        waves = []
        ramp = self.turns.new_full((), 1 / math.sqrt(math.prod(shape)))
        for axis, size in enumerate(shape):
            bins = centred_range(size, self.turns).roll(0 if centred else -(size // 2))
            waves.append(along(bins * (2 * math.pi / size), axis - count))
            shift = self.shifts[..., axis] + (0 if centred else size // 2)
            ramp = ramp * unit_phase(-waves[axis] * shift)
        points = []
        for still_axis in range(count):
            terms = [wave * self.turns[..., axis, still_axis] for axis, wave in enumerate(waves)]
            points.append(sum(terms[1:], terms[0]))
        reach = points[0].detach().abs()
        for each in points[1:]:
            reach = torch.maximum(reach, each.detach().abs())
        return points, ramp * torch.where(reach <= BAND_LIMIT, 1, self.beyond)
