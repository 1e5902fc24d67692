"""A non-uniform FFT in plain torch operations, which runs on any device."""

import math
from collections.abc import Iterator

import numpy as np
import torch

from .._sampler.workers import slabs


class TorchNufft:
    """A twice oversampled FFT, interpolated with the kernel of Barnett et al. (2019).

    Args:
        points: `(M, 3)` frequencies in radians per voxel. They set the precision and the device.
        shape: That of the volumes.
    """

    def __init__(self, points: torch.Tensor, shape: tuple[int, ...]) -> None:
        self._points = points.detach()
        self._shape = shape
        self._width = 12 if points.dtype == torch.float64 else 5
        self._fine = [2 * size if size > 1 else 1 for size in shape]
        self._tapers = [self._taper(size) for size in shape]

    def forward(self, volume: torch.Tensor) -> torch.Tensor:
        """The `(M,)` samples of a complex volume."""
        padded = volume.new_zeros(self._fine)
        padded[self._places()] = self._tapered(volume)
        spectrum = torch.fft.fftn(padded).flatten()
        samples = volume.new_zeros(len(self._points))
        for piece, index, weight in self._stencils():
            samples[piece] += (spectrum[index] * weight).sum(dim=1)
        return samples

    def adjoint(self, samples: torch.Tensor) -> torch.Tensor:
        """The conjugate transpose of `forward`."""
        spectrum = samples.new_zeros(math.prod(self._fine))
        for piece, index, weight in self._stencils():
            spread = torch.view_as_real(samples[piece, None] * weight).reshape(-1, 2)
            torch.view_as_real(spectrum).index_add_(0, index.flatten(), spread)
        padded = torch.fft.ifftn(spectrum.view(self._fine), norm="forward")
        return self._tapered(padded[self._places()])

    def _kernel(self, offset: torch.Tensor) -> torch.Tensor:
        """`exp(beta (sqrt(1 - z^2) - 1))`, where `z` runs from -1 to 1 over the kernel's width."""
        z = 2 * offset / self._width
        return torch.exp(2.3 * self._width * (torch.sqrt((1 - z * z).clamp(min=0)) - 1))

    def _taper(self, size: int) -> torch.Tensor:
        """One over the kernel's Fourier transform at each voxel, by Gauss-Legendre quadrature."""
        if size == 1:
            return torch.ones(1).to(self._points)
        quadrature = np.array(np.polynomial.legendre.leggauss(64))
        nodes, weights = torch.tensor(quadrature * self._width / 2)
        waves = torch.cos(torch.outer(torch.arange(size) - size // 2, nodes) * (math.pi / size))
        transform: torch.Tensor = waves @ (weights * self._kernel(nodes))
        return transform.reciprocal().to(self._points)

    def _tapered(self, volume: torch.Tensor) -> torch.Tensor:
        x, y, z = self._tapers
        return volume * (x[:, None, None] * y[:, None] * z)

    def _places(self) -> tuple[torch.Tensor, ...]:
        """Indices that put voxel `size // 2` at the origin of the padded volume."""
        device = self._points.device
        x, y, z = ((torch.arange(n, device=device) - n // 2) % (2 * n) for n in self._shape)
        return x[:, None, None], y[:, None], z

    def _stencils(self) -> Iterator[tuple[slice, torch.Tensor, torch.Tensor]]:
        """Flat grid indices and weights around a run of points, one layer at a time."""
        budget = 1 << (20 if self._points.device.type == "cpu" else 25)
        _, rows, columns = self._fine
        for piece in slabs(len(self._points), self._width**2, budget):
            layer_index, layer_weight = self._near(piece, 0)
            row_index, row_weight = self._near(piece, 1)
            column_index, column_weight = self._near(piece, 2)
            index = (row_index[:, :, None] * columns + column_index[:, None]).flatten(1)
            weight = (row_weight[:, :, None] * column_weight[:, None]).flatten(1)
            for layer in range(layer_index.shape[1]):
                start = layer_index[:, layer, None] * (rows * columns)
                yield piece, start + index, layer_weight[:, layer, None] * weight

    def _near(self, piece: slice, axis: int) -> tuple[torch.Tensor, torch.Tensor]:
        """The grid points along one axis that a run of points reads, and their weights."""
        size = self._fine[axis]
        place = self._points[piece, axis, None] * (size / (2 * math.pi))
        if size == 1:
            return torch.zeros_like(place).long(), torch.ones_like(place)
        nodes = torch.ceil(place - self._width / 2) + torch.arange(self._width).to(place)
        return nodes.long() % size, self._kernel(place - nodes)
