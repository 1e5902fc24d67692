"""A volume's spectrum at any frequencies: a type-2 non-uniform FFT, and its adjoint.

`F(k) = sum_n f[n] exp(-i k . (n - N // 2))` is interpolated from one FFT that is oversampled by a
quarter. Of a real volume only half is stored.

With the taper `s`, the spectrum of `f` at the place `t` is `sum_j w_j(t) FFT(s f)[j]`. We start
from a Kaiser-Bessel taper, and fit weights and taper in turn by least squares over the field of
view.
"""

import copy
import functools
import itertools
import math
from typing import NamedTuple, Self

import numpy as np
import scipy.fft
import torch

from ..._core.checks import Array
from . import stencil
from .geometry import COEFFICIENTS, MARGIN, ROW_WIDTH, STACK_WIDTH, WIDTH, Layout, SpectrumLines
from .profiles import read_profiles, weight_table
from .workers import GROUP, compact, fft_in_place, for_compiled_code, in_threads, slabs

_OVERSAMPLING = 1.25
_FEWEST_POINTS = 12
_CHEAP_PADDING = 16  # voxels; it makes a short axis more exact at little cost
_CACHED = 1 << 17  # elements that are worked on together
_CACHE_LINE = 16  # voxels
_FITTED_FRACTIONS = (np.arange(32) + 0.5) / 32


