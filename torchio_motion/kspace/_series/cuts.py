"""Plane cuts through a band-limited volume.

All lines of a single shot see one pose. By the Fourier theorems their image is then the cut through
the moved object, so no k-space has to be filled. This is the non-uniform FFT with its two domains
exchanged: the volume is oversampled, deconvolved, and gathered with a short kernel.

The kernel is the B-spline of degree 7 (Unser, 1999). Along an oversampled axis the result is sinc
interpolation. Along any other it is the cardinal spline, which rolls off near the Nyquist frequency
as the raised cosine between the slices of a stack does, and so does not ring across the stack.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import torch

from ..._core.checks import Array
from ..._core.compiled import compiled_in_place, inlined
from .._sampler.splines import spline_pieces
from .._sampler.vector import Vector, broadcast, load, multiply_add, store_four
from .._sampler.workers import in_threads, slabs

_TAPS = 8
_BEFORE = _TAPS // 2 - 1  # taps before the one at or below a point
_OVERSAMPLING = 1.5
_MARGIN = 4  # voxels beyond each end, at which the value has settled
_SETTLING = 32  # samples in which the deconvolution forgets where it started
_NEGLIGIBLE = 1e-9  # Smaller weights would give subnormal products, which are slow.
_VOXELS_TOGETHER = 1 << 15
_PIECES = spline_pieces(_TAPS)


class AxisModel(NamedTuple):
    """How a volume is interpolated along one axis.

    Attributes:
        is_sinc: Whether by the sinc, as along an axis that k-space encodes.
        is_extended: Whether the first and last voxels repeat beyond the ends.
    """

    is_sinc: bool = False
    is_extended: bool = False


class Cutter:
    """The cuts through one real or complex volume, with an `AxisModel` for each of its axes."""

    def __init__(self, volume: torch.Tensor, models: Sequence[AxisModel]) -> None:
        pairs = list(zip(volume.shape, models, strict=True))
        layers, rows, points = (_deconvolution(size, model) for size, model in pairs)
        parts = [volume.real, volume.imag] if volume.is_complex() else [volume]
        self._parts = []
        for part in parts:
            in_plane = rows @ (part.contiguous() @ points.T)
            coefficients = layers @ in_plane.flatten(1)
            self._parts.append(coefficients.view(len(layers), len(rows), len(points)).numpy())
        self._scales = np.array([_OVERSAMPLING if model.is_sinc else 1 for model in models])
        self._ends = (np.array(volume.shape) - 1 + 2 * _MARGIN) * self._scales

    def cuts(self, planes: Array, shape: tuple[int, int]) -> Array:
        """Sample the volume on `(N, 3, 3)` planes, which gives `(N, *shape)` values.

        Point `(row, column)` of a plane lies at the voxel coordinates `plane @ (row, column, 1)`.
        """
        scaled = planes.copy()
        scaled[..., 2] += _MARGIN
        scaled *= self._scales[:, None]
        values = [self._sampled(part, scaled, shape) for part in self._parts]
        return values[0] if len(values) == 1 else values[0] + np.complex64(1j) * values[1]

    def _sampled(self, coefficients: Array, planes: Array, shape: tuple[int, int]) -> Array:
        out = np.empty((len(planes), *shape), np.float32)
        pieces = _PIECES.astype(np.float32).ravel()

        def sample(chosen: slice) -> None:
            scratch = np.empty(4 * _TAPS * shape[1], np.float32)
            starts = np.empty(shape[1], np.int64)
            _gather(coefficients, self._ends, pieces, planes[chosen], scratch, starts, out[chosen])

        in_threads(sample, slabs(len(planes), math.prod(shape), _VOXELS_TOGETHER))
        return out


@functools.lru_cache(maxsize=16)
def _deconvolution(size: int, model: AxisModel) -> torch.Tensor:
    """The matrix from the voxels along an axis to the spline's coefficients, margins included."""
    scale = _OVERSAMPLING if model.is_sinc else 1
    count = math.floor((size - 1 + 2 * _MARGIN) * scale) + _TAPS
    places = (np.arange(-_SETTLING, count + _SETTLING) - _BEFORE) / scale - _MARGIN
    if model.is_extended:
        places = places.clip(0, size - 1)
    samples = np.sinc(places[:, None] - np.arange(size))
    at_whole_steps = np.zeros(len(places))
    at_whole_steps[: _BEFORE + 1] = _PIECES[-1, _BEFORE::-1]
    matrix = np.linalg.solve(scipy.linalg.toeplitz(at_whole_steps), samples)[_SETTLING:-_SETTLING]
    return torch.tensor(np.where(np.abs(matrix) < _NEGLIGIBLE, 0, matrix), dtype=torch.float32)


@inlined
def _weights(pieces: Array, fraction: float) -> Vector:
    argument = broadcast(fraction)
    weights = load(pieces, 0)
    for power in range(1, _TAPS):
        weights = multiply_add(weights, argument, load(pieces, power * _TAPS))
    return weights


@compiled_in_place
def _gather(
    coefficients: Array,
    ends: Array,
    pieces: Array,
    planes: Array,
    scratch: Array,
    starts: Array,
    out: Array,
) -> None:
    """Fill `(N, rows, columns)` values. A point beyond the margins takes the value on them.

    Of each vector only the first `_TAPS` lanes are used. `scratch` holds four of them for each
    column: the weights along the three axes, and the products that are left to add.
    """
    _, height, width = coefficients.shape
    count, rows, columns = out.shape
    zero = broadcast(0.0)
    for number in range(count):
        plane = planes[number]
        for row in range(rows):
            for column in range(columns):
                start = 0
                for axis in range(3):
                    place = plane[axis, 0] * row + plane[axis, 1] * column + plane[axis, 2]
                    place = min(max(place, 0.0), ends[axis])
                    first = int(place)
                    start = start * coefficients.shape[axis] + first
                    weights = _weights(pieces, place - first)
                    store_four(scratch, (4 * column + axis) * _TAPS, weights)
                starts[column] = start
            for column in range(columns):
                own = np.uint64(4 * column * _TAPS)
                total = zero
                for layer in range(_TAPS):
                    corner = starts[column] + layer * height * width
                    in_layer = zero
                    for line in range(_TAPS):
                        values = load(coefficients, corner + line * width)
                        weight = broadcast(scratch[own + np.uint64(_TAPS + line)])
                        in_layer = multiply_add(values, weight, in_layer)
                    weight = broadcast(scratch[own + np.uint64(layer)])
                    total = multiply_add(in_layer, weight, total)
                total = multiply_add(total, load(scratch, (4 * column + 2) * _TAPS), zero)
                store_four(scratch, (4 * column + 3) * _TAPS, total)
            for column in range(columns):
                value = np.float32(0)
                for lane in range(_TAPS):
                    value += scratch[np.uint64((4 * column + 3) * _TAPS + lane)]
                out[number, row, column] = value
