"""A batched non-uniform FFT in plain torch operations, which runs on any device.

An image is zero-padded, and its FFT is interpolated with a spline. The spline is
positive, so each pair of its taps is one linear interpolation (Sigg and Hadwiger, 2005), and torch
has a fused kernel for those on every device. Autograd follows all of it.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Protocol, cast

import numpy as np
import torch

from .._sampler.splines import spline_pieces

# A spline minus a little of its second derivative has a zero in its Fourier transform (Blu et al.,
# 2001). It takes out most of the nearest alias if it lies at this share of the way to the edge.
_ZERO = 0.9
_MOST_VOXELS_TRIPLED = 1 << 22
_NO_WEIGHT = 1e-30
_LINEAR = 0  # how torch's kernels name linear interpolation, and padding with zeros
_ZEROS = 0


class Gridding:
    """`F(k) = sum_n f[n] exp(-i k . (n - N // 2))` for images of one 2-D or 3-D `shape`.

    In single precision its relative error is about 1e-3. It is exact at the frequencies of the FFT.
    """

    def __init__(self, shape: Sequence[int], is_double: bool) -> None:
        # A finer grid needs fewer taps, but a large volume has no room for it.
        is_tripled = not is_double and math.prod(shape) <= _MOST_VOXELS_TRIPLED
        oversampling = 3 if is_tripled else 2
        self._taps = 4 if is_tripled else 8 if is_double else 6
        self._shape = tuple(shape)
        self._fine = tuple(oversampling * size for size in shape)
        self._dims = tuple(range(-len(shape), 0))
        self._pieces, self._at_nodes = _KERNELS[self._taps, oversampling]

    def spectrum(self, images: torch.Tensor) -> torch.Tensor:
        """Prepare `(B, C, *shape)` complex images for `sample`."""
        values = self._tapered(images)
        for dim in self._dims:
            values = torch.fft.fft(values, self._fine[dim], dim)
            values = values * self._centring(dim, values)
            values = values.index_select(dim, self._wrapping(dim, values.device))
        # The parts of a value lie side by side in memory, where they are gathered sooner.
        return torch.view_as_real(values.movedim(1, -1).contiguous()).flatten(-2).movedim(-1, 1)

    def images(self, spectrum: torch.Tensor) -> torch.Tensor:
        """The adjoint of `spectrum`."""
        values = _joined(spectrum)
        for dim, size in zip(self._dims, self._shape, strict=True):
            folded = values.new_zeros(values.narrow(dim, 0, self._fine[dim]).shape)
            values = folded.index_add(dim, self._wrapping(dim, values.device), values)
            values = values * self._centring(dim, values).conj()
            values = torch.fft.ifft(values, dim=dim, norm="forward").narrow(dim, 0, size)
        return self._tapered(values)

    def sample(self, spectrum: torch.Tensor, points: Sequence[torch.Tensor]) -> torch.Tensor:
        """The `(B, C, M)` values at frequencies in radians per voxel, `(B, M)` for each axis."""
        total = spectrum.new_zeros(())
        for grid, weight in self._lookups(points):
            found = torch.nn.functional.grid_sample(spectrum, grid, align_corners=True)
            total = torch.addcmul(total, found.flatten(2), weight)
        return _joined(total)

    def spread(self, samples: torch.Tensor, points: Sequence[torch.Tensor]) -> torch.Tensor:
        """The adjoint of `sample`."""
        parts = torch.stack([samples.real, samples.imag], dim=2).flatten(1, 2)
        sizes = [size + self._taps - 1 for size in self._fine]
        total = parts.new_zeros(()).expand(*parts.shape[:2], *sizes)
        for grid, weight in self._lookups(points):
            weighted = (parts * weight).view(*parts.shape[:2], *grid.shape[1:-1])
            total = total + cast("torch.Tensor", _Spread.apply(weighted, grid, sizes))  # type: ignore[no-untyped-call, unused-ignore]
        return total

    def _lookups(
        self, points: Sequence[torch.Tensor]
    ) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
        """The grids for `grid_sample` and their `(B, 1, M)` weights, which add up to the spline."""
        axes = [self._pairs(each, size) for each, size in zip(points, self._fine, strict=True)]
        for pairs in itertools.product(*axes):
            # `grid_sample` lists the axes from last to first.
            grid = _interleaved([place for place, _ in reversed(pairs)])
            weight = functools.reduce(torch.mul, [weight for _, weight in pairs])
            yield grid[:, None] if len(axes) == 2 else grid[:, None, None], weight[:, None]

    def _pairs(self, radians: torch.Tensor, fine: int) -> list[tuple[torch.Tensor, torch.Tensor]]:
        """Along one axis, where to look for each pair of taps, from -1 to 1, and its weight."""
        place = radians * (fine / (2 * math.pi))
        below = place.detach().floor()
        fraction = place - below
        step = 2 / (fine + self._taps - 2)
        first = below.remainder_(fine).mul_(step).sub_(1)
        pairs = []
        for tap in range(0, self._taps, 2):
            both = _polynomial(self._pieces[tap], fraction)
            second = _polynomial(self._pieces[tap + 1], fraction)
            place = torch.addcdiv(
                first + tap * step, second, both.clamp(min=_NO_WEIGHT), value=step
            )
            pairs.append((place, both))
        return pairs

    def _tapered(self, images: torch.Tensor) -> torch.Tensor:
        """Divide by the Fourier transform of the spline's values at whole steps."""
        for dim, size in zip(self._dims, self._shape, strict=True):
            radians = centred_range(size, images) * (2 * math.pi / self._fine[dim])
            waves = [weight * torch.cos(step * radians) for step, weight in self._at_nodes]
            images = images / along(torch.stack(waves).sum(dim=0), dim)
        return images

    def _centring(self, dim: int, like: torch.Tensor) -> torch.Tensor:
        """The phase ramp that puts voxel `size // 2` at the origin."""
        fine = self._fine[dim]
        steps = torch.arange(fine, device=like.device) * (self._shape[dim] // 2) % fine
        return along(unit_phase(steps.to(like.real.dtype) * (2 * math.pi / fine)), dim)

    def _wrapping(self, dim: int, device: torch.device) -> torch.Tensor:
        """The bins of a periodic spectrum, with room for the taps at both ends."""
        half = self._taps // 2
        return torch.arange(1 - half, self._fine[dim] + half, device=device) % self._fine[dim]


def centred_range(size: int, like: torch.Tensor) -> torch.Tensor:
    """The numbers from `-(size // 2)` on, with the device and the precision of `like`."""
    return torch.arange(size, device=like.device, dtype=like.real.dtype) - size // 2


def along(values: torch.Tensor, dim: int) -> torch.Tensor:
    """Lay the last axis of `values` along a negative `dim`."""
    return values.reshape(*values.shape, *[1] * (-dim - 1))


def unit_phase(radians: torch.Tensor) -> torch.Tensor:
    """`exp(i radians)`, from vectorised kernels."""
    return torch.complex(radians.cos(), radians.sin())


def _joined(parts: torch.Tensor) -> torch.Tensor:
    """Complex channels, from real and imaginary ones that take turns."""
    return torch.complex(parts[:, 0::2], parts[:, 1::2])


def _interleaved(parts: Sequence[torch.Tensor]) -> torch.Tensor:
    """A stack along a new last axis. Two parts are joined far sooner as a complex number."""
    if len(parts) == 2:
        return torch.view_as_real(torch.complex(*parts))
    return torch.stack(list(parts), dim=-1)


def _kernel(taps: int, oversampling: int) -> tuple[list[list[float]], list[tuple[int, float]]]:
    """For each pair of taps, the polynomials of their summed weight and of the second one's. Then
    each whole step, and the weight there."""
    pieces = spline_pieces(taps).T
    bends = np.array([np.pad(np.polyder(piece, 2), (2, 0)) for piece in pieces])
    pieces = pieces + bends / (2 * np.pi * (1 - _ZERO / (2 * oversampling))) ** 2
    at_nodes = list(enumerate(pieces[:, -1].tolist(), start=1 - taps // 2))
    pieces[0::2] += pieces[1::2]
    return pieces.tolist(), at_nodes


_KERNELS = {key: _kernel(*key) for key in ((4, 3), (6, 2), (8, 2))}


def _polynomial(coefficients: Sequence[float], argument: torch.Tensor) -> torch.Tensor:
    value = argument.new_full((), coefficients[0])
    for coefficient in coefficients[1:]:
        value = torch.addcmul(argument.new_full((), coefficient), value, argument)
    return value


class _Context(Protocol):
    """What autograd keeps between the two passes."""

    saved_tensors: tuple[torch.Tensor, ...]

    def save_for_backward(self, *tensors: torch.Tensor) -> None: ...


class _Spread(torch.autograd.Function):
    """The adjoint of `grid_sample`, which torch offers only as its backward pass."""

    @staticmethod
    def forward(
        context: _Context, values: torch.Tensor, grid: torch.Tensor, sizes: Sequence[int]
    ) -> torch.Tensor:
        context.save_for_backward(values, grid)
        return _backward_pass(values, values.new_zeros((*values.shape[:2], *sizes)), grid)[0]

    @staticmethod
    def backward(
        context: _Context, gradient: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, None]:
        values, grid = context.saved_tensors
        by_values = torch.nn.functional.grid_sample(gradient, grid, align_corners=True)
        return by_values, _backward_pass(values, gradient, grid)[1], None


def _backward_pass(
    values: torch.Tensor, source: torch.Tensor, grid: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor]:
    """The gradients of `sum(values * grid_sample(source, grid))` in the source and in the grid."""
    aten = torch.ops.aten
    kernel = aten.grid_sampler_2d_backward if grid.ndim == 4 else aten.grid_sampler_3d_backward
    by_source, by_grid = kernel(values, source, grid, _LINEAR, _ZEROS, True, [True, True])
    return by_source, by_grid