class Spectrum:
    """The oversampled FFT of a 3-D volume, or of each 2-D layer of a stack."""

    def __init__(
        self,
        shape: tuple[int, ...],
        *,
        real: bool = False,
        stacked: bool = False,
        oversampling: float = _OVERSAMPLING,
        profile_length: int = 0,
    ) -> None:
        """A spectrum whose values are not set. Use `of` or `empty`."""
        self._shape = shape
        periods = [_period(size, oversampling) for size in shape]
        self._for_profiles = bool(profile_length)
        if profile_length:
            periods[2] = profile_length
        stored = list(periods)
        if real:
            stored[2] = periods[2] // 2 + 1
        self._margins = (0 if stacked else MARGIN, MARGIN, MARGIN)
        if stacked:
            periods[0] = shape[0]
            stored[0] = shape[0]
        sizes = [size + 2 * margin for size, margin in zip(stored, self._margins, strict=True)]
        self._data = np.empty(sizes, np.complex64)
        self._core = self._data[
            tuple(slice(m, m + size) for size, m in zip(stored, self._margins, strict=True))
        ]
        strides = (2 * sizes[1] * sizes[2], 2 * sizes[2])
        self._layout = Layout((periods[0], periods[1], periods[2]), strides, real, stacked, 0)
        filters = _filters_of_profiles if profile_length else _filters
        self._tapers, self._polynomials = filters(shape, self._layout.periods, stacked)

    @classmethod
    def of(
        cls,
        volume: Array,
        *,
        stacked: bool = False,
        oversampling: float = _OVERSAMPLING,
        profile_length: int = 0,
        threaded: bool = True,
    ) -> Self:
        """Transform a float32 or complex64 volume, which may lie in memory in any order.

        With a `profile_length`, which needs a real volume, the spectrum serves only `profiles`.
        """
        spectrum = cls(
            volume.shape,
            real=not np.iscomplexobj(volume),
            stacked=stacked,
            oversampling=oversampling,
            profile_length=profile_length,
        )
        pieces = layer_slabs(volume)
        if threaded:
            in_threads(functools.partial(spectrum._transform_layers, volume), pieces)
        else:
            for piece in pieces:
                spectrum._transform_layers(volume, piece)
        if not stacked:
            in_threads(spectrum._transform_across_layers, spectrum._row_slabs())
        spectrum._fill_margins()
        return spectrum

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Self:
        """A spectrum of zeros, to `add_lines` or `add_points` to."""
        spectrum = cls(shape)
        spectrum._data.fill(0)
        return spectrum

    def mixed(self, weights: Array, first: int) -> Self:
        """The stack whose `M` layers are sums of this one's, with `(M, J)` weights from a layer on.

        For a real stack, the first row of weights is the conjugate of the last, and so on.
        """
        count, used = weights.shape
        layers = torch.from_numpy(self._data[first : first + used]).flatten(1)
        result = copy.copy(self)
        result._data = (torch.from_numpy(weights) @ layers).numpy()
        result._layout = self._layout._replace(paired=count * self._layout.halved)
        return result

    def sample_lines(self, lines: SpectrumLines, out: Array | None = None) -> Array:
        """The samples along lines, on this thread. `out` must be contiguous."""
        samples = np.empty(lines.shape, np.complex64) if out is None else out
        samples.fill(0)
        stencil.walk_lines(*self._grid, lines, samples, False)
        return samples

    def profiles(self, lines: SpectrumLines, out: Array | None = None) -> Array:
        """The inverse FFT of `sample_lines` along each line."""
        if not self._for_profiles:
            samples = self.sample_lines(lines, out)
            fft_in_place(samples, (2,), inverse=True)
            return samples
        profiles = np.empty(lines.shape, np.complex64) if out is None else out
        profiles.fill(0)
        read_profiles(*self._grid, lines, profiles)
        return profiles

    def add_lines(self, lines: SpectrumLines, samples: Array) -> None:
        """The adjoint of `sample_lines`."""
        stencil.walk_lines(*self._grid, lines, for_compiled_code(samples, np.complex64), True)

    def sample_points(self, points: Array) -> Array:
        """The samples at `(N, 3)` frequencies in radians per voxel, in threads."""
        points = for_compiled_code(points, np.float32)
        samples = np.zeros(len(points), np.complex64)

        def sample(piece: slice) -> None:
            stencil.walk_points(*self._grid, points[piece], samples[piece], False)

        in_threads(sample, slabs(len(points), 1, _CACHED))
        return samples

    def add_points(self, points: Array, samples: Array) -> None:
        """The adjoint of `sample_points`."""
        points = for_compiled_code(points, np.float32)
        stencil.walk_points(*self._grid, points, for_compiled_code(samples, np.complex64), True)

    def to_volume(self) -> Array:
        """The adjoint of `of`, for a spectrum that began `empty`. It uses the spectrum up."""
        self._fold_margins()

        def across_layers(piece: slice) -> None:
            fft_in_place(self._core[:, piece], (0,), inverse=True, scaled=False)

        in_threads(across_layers, self._row_slabs())
        layers, rows, columns = (
            _padded_places(size, period)
            for size, period in zip(self._shape, self._layout.periods, strict=True)
        )
        volume = np.empty(self._shape, np.complex64)

        def within_layer(layer: int) -> None:
            plane = self._core[layers[layer]]
            fft_in_place(plane, (0,), inverse=True, scaled=False)
            kept = plane[rows]
            fft_in_place(kept, (1,), inverse=True, scaled=False)
            volume[layer] = kept[:, columns] * self._tapers[0][layer] * self._tapers[1]

        in_threads(within_layer, range(len(volume)))
        return volume

    @property
    def _grid(self) -> tuple[Array, Array, Layout]:
        return self._data.reshape(-1).view(np.float32), self._polynomials, self._layout

    def _row_slabs(self) -> list[slice]:
        layers, rows, columns = self._core.shape
        return slabs(rows, layers * columns, _CACHED)

    def _transform_layers(self, volume: Array, piece: slice) -> None:
        """Taper, pad and transform some layers, in groups that stay in the cache."""
        _, rows, columns = volume.shape
        layer_period, row_period, column_period = self._layout.periods
        across, in_plane = self._tapers
        transform = scipy.fft.rfft if self._layout.halved else scipy.fft.fft
        stacked = self._layout.stacked
        places = _padded_places(len(volume), layer_period)[piece]
        layers = compact(volume[piece])
        # The middle layer comes first in the padded axis, so no group may lie on both its sides.
        middle = 0 if stacked else len(volume) // 2 - piece.start
        groups = _split_at(slabs(len(layers), rows * columns, GROUP), middle)
        longest = max(group.stop - group.start for group in groups)
        all_padded = np.zeros((longest, rows, column_period), volume.dtype)
        for group in groups:
            voxels = layers[group]
            padded = all_padded[: len(voxels)]
            for source, target in _halves(columns, column_period):
                np.multiply(voxels[..., source], in_plane[:, source], out=padded[..., target])
            if not stacked:
                padded *= across[piece][group, None, None]
            transformed = transform(padded, workers=1)
            first = piece.start + group.start if stacked else places[group.start]
            planes = self._core[first : first + len(voxels)]
            for source, target in _halves(rows, row_period):
                planes[:, target] = transformed[:, source]
            planes[:, _gap(rows, row_period)] = 0
            fft_in_place(planes, (1,))

    def _transform_across_layers(self, piece: slice) -> None:
        block = self._core[:, piece]
        block[_gap(self._shape[0], self._layout.periods[0])] = 0
        fft_in_place(block, (0,))

    def _fill_margins(self) -> None:
        """Continue the spectrum periodically, or by its symmetry where only half is stored."""
        if self._layout.halved:
            self._mirror_inner_margins()
        for axis in (1, 0) if self._layout.halved else (2, 1, 0):
            if self._margins[axis]:
                along = np.moveaxis(self._data, axis, 0)
                along[:MARGIN] = along[-2 * MARGIN : -MARGIN]
                along[-MARGIN:] = along[MARGIN : 2 * MARGIN]

    def _mirror_inner_margins(self) -> None:
        layers, _, columns = self._core.shape
        first = self._margins[0]
        inner = self._data[first : first + layers, MARGIN:-MARGIN]
        ends = (
            (slice(None, MARGIN), slice(MARGIN, 0, -1)),
            (slice(-MARGIN, None), slice(columns - 2, columns - 2 - MARGIN, -1)),
        )
        for margin, source in ends:
            mirrored = self._core[:, :, source]
            if not self._layout.stacked:
                mirrored = mirrored[-np.arange(layers)]
            # Frequency -k is stored k rows from the end, except for zero.
            np.conjugate(mirrored[:, 0], out=inner[:, 0, margin])
            np.conjugate(mirrored[:, :0:-1], out=inner[:, 1:, margin])

    def _fold_margins(self) -> None:
        """The adjoint of `_fill_margins`."""
        for axis in range(3):
            along = np.moveaxis(self._data, axis, 0)
            along[-2 * MARGIN : -MARGIN] += along[:MARGIN]
            along[MARGIN : 2 * MARGIN] += along[-MARGIN:]


