"""Whole k-space planes of a moved volume, and putting them in the place of the still ones.

Each kind of motion takes the cheapest route that is exact. A few planes are a low-rank change,
which two thin matrix products make faster than an FFT. Volumes are `(P, Q, R)` views with the phase
axis first, worked on in slabs that fit the cache.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft
import torch

from ..._core.checks import Array
from ...plan.encoding import Encoding, kept_beyond_band
from .geometry import SpectrumLines
from .lines import LineSet, VolumeSampler, source_rows, table_of
from .pointwise import phase_factors
from .profiles import LEAST_TOLERANCE, profile_length
from .spectrum import Spectrum, layer_slabs
from .workers import GROUP, compact, fft_in_place, fft_planes, in_threads, slabs

# Voxels. Headers keep their axes in single precision, so a turn about one is never quite pure.
_NEGLIGIBLE = 1e-3
_SAMPLES_TOGETHER = 1 << 16
_LOW_RANK_PLANES = 40
_EMPTY_LAYERS = 8  # are left out together, so that sizes and their filters recur


class _Planes(NamedTuple):
    """`(M, Q, R)` values, and those of the axes 1 and 2 along which they are in k-space."""

    values: Array
    encoded: tuple[int, ...]


def sample_planes(volume: Array, encoding: Encoding, bins: Array, poses: Array) -> Array:
    """The `(M, Q, R)` k-space planes of a moved `(P, Q, R)` volume.

    Args:
        volume: float32 or complex64 voxels.
        encoding: Their axes.
        bins: The `(M,)` FFT bins along P.
        poses: `(M, 1 or Q, 4, 4)` world poses: one for each plane, or one for each of its lines.
    """
    values, encoded = _moved_planes(volume, encoding, bins, poses, tolerance=0)
    fft_planes(values, tuple({1, 2} - set(encoded)))
    return values


def plane_images(
    volume: Array, encoding: Encoding, bins: Array, poses: Array, tolerance: float
) -> Array:
    """The inverse FFT of each of `sample_planes`, within a relative L2 error if that is faster."""
    values, encoded = _moved_planes(volume, encoding, bins, poses, tolerance)
    fft_planes(values, encoded, inverse=True)
    return values


def _moved_planes(
    volume: Array, encoding: Encoding, bins: Array, poses: Array, tolerance: float
) -> _Planes:
    moves = encoding.in_voxels(poses)
    turning = np.abs(moves[..., :3, :3] - np.eye(3)).max(axis=(0, 1))
    if turning.max() < 1e-9:
        return _Planes(_shifted(volume, encoding, bins, moves), (1, 2))
    axis = _only_axis(turning * max(volume.shape) / 2) if poses.shape[1] == 1 else None
    first = 0
    if tolerance >= LEAST_TOLERANCE and axis != 0:
        first, volume = _without_empty_ends(volume)
    middle = np.array(volume.shape) // 2 + (first, 0, 0)
    rows = source_rows(moves.reshape(-1, 4, 4), middle)
    if axis is not None:
        turns = _Turns(axis, rows, kept_beyond_band(poses[:, 0]), moves[:, 0, axis, 3])
        return _turned_about(turns, volume, encoding, bins, tolerance)
    length = profile_length(rows, volume, False, tolerance)
    spectrum = Spectrum.of(volume, profile_length=length)
    sampler = VolumeSampler(spectrum, encoding, poses.reshape(-1, 4, 4), middle)
    numbers = np.arange(len(rows)).reshape(poses.shape[:2])
    if length:
        return _Planes(planes_from(sampler.profiles, bins, numbers, volume.shape), (1,))
    return _Planes(planes_from(sampler.sample, bins, numbers, volume.shape), (1, 2))


def _only_axis(largest: Array) -> int | None:
    """The voxel axis that all turns are about, given the most that each matrix entry displaces."""
    for axis in range(3):
        if max(largest[axis].max(), largest[:, axis].max()) < _NEGLIGIBLE:
            return axis
    return None


def _without_empty_ends(volume: Array) -> tuple[int, Array]:
    """The first layer that is kept and those that are. Zeros add nothing to a spectrum."""

    def is_empty(start: int) -> bool:
        layers = volume[start : start + _EMPTY_LAYERS]
        return not (layers[:, layers.shape[1] // 2].any() or layers.any())

    first = 0
    last = len(volume)
    while last - first > 2 * _EMPTY_LAYERS and is_empty(first):
        first += _EMPTY_LAYERS
    while last - first > 2 * _EMPTY_LAYERS and is_empty(last - _EMPTY_LAYERS):
        last -= _EMPTY_LAYERS
    return first, volume[first:last]


def planes_from(
    read: Callable[[LineSet, Array], object], bins: Array, poses: Array, shape: tuple[int, ...]
) -> Array:
    """`(M, Q, R)` planes of a volume of this shape, given `(M, 1 or Q)` numbers of poses."""
    _, columns, points = shape
    samples = np.empty((len(bins), columns, points), np.complex64)

    def sample(piece: slice) -> None:
        lines = LineSet.of_planes(bins[piece], poses[piece], columns)
        read(lines, samples[piece].reshape(-1, 1, points))

    in_threads(sample, slabs(len(bins), columns * points, _SAMPLES_TOGETHER))
    return samples


def _shifted(volume: Array, encoding: Encoding, bins: Array, moves: Array) -> Array:
    """Translation alone: the still spectrum times a phase ramp."""
    samples = phase_transform(volume, bins)
    fft_planes(samples)
    phase, outer, inner = encoding.wave_vectors(bins)
    shifts = moves[..., :3, 3, None]
    samples *= _wave(phase * shifts[:, :, 0] + outer * shifts[:, :, 1])
    if shifts[:, :, 2].any():
        samples *= _wave(inner * shifts[:, :, 2])
    return samples


class _Turns(NamedTuple):
    """Rotations about one voxel axis, one for each of `M` planes.

    Attributes:
        axis: That axis.
        rows: As for `SpectrumLines`.
        beyond: Likewise.
        shifts: The voxels along the axis by which each plane is displaced.
    """

    axis: int
    rows: Array
    beyond: Array
    shifts: Array


def _turned_about(
    turns: _Turns, volume: Array, encoding: Encoding, bins: Array, tolerance: float
) -> _Planes:
    """This needs only the 2-D spectra of the layers across the axis."""
    axis = turns.axis
    order = [axis, *(other for other in range(3) if other != axis)]
    rows = turns.rows[:, order][:, :, [*order, 3]]
    encoded: tuple[int, ...] = ()
    if axis == 0:
        samples = phase_transform(volume, bins)
        _turn_planes(samples, encoding, rows, turns.beyond)
        encoded = (1, 2)
    else:
        samples = np.empty((len(bins), *volume.shape[1:]), np.complex64)
        table = table_of(np.arange(len(bins)), 0, encoding.frequencies(0)[bins], 0)
        lines = SpectrumLines(rows, turns.beyond, table, encoding.frequencies(order[2]))
        by_layer = samples if axis == 1 else samples.swapaxes(1, 2)
        _turn_layers(volume.transpose(order), lines, by_layer, tolerance)
    if np.abs(turns.shifts).max() > 1e-7 and volume.shape[axis] > 1:
        if axis:
            fft_planes(samples, (axis,))
            encoded = (axis,)
        samples *= _wave(encoding.wave_vectors(bins)[axis] * turns.shifts[:, None, None])
    return _Planes(samples, encoded)


def _turn_planes(planes: Array, encoding: Encoding, rows: Array, beyond: Array) -> None:
    """Replace each complex `(Q, R)` image by its spectrum at its own pose."""
    _, columns, points = planes.shape
    outer = encoding.frequencies(1)
    inner = encoding.frequencies(2)

    def turn(piece: slice) -> None:
        spectrum = Spectrum.of(planes[piece], stacked=True, threaded=False)
        layer, column = np.indices((piece.stop - piece.start, columns)).reshape(2, -1)
        table = table_of(piece.start + layer, 0, outer[column], layer)
        lines = SpectrumLines(rows, beyond, table, inner)
        spectrum.sample_lines(lines, planes[piece].reshape(-1, 1, points))

    in_threads(turn, layer_slabs(planes))


def _turn_layers(layers: Array, lines: SpectrumLines, out: Array, tolerance: float) -> None:
    """Take the profiles of the same lines in every layer, into `(lines, layers, points)`."""
    length = profile_length(lines.rows, layers, True, tolerance)

    def turn(piece: slice) -> None:
        spectrum = Spectrum.of(layers[piece], stacked=True, profile_length=length, threaded=False)
        for group in slabs(piece.stop - piece.start, len(out) * out.shape[2], GROUP):
            each = np.arange(group.start, group.stop)
            variants = table_of(each - group.start, 0, 0, each)
            out[:, piece][:, group] = spectrum.profiles(lines._replace(variants=variants))

    in_threads(turn, layer_slabs(layers))


def _wave(radians: Array) -> Array:
    """`exp(-i radians)` in single precision."""
    turns = radians / (2 * np.pi)
    return phase_factors((turns - np.rint(turns)) * (-2 * np.pi))


def phase_transform(volume: Array, bins: Array) -> Array:
    """The FFT bins `bins` of `volume` along the phase axis alone."""
    result = np.empty((len(bins), *volume.shape[1:]), np.complex64)
    source = volume.swapaxes(0, 1)
    target = result.swapaxes(0, 1)

    def transform(piece: slice) -> None:
        for layer, out in zip(compact(source[piece]), target[piece], strict=True):
            out[...] = scipy.fft.fft(layer, axis=0, workers=1)[bins]

    if not _is_low_rank(volume, bins):
        in_threads(transform, layer_slabs(source))
        return result
    basis = _fourier_rows(bins, len(volume))
    for piece in layer_slabs(source):
        parts = (basis @ _tensor(source[piece])).numpy()
        target[piece].real = parts[:, : len(bins)]
        target[piece].imag = parts[:, len(bins) :]
    return result


def replace_planes(
    volume: Array, bins: Array, samples: Array, out: Array, pedestal: float = 0
) -> None:
    """Write to `out` the image whose k-space is `volume`'s but for the sorted `bins`.

    `samples` are the `plane_images` of those. A real `out` receives the magnitude, taken after
    adding `pedestal`.
    """
    source = volume.swapaxes(0, 1)
    moved = samples.swapaxes(0, 1)
    target = out.swapaxes(0, 1)
    if _is_low_rank(volume, bins):
        _add_change(source, bins, moved, target, pedestal)
        return
    keeps_planes = len(bins) < len(volume)

    def transform(piece: slice) -> None:
        still = compact(source[piece]) if keeps_planes else source[piece]
        direct = out.strides[2] == out.itemsize
        images = target[piece] if direct else np.empty(still.shape, out.dtype)
        for group in slabs(len(still), still[0].size, GROUP):
            planes = moved[piece][group]
            image = images[group]
            if keeps_planes:
                spectrum = scipy.fft.fft(still[group], axis=1, workers=1)
                spectrum[:, bins] = planes
            else:
                spectrum = planes.copy()
            fft_in_place(spectrum, (1,), inverse=True)
            if pedestal:
                spectrum += pedestal
            if np.iscomplexobj(image):
                image[...] = spectrum
            else:
                np.abs(spectrum, out=image)
        if not direct:
            target[piece] = images

    in_threads(transform, layer_slabs(target))


def _add_change(source: Array, bins: Array, moved: Array, target: Array, pedestal: float) -> None:
    """The low-rank route, for real `(Q, P, R)` views."""
    size = source.shape[1]
    basis = _fourier_rows(bins, size)
    cosines, minus_sines = basis.chunk(2)
    to_real = basis.T / size
    to_imaginary = torch.cat([-minus_sines, cosines]).T / size
    for piece in layer_slabs(source):
        still = _tensor(source[piece])
        parts = np.concatenate([moved[piece].real, moved[piece].imag], axis=1)
        change = torch.from_numpy(parts) - basis @ still
        real = (to_real @ change).add_(still)
        if pedestal:
            real += pedestal
        torch.from_numpy(target)[piece] = torch.hypot(real, to_imaginary @ change, out=real)


def _tensor(slab: Array) -> torch.Tensor:
    return torch.from_numpy(compact(slab)).contiguous()


def _is_low_rank(volume: Array, bins: Array) -> bool:
    return len(bins) <= _LOW_RANK_PLANES and not np.iscomplexobj(volume)


def _fourier_rows(bins: Array, size: int) -> torch.Tensor:
    """Rows of the DFT matrix: the real parts above the imaginary ones."""
    angles = 2 * np.pi / size * np.outer(bins, np.arange(size))
    return torch.from_numpy(np.concatenate([np.cos(angles), -np.sin(angles)]).astype(np.float32))
