"""The engine's view of a grid: axes ordered (phase, outer, inner), frequencies in FFT order."""

import functools
from dataclasses import dataclass

import numpy as np

from .._core.checks import Array
from .._core.grid import Grid
from ..acquisition.directions import Direction, voxel_direction
from ..motion import pose_math

__all__ = ["BAND_LIMIT", "FADING_TURN", "Encoding", "kept_beyond_band"]

# Radians per voxel, with room for rounding on the face of the Nyquist box.
BAND_LIMIT = np.pi * (1 + 2e-5)
FADING_TURN = np.radians(0.5)


@dataclass(frozen=True, eq=False)
class Encoding:
    """A grid with its phase axis first.

    Attributes:
        grid: The image's.
        axes: The voxel axes, in the order of the encoding.
        signs: The direction in which each is encoded. It decides whether an even axis reads its
            Nyquist sample at -pi or +pi. Tying that to anatomy makes the result independent of how
            the image is stored.
    """

    grid: Grid
    axes: tuple[int, ...]
    signs: tuple[int, ...]

    @classmethod
    def of(
        cls, grid: Grid, phase_encode: Direction, others: tuple[int, ...] = (0, 1, 2)
    ) -> "Encoding":
        """Put the phase axis first and the rest in the order of `others`."""
        return _encoding(grid, *voxel_direction(phase_encode, grid), tuple(others))

    def reordered(self, others: tuple[int, ...]) -> "Encoding":
        """The same phase axis, with the rest in the order of `others`."""
        return _encoding(self.grid, self.axes[0], self.signs[0], others)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.grid.shape[axis] for axis in self.axes)

    @property
    def affine(self) -> Array:
        return self.grid.affine[:, [*self.axes, 3]]

    def centred_index(self, axis: int) -> Array:
        """For each FFT bin, its place among the centred lines in the encoding direction."""
        size = self.shape[axis]
        places: Array = (self.signs[axis] * np.arange(size) + size // 2) % size
        return places

    def frequencies(self, axis: int) -> Array:
        """Radians per voxel of each FFT bin."""
        size = self.shape[axis]
        spacing = self.signs[axis] * 2 * np.pi / size
        radians: Array = (self.centred_index(axis) - size // 2) * spacing
        return radians

    def wave_vectors(self, planes: Array) -> tuple[Array, Array, Array]:
        """The three components of `k` on some planes, broadcastable to `(M, Q, R)`."""
        phase = self.frequencies(0)[planes, None, None]
        return phase, self.frequencies(1)[None, :, None], self.frequencies(2)[None, None, :]

    def bins(self, planes: Array) -> Array:
        """The FFT bins along the phase axis of centred plane numbers."""
        size = self.shape[0]
        bins: Array = self.signs[0] * (planes - size // 2) % size
        return bins

    def in_voxels(self, poses: Array) -> Array:
        """World movements as movements of voxel indices."""
        return np.asarray(self._to_voxels @ pose_math.after(poses, self.affine))

    @functools.cached_property
    def _to_voxels(self) -> Array:
        return np.linalg.inv(self.affine)


@functools.lru_cache(maxsize=32)
def _encoding(grid: Grid, phase: int, sign: int, others: tuple[int, ...]) -> Encoding:
    """The same object each time, under which all that follows from it is cached too."""
    rest = [axis for axis in others if axis != phase]
    return Encoding(grid, (phase, *rest), (sign, *(grid.sign(axis) for axis in rest)))


def kept_beyond_band(poses: Array) -> Array:
    """For `(..., 4, 4)` world poses, the share that is kept of a sample outside the Nyquist box.

    An even grid has samples on the very face of the box, and the slightest turn moves half of them
    out. If they were lost at once, the error would not vanish as the motion does. So they fade
    over the first half degree.
    """
    cosine = (np.trace(poses[..., :3, :3], axis1=-2, axis2=-1) - 1) / 2
    progress = np.arccos(np.clip(cosine, -1, 1)) / FADING_TURN
    return np.where(progress < 1, np.cos(np.pi / 2 * progress) ** 2, 0).astype(np.float32)
