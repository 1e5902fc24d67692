"""Any rotation: interpolate one oversampled 3-D spectrum at the rotated frequencies.

This is a type-2 non-uniform FFT in its two halves. torch does the FFT, skipping the zero padding
and the rows that no sample needs; FINUFFT interpolates, one band of rows at a time, so that no
array of coordinates is ever as large as the image.
"""

import functools
import itertools
import math

import finufft
import numpy as np
import torch
from scipy.fft import next_fast_len

from .._core.checks import Array
from ..plan.encoding import BAND_LIMIT, Encoding, shift_phase, source_frequencies
from ._workers import FINUFFT_OPTIONS, in_threads, slabs

_MARGIN = 8  # grid steps: the reach of the widest kernel that FINUFFT has
_BAND_SAMPLES = 1 << 20


def sample_general(
    volume: Array, encoding: Encoding, planes: Array, poses: Array, beyond: Array
) -> Array:
    """K-space `(M, Q, R)` of `volume` moved by voxel `poses`, on the FFT bins `planes`."""
    fine = [_fine_size(size) for size in volume.shape]
    per_radian = fine[0] / (2 * np.pi)
    low, high = _row_range(encoding, planes, poses, per_radian)
    first = int(low.min())
    spectrum = _oversampled_spectrum(volume, fine, np.arange(first, high.max()))
    middle = np.array(volume.shape) // 2
    samples = np.empty((len(planes), *volume.shape[1:]), np.complex64)

    def interpolate(band: Array) -> None:
        k = encoding.wave_vectors(planes[band])
        moves = poses[band]
        start = int(low[band].min())
        stop = int(high[band].max())
        points = [source_frequencies(k, moves, axis) for axis in range(3)]
        outside = np.zeros(points[0].shape, bool)
        for component in points:
            outside |= np.abs(component) > BAND_LIMIT
        # FINUFFT spreads whatever rows it is given over [-pi, pi).
        points[0] -= np.float32((start + stop) / 2 / per_radian)
        points[0] *= np.float32(fine[0] / (stop - start))
        rows = spectrum[start - first : stop - first]
        values = _interpolate(rows, points).reshape(outside.shape)
        np.multiply(values, beyond[band], out=values, where=outside)
        shift_phase(values, k, moves[..., :3, :3] @ middle + moves[..., :3, 3])
        samples[band] = values

    order = np.argsort(low, kind="stable")
    bands = math.ceil(samples.size / _BAND_SAMPLES / 2) * 2
    in_threads(interpolate, np.array_split(order, min(bands, len(order))))
    return samples


def _interpolate(grid: Array, points: list[Array]) -> Array:
    plan = finufft.Plan(2, grid.shape, spreadinterponly=1, **FINUFFT_OPTIONS)
    plan.setpts(*(component.ravel() for component in points))
    return plan.execute(grid)


def _fine_size(size: int) -> int:
    wanted = max(math.ceil(size * FINUFFT_OPTIONS["upsampfac"]), 2 * _MARGIN)
    return int(2 * next_fast_len(math.ceil(wanted / 2), real=True))


def _row_range(
    encoding: Encoding, planes: Array, poses: Array, per_radian: float
) -> tuple[Array, Array]:
    """For each plane, the first row of the fine spectrum that it needs, and one past the last."""
    centre = encoding.frequencies(0)[planes, None, None] * poses[..., 0, 0]
    reach = np.pi * (np.abs(poses[..., 1, 0]) + np.abs(poses[..., 2, 0]))
    low = np.clip((centre - reach).min(axis=(1, 2)), -np.pi, np.pi) * per_radian
    high = np.clip((centre + reach).max(axis=(1, 2)), -np.pi, np.pi) * per_radian
    return np.floor(low).astype(int) - _MARGIN, np.ceil(high).astype(int) + _MARGIN


@functools.cache
def _kernel() -> tuple[Array, Array]:
    """FINUFFT's interpolation kernel along one axis, measured as the response to one grid point,
    since its formula is not public and changes between releases."""
    size = 4 * _MARGIN
    steps = 64
    impulse = np.zeros((size,) * 3, np.complex64)
    impulse[(size // 2,) * 3] = 1
    offsets = np.arange(-_MARGIN * steps, _MARGIN * steps + 1) / steps
    along = (offsets * 2 * np.pi / size).astype(np.float32)
    values = _interpolate(impulse, [along, 0 * along, 0 * along]).real.astype(np.float64)
    return offsets, values / values[_MARGIN * steps] ** (2 / 3) / steps


@functools.lru_cache(maxsize=64)
def _taper_correction(size: int, fine: int) -> Array:
    """One over the kernel's Fourier transform, at each voxel."""
    offsets, weights = _kernel()
    position = np.arange(size) - size // 2
    return 1 / (np.cos(2 * np.pi / fine * np.outer(position, offsets)) * weights).sum(axis=1)


def _wrapped(size: int, fine: int) -> list[tuple[slice, slice]]:
    """Source and target slices that put voxel `size // 2` at index 0 of a padded axis."""
    half = size // 2
    return [(slice(half, size), slice(0, size - half)), (slice(0, half), slice(fine - half, fine))]


def _oversampled_spectrum(volume: Array, fine: list[int], rows: Array) -> Array:
    """Signed frequency `rows` of the padded FFT, its other two axes centred."""
    count = volume.shape[0]
    tapers = [_taper_correction(n, f) for n, f in zip(volume.shape, fine, strict=True)]
    # Alternating signs centre the two in-plane axes without an fftshift.
    outer, inner = (t * (-1.0) ** (np.arange(len(t)) - len(t) // 2) for t in tapers[1:])
    in_plane = torch.from_numpy(np.outer(outer, inner).astype(np.float32))
    across = torch.from_numpy(tapers[0].astype(np.float32))[:, None, None]
    source = torch.from_numpy(volume)
    result = torch.from_numpy(np.empty((max(count, len(rows)), *fine[1:]), np.complex64))

    pieces = slabs(count, fine[1] * fine[2])
    padded = torch.zeros((pieces[0].stop, *fine[1:]), dtype=torch.complex64)
    quadrants = list(
        itertools.product(_wrapped(volume.shape[1], fine[1]), _wrapped(volume.shape[2], fine[2]))
    )
    for piece in pieces:
        weighted = source[piece] * (across[piece] * in_plane)
        for (from_q, to_q), (from_r, to_r) in quadrants:
            padded[: len(weighted), to_q, to_r] = weighted[:, from_q, from_r]
        result[piece] = torch.fft.fft2(padded[: len(weighted)])

    columns = result.flatten(1)
    pieces = slabs(columns.shape[1], fine[0], 1 << 18)
    padded = torch.zeros((fine[0], pieces[0].stop), dtype=torch.complex64)
    wanted = torch.from_numpy(rows % fine[0])
    for piece in pieces:
        block = padded[:, : piece.stop - piece.start]
        for from_p, to_p in _wrapped(count, fine[0]):
            block[to_p] = columns[from_p, piece]
        columns[: len(rows), piece] = torch.fft.fft(block, dim=0).contiguous()[wanted]
    return result[: len(rows)].numpy()
