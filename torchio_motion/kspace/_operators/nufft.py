"""A differentiable non-uniform FFT, `F(k) = sum_n f[n] exp(-i k . (n - N // 2))`.

Every backend serves one autograd function, which saves no intermediate: the gradient in `k` is the
same transform of `-i n f[n]`.
"""

import importlib.util
from collections.abc import Callable
from typing import Literal, Protocol, TypeAlias, cast, get_args

import torch

from ..._core.checks import Array
from ..._core.errors import warn
from ..._core.imports.extras import require
from .._sampler.spectrum import Spectrum
from .._sampler.workers import slabs
from .gridding import Gridding

Backend: TypeAlias = Literal["auto", "finufft", "torch"]
BACKENDS: tuple[Backend, ...] = get_args(Backend)


class _Nufft(Protocol):
    """The transform at `(M, 3)` frequencies in radians per voxel, for volumes of one shape."""

    def forward(self, volume: torch.Tensor) -> torch.Tensor: ...

    def adjoint(self, samples: torch.Tensor) -> torch.Tensor: ...


_Maker: TypeAlias = Callable[[torch.Tensor, tuple[int, ...]], _Nufft]


class _OwnSampler:
    """On the CPU, in single precision."""

    def __init__(self, points: torch.Tensor, shape: tuple[int, ...]) -> None:
        self._points = _as_array(points)
        self._shape = shape

    def forward(self, volume: torch.Tensor) -> torch.Tensor:
        return torch.from_numpy(Spectrum.of(_as_array(volume)).sample_points(self._points))

    def adjoint(self, samples: torch.Tensor) -> torch.Tensor:
        spectrum = Spectrum.empty(self._shape)
        spectrum.add_points(self._points, _as_array(samples))
        return torch.from_numpy(spectrum.to_volume())


class _InTorch:
    """On any device, in runs of points that spare its memory."""

    def __init__(self, points: torch.Tensor, shape: tuple[int, ...]) -> None:
        self._gridding = Gridding(shape, points.dtype == torch.float64)
        self._pieces = slabs(len(points), 1, 1 << (18 if points.is_cpu else 23))
        self._points = [points[piece].detach().T[:, None].unbind() for piece in self._pieces]

    def forward(self, volume: torch.Tensor) -> torch.Tensor:
        spectrum = self._gridding.spectrum(volume[None, None])
        return torch.cat([self._gridding.sample(spectrum, each)[0, 0] for each in self._points])

    def adjoint(self, samples: torch.Tensor) -> torch.Tensor:
        spectrum = samples.real.new_zeros(())
        for piece, points in zip(self._pieces, self._points, strict=True):
            spectrum = spectrum + self._gridding.spread(samples[None, None, piece], points)
        return self._gridding.images(spectrum)[0, 0]


class _Finufft:
    """On one thread, since its OpenMP pool would hang a forked DataLoader worker."""

    def __init__(self, points: torch.Tensor, shape: tuple[int, ...]) -> None:
        accuracy = {"dtype": "complex64", "eps": 2e-4, "upsampfac": 1.25}
        if points.dtype == torch.float64:
            accuracy = {"dtype": "complex128", "eps": 1e-12, "upsampfac": 2.0}
        finufft = require("finufft", "finufft")
        self._plan = finufft.Plan(2, shape, nthreads=1, spread_sort=0, **accuracy)
        self._plan.setpts(*_as_array(points.T))

    def forward(self, volume: torch.Tensor) -> torch.Tensor:
        return torch.from_numpy(self._plan.execute(_as_array(volume)))

    def adjoint(self, samples: torch.Tensor) -> torch.Tensor:
        return torch.from_numpy(self._plan.execute_adjoint(_as_array(samples)))


def _as_array(tensor: torch.Tensor) -> Array:
    return tensor.detach().resolve_conj().contiguous().numpy()


class _Context(Protocol):
    """What autograd keeps between the two passes."""

    maker: _Maker
    saved_tensors: tuple[torch.Tensor, ...]
    needs_input_grad: tuple[bool, ...]

    def save_for_backward(self, *tensors: torch.Tensor) -> None: ...


class _Sample(torch.autograd.Function):
    @staticmethod
    def forward(
        context: _Context, volume: torch.Tensor, points: torch.Tensor, maker: _Maker
    ) -> torch.Tensor:
        context.save_for_backward(volume, points)
        context.maker = maker
        return maker(points, tuple(volume.shape)).forward(volume)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(
        context: _Context, gradient: torch.Tensor
    ) -> tuple[torch.Tensor | None, torch.Tensor | None, None]:
        volume, points = context.saved_tensors
        transform = context.maker(points, tuple(volume.shape))
        by_volume = transform.adjoint(gradient) if context.needs_input_grad[0] else None
        if not context.needs_input_grad[1]:
            return by_volume, None, None
        slopes = []
        for axis, size in enumerate(volume.shape):
            voxels = (torch.arange(size).to(points) - size // 2).view([-1] + [1] * (2 - axis))
            slopes.append((gradient.conj() * transform.forward(-1j * voxels * volume)).real)
        return by_volume, torch.stack(slopes, dim=1), None


def nufft(volume: torch.Tensor, points: torch.Tensor, backend: Backend) -> torch.Tensor:
    """The spectrum of a complex volume at `(M, 3)` frequencies."""
    samples = _Sample.apply(volume, points, _maker(points, backend))  # type: ignore[no-untyped-call, unused-ignore]
    return cast("torch.Tensor", samples)


def _maker(points: torch.Tensor, backend: Backend) -> _Maker:
    if backend == "torch" or points.device.type != "cpu":
        return _InTorch
    double = points.dtype == torch.float64
    if backend == "finufft" or double:
        # Our own sampler has single precision only, and FINUFFT is far faster than plain torch.
        if importlib.util.find_spec("finufft"):
            return _Finufft
        if backend == "finufft":
            warn('FINUFFT is not installed, and so not used: pip install "torchio-motion[finufft]"')
    return _InTorch if double else _OwnSampler
