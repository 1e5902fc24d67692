"""A differentiable non-uniform FFT, `F(k) = sum_n f[n] exp(-i k . (n - N // 2))`, and its adjoint.

Both backends serve one autograd function, which saves no intermediate: the gradient in `k` is the
same transform of `-i n f[n]`.
"""

import math
from collections.abc import Iterator
from typing import Any, Literal, TypeAlias, get_args

import finufft
import numpy as np
import torch

from ._workers import FINUFFT_OPTIONS, slabs

Backend: TypeAlias = Literal["auto", "finufft", "torch"]
BACKENDS: tuple[Backend, ...] = get_args(Backend)


class Finufft:
    """On the CPU, for `(M, 3)` frequencies in radians per voxel."""

    def __init__(self, points: torch.Tensor, shape: tuple[int, ...]) -> None:
        double = {"dtype": "complex128", "eps": 1e-12, "upsampfac": 2.0}
        options = FINUFFT_OPTIONS | (double if points.dtype == torch.float64 else {"eps": 2e-4})
        self._plan = finufft.Plan(2, shape, **options)
        self._plan.setpts(*points.detach().T.contiguous().numpy())

    def forward(self, volume: torch.Tensor) -> torch.Tensor:
        return torch.from_numpy(self._plan.execute(_plain(volume)))

    def adjoint(self, samples: torch.Tensor) -> torch.Tensor:
        return torch.from_numpy(self._plan.execute_adjoint(_plain(samples)))


def _plain(tensor: torch.Tensor) -> Any:
    return tensor.detach().resolve_conj().contiguous().numpy()


class TorchNufft:
    """The same in plain torch operations, on any device: a twice oversampled FFT, interpolated
    with the kernel `exp(beta (sqrt(1 - z^2) - 1))` of Barnett et al. (2019)."""

    def __init__(self, points: torch.Tensor, shape: tuple[int, ...]) -> None:
        self._points = points.detach()
        self._shape = shape
        self._width = 12 if points.dtype == torch.float64 else 5
        self._fine = [2 * size if size > 1 else 1 for size in shape]
        self._tapers = [self._taper(size) for size in shape]

    def forward(self, volume: torch.Tensor) -> torch.Tensor:
        padded = volume.new_zeros(self._fine)
        padded[self._places()] = self._corrected(volume)
        spectrum = torch.fft.fftn(padded).flatten()
        samples = volume.new_zeros(len(self._points))
        for piece, index, weight in self._stencils():
            samples[piece] += (spectrum[index] * weight).sum(dim=1)
        return samples

    def adjoint(self, samples: torch.Tensor) -> torch.Tensor:
        spectrum = samples.new_zeros(math.prod(self._fine))
        for piece, index, weight in self._stencils():
            spread = torch.view_as_real(samples[piece, None] * weight).reshape(-1, 2)
            torch.view_as_real(spectrum).index_add_(0, index.flatten(), spread)
        padded = torch.fft.ifftn(spectrum.view(self._fine), norm="forward")
        return self._corrected(padded[self._places()])

    def _kernel(self, offset: torch.Tensor) -> torch.Tensor:
        z = 2 * offset / self._width
        return torch.exp(2.3 * self._width * (torch.sqrt((1 - z * z).clamp(min=0)) - 1))

    def _taper(self, size: int) -> torch.Tensor:
        """One over the kernel's Fourier transform at each voxel, by Gauss-Legendre quadrature."""
        nodes, weights = (
            torch.tensor(v * self._width / 2) for v in np.polynomial.legendre.leggauss(64)
        )
        waves = torch.cos(torch.outer(torch.arange(size) - size // 2, nodes) * (math.pi / size))
        taper = 1 / (waves @ (weights * self._kernel(nodes))) if size > 1 else torch.ones(1)
        return taper.to(self._points)

    def _corrected(self, volume: torch.Tensor) -> torch.Tensor:
        x, y, z = self._tapers
        return volume * (x[:, None, None] * y[:, None] * z)

    def _places(self) -> tuple[torch.Tensor, ...]:
        device = self._points.device
        x, y, z = ((torch.arange(n, device=device) - n // 2) % (2 * n) for n in self._shape)
        return x[:, None, None], y[:, None], z

    def _stencils(self) -> Iterator[tuple[slice, torch.Tensor, torch.Tensor]]:
        """Flat grid indices and weights around a run of points, one layer at a time."""
        budget = 1 << (20 if self._points.device.type == "cpu" else 25)
        for piece in slabs(len(self._points), self._width**2, budget):
            (i, a), (j, b), (k, c) = (
                self._near(self._points[piece, axis], size) for axis, size in enumerate(self._fine)
            )
            index = (j[:, :, None] * self._fine[2] + k[:, None]).flatten(1)
            weight = (b[:, :, None] * c[:, None]).flatten(1)
            for layer in range(i.shape[1]):
                start = i[:, layer, None] * (self._fine[1] * self._fine[2])
                yield piece, start + index, a[:, layer, None] * weight

    def _near(self, frequency: torch.Tensor, size: int) -> tuple[torch.Tensor, torch.Tensor]:
        place = frequency[:, None] * (size / (2 * math.pi))
        if size == 1:
            return torch.zeros_like(place).long(), torch.ones_like(place)
        nodes = torch.ceil(place - self._width / 2) + torch.arange(self._width).to(place)
        return nodes.long() % size, self._kernel(place - nodes)


class _Sample(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, volume: torch.Tensor, points: torch.Tensor, backend: Any) -> torch.Tensor:
        ctx.save_for_backward(volume, points)
        ctx.backend = backend
        return backend(points, tuple(volume.shape)).forward(volume)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, grad: torch.Tensor) -> tuple[Any, Any, None]:
        volume, points = ctx.saved_tensors
        plan = ctx.backend(points, tuple(volume.shape))
        slopes = []
        for axis, size in enumerate(volume.shape if ctx.needs_input_grad[1] else ()):
            n = (torch.arange(size).to(points) - size // 2).view([-1] + [1] * (2 - axis))
            slopes.append((grad.conj() * plan.forward(-1j * n * volume)).real)
        by_volume = plan.adjoint(grad) if ctx.needs_input_grad[0] else None
        return by_volume, torch.stack(slopes, dim=1) if slopes else None, None


def nufft(volume: torch.Tensor, points: torch.Tensor, backend: str) -> torch.Tensor:
    """The spectrum of a complex volume at `(M, 3)` frequencies."""
    on_finufft = backend != "torch" and volume.device.type == "cpu"
    return _Sample.apply(volume, points, Finufft if on_finufft else TorchNufft)