def layer_slabs(volume: Array) -> list[slice]:
    """Runs of layers to work on together: whole cache lines, if the layers are interleaved."""
    layer_size = volume[0].size
    interleaved = abs(volume.strides[0]) < min(abs(stride) for stride in volume.strides[1:])
    return slabs(len(volume), layer_size, max(4 * _CACHED, interleaved * _CACHE_LINE * layer_size))


def _split_at(runs: list[slice], index: int) -> list[slice]:
    """The same runs, of which the one that holds an index is cut in two before it."""
    edges = {run.start for run in runs} | {runs[-1].stop, min(max(index, 0), runs[-1].stop)}
    return [slice(start, stop) for start, stop in itertools.pairwise(sorted(edges))]


def _period(size: int, oversampling: float) -> int:
    """An even length that the FFT is fast for."""
    wanted = max(size * oversampling, min(2 * size, size + _CHEAP_PADDING), _FEWEST_POINTS)
    return int(2 * scipy.fft.next_fast_len(math.ceil(wanted / 2), real=True))


@functools.lru_cache(maxsize=16)
def _filters(
    shape: tuple[int, ...], periods: tuple[int, int, int], stacked: bool
) -> tuple[tuple[Array, Array], Array]:
    """The tapers across and within layers, and the polynomials that give `stencil` its weights."""
    widths = (WIDTH, STACK_WIDTH if stacked else WIDTH, ROW_WIDTH)
    tapers = [np.ones(size, np.float32) for size in shape]
    polynomials = np.zeros((3, COEFFICIENTS, 2 * ROW_WIDTH), np.float32)
    for axis in range(1 if stacked else 0, 3):
        tapers[axis], weights, _ = interpolator(shape[axis], periods[axis], widths[axis])
        if axis == 2:
            weights = weights.repeat(2, axis=1)  # for the real and the imaginary part
        polynomials[axis, :, : weights.shape[1]] = weights
    return (tapers[0], np.outer(tapers[1], tapers[2])), polynomials.ravel()


