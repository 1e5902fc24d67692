"""The engine's view of a grid: axes ordered (phase, outer, inner), frequencies in FFT order."""

from dataclasses import dataclass

import numpy as np

from .._core.checks import Array
from .._core.grid import Grid
from ..acquisition.directions import voxel_direction

__all__ = ["Encoding", "band_limit", "shift_phase", "source_frequencies"]

_SLIGHT_TURN = 4e-3  # radians, or 0.23 degrees


@dataclass(frozen=True, eq=False)
class Encoding:
    """`axes` are voxel axes. `signs` give the direction in which each is encoded, which decides
    whether an even axis reads its Nyquist sample at -pi or +pi: tying that to anatomy is what
    makes the result independent of storage."""

    grid: Grid
    axes: tuple[int, ...]
    signs: tuple[int, ...]

    @classmethod
    def of(cls, grid: Grid, phase_encode: str, others: tuple[int, ...] = (0, 1, 2)) -> "Encoding":
        """Put the phase axis first and the rest in the order of `others`."""
        phase, sign = voxel_direction(phase_encode, grid)
        rest = [axis for axis in others if axis != phase]
        return cls(grid, (phase, *rest), (sign, *(grid.sign(axis) for axis in rest)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.grid.shape[axis] for axis in self.axes)

    @property
    def affine(self) -> Array:
        return self.grid.affine[:, [*self.axes, 3]]

    def centred_index(self, axis: int) -> Array:
        """For each FFT bin, its place among the centred lines in the encoding direction."""
        size = self.shape[axis]
        return (self.signs[axis] * np.arange(size) + size // 2) % size

    def frequencies(self, axis: int) -> Array:
        """Radians per voxel of each FFT bin."""
        size = self.shape[axis]
        return self.signs[axis] * (self.centred_index(axis) - size // 2) * (2 * np.pi / size)

    def wave_vectors(self, planes: Array) -> tuple[Array, Array, Array]:
        """The three components of `k` on some planes, broadcastable to `(M, Q, R)`."""
        phase, outer, inner = (self.frequencies(axis) for axis in range(3))
        return phase[planes, None, None], outer[None, :, None], inner[None, None, :]

    def in_voxels(self, poses: Array) -> Array:
        """World movements as movements of voxel indices."""
        return np.linalg.inv(self.affine) @ poses @ self.affine


def band_limit(poses: Array) -> Array:
    """For each voxel pose, the frequency beyond which a sample is zero.

    An even grid has samples on the Nyquist face itself. Rounding must not push them out, and
    neither must a slight turn, or the error would not vanish as the motion does.
    """
    slight = np.abs(poses[..., :3, :3] - np.eye(3)).max(axis=(-1, -2)) < _SLIGHT_TURN
    return np.where(slight, np.inf, np.pi * (1 + 2e-5)).astype(np.float32)


def source_frequencies(k: tuple[Array, ...], poses: Array, axis: int) -> Array:
    """Component `axis` of `B^T k`: where the still spectrum holds the moved one's value at `k`."""
    terms = sorted((k[i] * poses[..., i, axis] for i in range(3)), key=np.size)
    # Only the last sum is as large as the block, and only that one is in single precision.
    return (terms[0] + terms[1]).astype(np.float32) + terms[2].astype(np.float32)


def shift_phase(samples: Array, k: tuple[Array, ...], shift: Array) -> None:
    """Multiply `samples` in place by `exp(-i k . shift)`."""
    terms = sorted((k[i] * shift[..., i] for i in range(3)), key=np.size)
    for angle in (terms[0] + terms[1], terms[2]):
        if angle.any():
            turns = angle / (2 * np.pi)
            wrapped = ((turns - np.rint(turns)) * (-2 * np.pi)).astype(np.float32)
            factor = np.empty(wrapped.shape, np.complex64)
            factor.real = np.cos(wrapped)
            factor.imag = np.sin(wrapped)
            samples *= factor
