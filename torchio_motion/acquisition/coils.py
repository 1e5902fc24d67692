"""Receive sensitivities, fixed in the scanner."""

from collections.abc import Sequence

import numpy as np
import torch

from .._core import checks, maps
from .._core.checks import Array, ArrayLike
from .._core.errors import AcquisitionError
from .._core.grid import Grid
from .acquisition import Acquisition, AcquisitionLike, as_acquisition

__all__ = ["Coils", "coil_maps", "estimate_sensitivities"]

# The simulated loops, in units of the field of view.
_HELIX_RADIUS = 0.7
_HELIX_HEIGHT = 0.3
_LOOP_RADIUS = 0.3
_PHASE_PER_DISTANCE = 2  # radians


class Coils:
    """Given maps, or loops on a helix around the field of view with a root sum of squares of 1."""

    def __init__(self, acquisition: Acquisition, grid: Grid) -> None:
        self.count = acquisition.coils
        self._grid = grid
        self._given = acquisition._maps()
        self.uniform = self.count == 1 and self._given is None
        around = 2 * np.pi * (np.arange(self.count) + 0.25) / self.count
        height = _HELIX_HEIGHT * (-1.0) ** np.arange(self.count)
        right = _HELIX_RADIUS * np.cos(around)
        forward = _HELIX_RADIUS * np.sin(around)
        self._places = np.column_stack([right, forward, height])
        self._phases = around
        self._size = np.maximum(grid.extent, grid.extent.max() / 2)

    def at(self, points: Array) -> Array:
        """The `(coils, ...)` complex sensitivities at `(..., 3)` world points."""
        if self._given is None:
            return self._loops_at(points)
        affine = maps.spanning(self._grid.affine, self._grid.shape, self._given.shape[1:])
        values = np.empty((self.count, *points.shape[:-1]), np.complex64)
        for given, found in zip(self._given, values, strict=True):
            real, imaginary = maps.look_up(np.stack([given.real, given.imag]), affine, points)
            found[...] = real + 1j * imaginary
        return values

    def nodes(self) -> Array:
        """`(coils, A, B, C)` values that span the image. The maps are linear between them."""
        if self._given is not None:
            return self._given
        if self.uniform:
            return np.ones((1, 1, 1, 1), np.complex64)
        return self.at(maps.world_points(self._grid.affine, self._grid.shape, maps.COARSE))

    def _loops_at(self, points: Array) -> Array:
        if self.uniform:
            return np.ones((1, *points.shape[:-1]), np.complex64)
        local = (points.reshape(-1, 3) - self._grid.center) @ self._grid.frame / self._size
        # |x - p|^2, expanded so that no array of differences is needed.
        squares = (local**2).sum(1) - 2 * self._places @ local.T + (self._places**2).sum(1)[:, None]
        # A loop's field on its axis, and a phase that grows with the distance from its wire.
        to_wire = np.sqrt(squares + _LOOP_RADIUS**2, dtype=np.float32)
        gains = 1 / (to_wire * to_wire * to_wire)
        gains /= np.linalg.norm(gains, axis=0)
        phases = self._phases[:, None].astype(np.float32) + _PHASE_PER_DISTANCE * to_wire
        values: Array = gains * (np.cos(phases) + 1j * np.sin(phases))
        return values.reshape(self.count, *points.shape[:-1])


def coil_maps(
    acquisition: AcquisitionLike, affine: ArrayLike, shape: Sequence[int]
) -> torch.Tensor:
    """Compute the receive sensitivities that an acquisition has on an image.

    Args:
        acquisition: The sequence, with its `coils` or `sensitivities`.
        affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
        shape: The shape of the image, `(I, J, K)` or `(C, I, J, K)`.

    Returns:
        The `(coils, I, J, K)` complex maps. Those of simulated coils have a root sum of squares of
        about 1 in every voxel.

    Raises:
        ImageError: The affine or the shape is unusable.
    """
    grid = Grid.of(affine, shape)
    nodes = Coils(as_acquisition(acquisition), grid).nodes()
    return torch.stack([maps.enlarged(coil, grid.shape) for coil in nodes])


def estimate_sensitivities(kspace: ArrayLike, size: int = 24) -> torch.Tensor:
    """Estimate coil maps as the low-resolution coil images over their root sum of squares.

    Args:
        kspace: The `(coils, I, J, K)` complex samples, with the centre of k-space in the middle.
        size: The number of central samples that are used along each axis.

    Returns:
        The `(coils, I, J, K)` complex maps.

    Raises:
        MotionError: `kspace` does not have four axes, or `size` is below 2.
    """
    samples = torch.as_tensor(kspace).to(torch.complex64)
    size = checks.integer("size", size, minimum=2)
    if samples.ndim != 4:
        raise AcquisitionError(f"kspace must be (coils, I, J, K), not {tuple(samples.shape)}")
    for axis, count in enumerate(samples.shape[1:]):
        place = ((torch.arange(count, device=samples.device) - count // 2) / size).clamp(-0.5, 0.5)
        hann_window = torch.cos(torch.pi * place).square()
        samples = samples * hann_window.view([-1] + [1] * (2 - axis))
    dims = (1, 2, 3)
    images = torch.fft.ifftn(torch.fft.ifftshift(samples, dims), dim=dims)
    images = torch.fft.fftshift(images, dims)
    sensitivities: torch.Tensor = images / torch.linalg.vector_norm(images, dim=0).clamp(min=1e-30)
    return sensitivities