@functools.lru_cache(maxsize=64)
def _filters_of_profiles(
    shape: tuple[int, ...], periods: tuple[int, int, int], stacked: bool
) -> tuple[tuple[Array, Array], Array]:
    """As `_filters`, for `profiles`, which interpolates nothing along the inner axis."""
    rows = interpolator(shape[1], periods[1], WIDTH)
    layers = rows if stacked else interpolator(shape[0], periods[0], WIDTH)
    table = np.array([layers.table, rows.table], np.float32)
    return (layers.taper, np.broadcast_to(rows.taper[:, None], shape[1:])), table.ravel()


def _padded_places(size: int, period: int) -> Array:
    """Where each voxel lies in a padded axis whose index 0 holds voxel `size // 2`."""
    return (np.arange(size) - size // 2) % period


def _halves(size: int, period: int) -> list[tuple[slice, slice]]:
    """`_padded_places` as two pairs of slices, from the voxels to the padded axis."""
    half = size // 2
    return [
        (slice(half, size), slice(0, size - half)),
        (slice(0, half), slice(period - half, period)),
    ]


def _gap(size: int, period: int) -> slice:
    """The part of a padded axis that holds no voxel."""
    return slice(size - size // 2, period - size // 2)


class Interpolator(NamedTuple):
    """The filter along one axis.

    Attributes:
        taper: What each voxel is multiplied by before the FFT.
        weights: `(COEFFICIENTS, width)` polynomials, highest power first. At `t` from 0 to 1, they
            are for a place `width / 2 - 1 + t` grid steps after the first point that is read.
        table: The same as `profiles` needs them.
    """

    taper: Array
    weights: Array
    table: Array


@functools.lru_cache(maxsize=64)
def interpolator(size: int, fine: int, width: int) -> Interpolator:
    """The filter of `width` points for `size` voxels, padded to `fine`."""
    # A short axis is fitted as a longer one, since few voxels would leave the weights free.
    span = max(size, 0.4 * fine) / fine
    fitted_at = np.linspace(0, np.pi * span, 48)  # radians per grid step
    places = width / 2 - 1 + _FITTED_FRACTIONS
    offsets = places[:, None] - np.arange(width)

    beta = np.pi * np.sqrt((width * (1 - span / 2)) ** 2 - 0.8)
    root = np.sqrt(beta**2 - (width * fitted_at / 2) ** 2)
    taper = root / np.sinh(root)
    taper /= taper[0]
    angles = offsets[:, None] * fitted_at[:, None]
    for _ in range(3):
        cosines = taper[:, None] * np.cos(angles)
        sines = taper[:, None] * np.sin(angles)
        design = np.concatenate([cosines, sines], axis=1)
        normal = np.einsum("txi,txj->tij", design, design)
        weights = np.linalg.solve(normal, cosines.sum(axis=1)[..., None])[..., 0]
        taper = _best_taper(weights, offsets, fitted_at)
    voxels = 2 * np.pi / fine * (np.arange(size) - size // 2)
    polynomials = np.polyfit(_FITTED_FRACTIONS, weights, COEFFICIENTS - 1)
    taper = _best_taper(weights, offsets, voxels).astype(np.float32)
    return Interpolator(taper, polynomials, weight_table(polynomials))


def _best_taper(weights: Array, offsets: Array, angles: Array) -> Array:
    """The taper that brings the filter's response nearest to 1, at these places in the image."""
    response = (weights * np.exp(1j * angles[:, None, None] * offsets)).sum(axis=-1)
    return np.asarray(response.real.sum(axis=1) / (np.abs(response) ** 2).sum(axis=1))
