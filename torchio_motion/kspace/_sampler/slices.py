"""Lines of separately excited slices, each cut from the stack as it lay at that moment.

Over the depths that one slice ever shows, the stack is a sum of a few waves across the slices:
`f(p, z, r) = sum_m g_m(p, r) exp(i K_m z)`. On a tilted plane `z` is linear in the other two
coordinates, so each wave only shifts the 2-D spectrum of its `g_m`. A line is thus a short sum of
2-D samples, whatever the tilt.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch

from ..._core.checks import Array
from ..._core.errors import AcquisitionError
from ...plan.encoding import Encoding, kept_beyond_band
from .geometry import SpectrumLines
from .lines import LineSet, Sampler, table_of
from .spectrum import Spectrum
from .workers import in_threads, slabs

_IN_PLANE = [0, 2]
# Slices are interpolated by a raised cosine with this roll-off, since a sinc would ring across the
# whole stack.
_ROLL_OFF = 0.25
_TAIL = 24  # slices, beyond which its weights are too small to count
_TOLERANCE = 4e-4
_RIDGE = 1e-9
_LEAST_AREA = 1e-3
_VOXELS_TOGETHER = 1 << 20


class _Series(NamedTuple):
    """`(M,)` frequencies in radians per slice, and the `(M, P, R)` image of each."""

    frequencies: Array
    images: Array


class SliceStack:
    """A `(P, Q, R)` stack under `(N, 4, 4)` world poses.

    If it is `extended`, its first and last slices repeat beyond its ends. Otherwise nothing does.
    """

    def __init__(self, volume: Array, encoding: Encoding, poses: Array, extended: bool) -> None:
        self._extended = extended
        self._slices = np.ascontiguousarray(volume.swapaxes(0, 1))
        self._phase_frequencies = encoding.frequencies(0)
        self._readout_frequencies = encoding.frequencies(2)
        self._beyond = kept_beyond_band(poses)
        # The scanner's voxel n shows the stack at `back @ n`.
        self._back = np.linalg.inv(encoding.in_voxels(poses))
        flat = self._back[:, _IN_PLANE][:, :, _IN_PLANE]
        area = np.abs(np.linalg.det(flat))
        if area.min() < _LEAST_AREA:
            raise AcquisitionError("the head turns edge-on to the slices, which then show nothing")
        self._gains = (1 / area).astype(np.float32)
        self._unflatten = np.linalg.inv(flat)
        self._slopes = np.einsum("ni,nij->nj", self._back[:, 1, _IN_PLANE], self._unflatten)

    def for_each_slice(self, work: Callable[[int, Sampler], None], poses: list[Array]) -> None:
        """Call `work` in threads with each slice that has any `poses`, and a sampler for those."""
        wanted = [number for number, each in enumerate(poses) if len(each)]

        def sample(number: int) -> None:
            work(number, _SliceSampler(self, series.pop(number)))

        for piece in slabs(len(wanted), self._slices[0].size, _VOXELS_TOGETHER):
            series = {number: self._series(number, poses[number]) for number in wanted[piece]}
            in_threads(sample, wanted[piece])

    def _series(self, number: int, poses: Array) -> _Series:
        """The waves that hold the stack at every depth that one slice shows."""
        count, rows, points = self._slices.shape
        offsets = self._offsets(poses, number)
        corners = np.array(list(itertools.product((0, rows - 1), (0, points - 1))))
        from_offset = corners[:, None] - offsets[:, _IN_PLANE]
        depths = (from_offset * self._slopes[poses]).sum(axis=-1) + offsets[:, 1]
        frequencies, weights = _fitted_waves(
            float(depths.min()), float(depths.max()), count, self._extended
        )
        slices = torch.from_numpy(self._slices).flatten(1)
        matrix = torch.from_numpy(weights.astype(np.complex64))
        if slices.is_complex():
            images = matrix @ slices
        else:
            parts = torch.cat([matrix.real, matrix.imag]) @ slices
            images = torch.complex(*parts.chunk(2))
        return _Series(frequencies, images.view(-1, rows, points).numpy())

    def _offsets(self, poses: Array, numbers: Array | int) -> Array:
        """`(N, 3)`: the place in the stack that the first voxel of a slice shows."""
        back = self._back[poses, :3]
        return np.asarray(back[..., 1] * np.reshape(numbers, (-1, 1)) + back[..., 3])

    def _geometry(self, lines: LineSet, frequencies: Array) -> SpectrumLines:
        """Lines whose `k` is `(K, k_p, k_r)`, in a stack that has a layer for each wave."""
        offsets = self._offsets(lines.poses, lines.columns)
        rows = np.zeros((len(offsets), 3, 4))
        rows[:, 0, 1:3] = -self._slopes[lines.poses]
        rows[:, 1:, 1:3] = self._unflatten[lines.poses]
        lever = np.array(self._slices.shape[1:]) // 2 - offsets[:, _IN_PLANE]
        rows[..., 3] = np.einsum("nij,nj->ni", rows[..., 1:3], lever)
        rows[:, 0, 3] -= offsets[:, 1]
        table = table_of(np.arange(len(rows)), 0, self._phase_frequencies[lines.bins], 0)
        shift, wave = np.indices((len(lines.shifts), len(frequencies))).reshape(2, -1)
        variants = table_of(shift, frequencies[wave], -lines.shifts[shift, 0], wave)
        return SpectrumLines(
            rows, self._beyond[lines.poses], table, self._readout_frequencies, variants
        )


class _SliceSampler:
    """For one slice. It needs a pose for each line, and only shifts along P apply."""

    def __init__(self, stack: SliceStack, series: _Series) -> None:
        self._stack = stack
        self._frequencies = series.frequencies
        self._spectrum = Spectrum.of(series.images, stacked=True, threaded=False)

    def sample(self, lines: LineSet, out: Array | None = None) -> Array:
        samples = self._spectrum.sample_lines(self._stack._geometry(lines, self._frequencies), out)
        samples *= self._stack._gains[lines.poses, None, None]
        return samples


def _fitted_waves(low: float, high: float, slices: int, extended: bool) -> tuple[Array, Array]:
    """The fewest waves that interpolate a stack between two depths.

    Returns:
        `(M,)` radians per slice, and the `(M, slices)` weights that make each wave's image.
    """
    least = math.floor((high - low) * (1 + _ROLL_OFF)) + 1
    depths = np.linspace(low, high, 4 * least + 24)
    wanted = _slice_weights(depths, slices, extended)
    for count in range(least, least + 12):
        # Chebyshev points suit a short range of depths, and even steps suit a long one.
        places = (2 * np.arange(count) + 1) / count - 1
        for spaced in (np.sin(np.pi / 2 * places), places):
            frequencies = np.pi * (1 + _ROLL_OFF) * spaced
            waves = np.exp(1j * np.outer(depths, frequencies))
            normal = waves.conj().T @ waves + _RIDGE * len(depths) * np.eye(count)
            weights = np.linalg.solve(normal, waves.conj().T @ wanted)
            if np.linalg.norm(waves @ weights - wanted) < _TOLERANCE * math.sqrt(len(depths)):
                return frequencies, weights
    return frequencies, weights


def _slice_weights(depths: Array, slices: int, extended: bool) -> Array:
    """The `(D, slices)` share of each slice in the stack at some depths."""
    weights = _raised_cosine(depths[:, None] - np.arange(slices))
    if extended:
        # The shares of all slices, also of those that are missing, add up to one.
        steps = np.arange(1, _TAIL + max(-math.floor(depths.min()), 0))
        weights[:, 0] += _raised_cosine(depths[:, None] + steps).sum(axis=1)
        weights[:, -1] += 1 - weights.sum(axis=1)
    return weights


def _raised_cosine(distances: Array) -> Array:
    """`sinc(t) cos(pi b t) / (1 - (2 b t)^2)`, written so that it has no pole."""
    scaled = _ROLL_OFF * distances
    return np.asarray(
        np.sinc(distances) * np.pi / 4 * (np.sinc(scaled + 0.5) + np.sinc(scaled - 0.5))
    )
