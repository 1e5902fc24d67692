"""Receive sensitivities, fixed in the scanner."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from .._core import checks, maps
from .._core.checks import Array, ArrayLike
from .._core.errors import AcquisitionError
from .._core.grid import Grid
from .acquisition import Acquisition

__all__ = ["Coils", "coil_maps", "estimate_sensitivities"]


class Coils:
    """Given maps, or loops on a helix around the field of view with a root sum of squares of 1."""

    def __init__(self, acquisition: Acquisition, grid: Grid) -> None:
        self.count = acquisition.coils
        self._grid = grid
        self._given = acquisition._maps()
        self.uniform = self.count == 1 and self._given is None
        around = 2 * np.pi * (np.arange(self.count) + 0.25) / self.count
        height = 0.3 * (-1.0) ** np.arange(self.count)
        self._places = np.column_stack([0.7 * np.cos(around), 0.7 * np.sin(around), height])
        self._phases = around
        self._size = np.maximum(grid.extent, grid.extent.max() / 2)

    def at(self, points: Array, coil: int) -> Array:
        """One coil's sensitivity at `(..., 3)` world points."""
        grid = self._grid
        if self._given is not None:
            given = self._given[coil]
            affine = maps.spanning(grid.affine, grid.shape, given.shape)
            real, imaginary = maps.look_up(np.stack([given.real, given.imag]), affine, points)
            return real + 1j * imaginary
        local = (points - grid.center) @ grid.frame / self._size
        squares = (
            (local**2).sum(-1)[..., None] - 2 * local @ self._places.T + (self._places**2).sum(1)
        )
        # A loop's field on its axis, and a phase that grows with the distance from it.
        gains = (squares + 0.3**2) ** -1.5
        phase = self._phases[coil] + 2 * np.sqrt(squares[..., coil] + 0.3**2)
        return gains[..., coil] / np.linalg.norm(gains, axis=-1) * np.exp(1j * phase)

    def on(self, affine: Array, shape: tuple[int, ...], coil: int) -> torch.Tensor:
        """The same at each voxel of a grid."""
        if self.uniform:
            return torch.ones((), dtype=torch.complex64)
        if self._given is None:
            return maps.smooth_map(lambda points: self.at(points, coil), affine, shape)
        return torch.from_numpy(
            self.at(maps.world_points(affine, shape), coil).astype(np.complex64)
        )


def coil_maps(acquisition: Acquisition, affine: ArrayLike, shape: Sequence[int]) -> torch.Tensor:
    """The `(coils, I, J, K)` complex sensitivities that an acquisition has on an image."""
    grid = Grid.of(affine, shape)
    coils = Coils(acquisition, grid)
    each = (coils.on(grid.affine, grid.shape, coil) for coil in range(coils.count))
    return torch.stack([values.expand(grid.shape) for values in each])


def estimate_sensitivities(kspace: Any, size: int = 24) -> torch.Tensor:
    """Maps from the central `size` samples along each axis of centred `(coils, I, J, K)` k-space.

    They are the low-resolution coil images over their root sum of squares.
    """
    samples = torch.as_tensor(kspace).to(torch.complex64)
    size = checks.integer("size", size, minimum=2)
    if samples.ndim != 4:
        raise AcquisitionError(f"kspace must be (coils, I, J, K), not {tuple(samples.shape)}")
    for axis, count in enumerate(samples.shape[1:]):
        place = ((torch.arange(count) - count // 2) / size).clamp(-0.5, 0.5)
        samples = samples * torch.cos(torch.pi * place).square().view([-1] + [1] * (2 - axis))
    dims = (1, 2, 3)
    images = torch.fft.fftshift(torch.fft.ifftn(torch.fft.ifftshift(samples, dims), dim=dims), dims)
    return images / torch.linalg.vector_norm(images, dim=0).clamp(min=1e-30)
