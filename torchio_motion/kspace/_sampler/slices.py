"""Lines of separately excited slices, each cut from the stack as it lay at that moment.

Over the depths that one slice ever shows, the stack is a sum of a few waves across the slices:
`f(p, z, r) = sum_m g_m(p, r) exp(i K_m z)`. On a tilted plane `z` is linear in the other two
coordinates, so each wave only shifts the 2-D spectrum of its `g_m`. A line is thus a short sum of
2-D samples, whatever the tilt. Each slice is transformed once, and the spectra of the waves are
sums of those.
"""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np
import scipy.fft

from ..._core.checks import Array
from ..._core.errors import AcquisitionError
from ...motion import pose_math
from ...plan.encoding import Encoding, kept_beyond_band
from .geometry import SpectrumLines
from .lines import LineSet, table_of
from .profiles import profile_length
from .spectrum import Spectrum
from .workers import fft_in_place, in_threads, slabs, thread_count

_IN_PLANE = [0, 2]
# Slices are interpolated by a raised cosine with this roll-off, since a sinc would ring across the
# whole stack.
_ROLL_OFF = 0.25
_TOLERANCE = 4e-4
# Slices that count on either side, without and with a tolerance. The weights fall as 1.3 / d^3.
_TAIL = 24
_LOOSE_TAIL = 5
# The share of a tolerance that the waves may use. The profiles and the shorter tail add to it.
_WAVES_SHARE = 0.7
_DEPTH_STEPS = 16  # in a slice; ranges of depths are rounded out to these, so that they recur
_RIDGE = 1e-9
_LEAST_AREA = 1e-3
_ROUNDING = 1e-3
_VOXELS_TOGETHER = 1 << 18


class SliceStack:
    """A `(P, Q, R)` stack under `(N, 4, 4)` world poses.

    If it is `extended`, its first and last slices repeat beyond its ends. Otherwise nothing does.
    """

    def __init__(
        self, volume: Array, encoding: Encoding, poses: Array, extended: bool, tolerance: float = 0
    ) -> None:
        self._extended = extended
        self._tolerance = tolerance
        self._slices = volume.swapaxes(0, 1)
        self._phase_frequencies = encoding.frequencies(0)
        self._readout_frequencies = encoding.frequencies(2)
        self._beyond = kept_beyond_band(poses)
        # The scanner's voxel n shows the stack at `back @ n`.
        self._back = encoding.in_voxels(pose_math.inverse(poses))
        (a, b), (c, d) = self._back[:, :3:2, :3:2].transpose(1, 2, 0)
        determinants = a * d - b * c
        area = np.abs(determinants)
        if area.min() < _LEAST_AREA:
            raise AcquisitionError("the head turns edge-on to the slices, which then show nothing")
        self._gains = (1 / area).astype(np.float32)
        self._unflatten = (np.array([[d, -b], [-c, a]]) / determinants).transpose(2, 0, 1)
        self._slopes = np.einsum("ni,nij->nj", self._back[:, 1, _IN_PLANE], self._unflatten)
        length = 0
        if tolerance:
            each = np.arange(len(poses))
            ends = [self._rows(each, number) for number in (0, len(self._slices) - 1)]
            length = profile_length(np.concatenate(ends), self._slices, True, tolerance)
        self._spectrum = Spectrum.of(self._slices, stacked=True, profile_length=length)

    def for_each_slice(
        self, work: Callable[[int, "SliceSampler"], None], poses: list[Array]
    ) -> None:
        """Call `work` in threads with each slice that has any `poses`, and a sampler for those."""
        wanted = [number for number, each in enumerate(poses) if len(each)]

        def sample(number: int) -> None:
            work(number, samplers.pop(number))

        budget = max(_VOXELS_TOGETHER, thread_count() * self._slices[0].size)
        for piece in slabs(len(wanted), self._slices[0].size, budget):
            samplers = {number: self._sampler(number, poses[number]) for number in wanted[piece]}
            in_threads(sample, wanted[piece])

    def _sampler(self, number: int, poses: Array) -> "SliceSampler":
        """For the waves that hold the stack at every depth that one slice shows."""
        count, rows, points = self._slices.shape
        offsets = self._offsets(poses, number)
        corners = np.array(list(itertools.product((0, rows - 1), (0, points - 1))))
        from_offset = corners[:, None] - offsets[:, _IN_PLANE]
        depths = (from_offset * self._slopes[poses]).sum(axis=-1) + offsets[:, 1]
        low = math.floor((depths.min() - number) * _DEPTH_STEPS + _ROUNDING)
        high = math.ceil((depths.max() - number) * _DEPTH_STEPS - _ROUNDING)
        frequencies, weights, first = _fitted_waves(low, high, _rounded(self._tolerance))
        # The waves were fitted about this slice, and their phases count from the first one.
        weights = weights * np.exp(-1j * frequencies * number)[:, None]
        weights, first = _within_stack(weights, first + number, count, self._extended)
        return SliceSampler(self, frequencies, self._spectrum.mixed(weights, first))

    def _offsets(self, poses: Array, numbers: Array | int) -> Array:
        """`(N, 3)`: the place in the stack that the first voxel of a slice shows."""
        back = self._back[poses, :3]
        return np.asarray(back[..., 1] * np.reshape(numbers, (-1, 1)) + back[..., 3])

    def _rows(self, poses: Array, numbers: Array | int) -> Array:
        """Those of `SpectrumLines`, for some poses of a slice."""
        offsets = self._offsets(poses, numbers)
        rows = np.zeros((len(offsets), 3, 4))
        rows[:, 0, 1:3] = -self._slopes[poses]
        rows[:, 1:, 1:3] = self._unflatten[poses]
        lever = np.array(self._slices.shape[1:]) // 2 - offsets[:, _IN_PLANE]
        rows[..., 3] = np.einsum("nij,nj->ni", rows[..., 1:3], lever)
        rows[:, 0, 3] -= offsets[:, 1]
        return rows

    def _geometry(self, lines: LineSet, frequencies: Array) -> SpectrumLines:
        """Lines whose `k` is `(K, k_p, k_r)`, in a stack that has a layer for each wave."""
        rows = self._rows(lines.poses, lines.columns)
        table = table_of(np.arange(len(rows)), 0, self._phase_frequencies[lines.bins], 0)
        shift, wave = np.indices((len(lines.shifts), len(frequencies))).reshape(2, -1)
        variants = table_of(shift, frequencies[wave], -lines.shifts[shift, 0], wave)
        return SpectrumLines(
            rows, self._beyond[lines.poses], table, self._readout_frequencies, variants
        )


class SliceSampler:
    """For one slice. It needs a pose for each line, and only shifts along P apply."""

    def __init__(self, stack: SliceStack, frequencies: Array, spectrum: Spectrum) -> None:
        self._stack = stack
        self._frequencies = frequencies
        self._spectrum = spectrum

    def sample(self, lines: LineSet, out: Array | None = None) -> Array:
        samples = self._spectrum.sample_lines(self._stack._geometry(lines, self._frequencies), out)
        samples *= self._stack._gains[lines.poses, None, None]
        return samples

    def profiles(self, lines: LineSet) -> Array:
        """The inverse FFT of `sample` along each line."""
        profiles = self._spectrum.profiles(self._stack._geometry(lines, self._frequencies))
        profiles *= self._stack._gains[lines.poses, None, None]
        return profiles


def replace_lines(
    stack: SliceStack, bins: Array, poses: Array, out: Array, pedestal: float
) -> None:
    """Write the slices that have moved lines into a `(P, Q, R)` image.

    Args:
        stack: The still slices.
        bins: The `(M,)` FFT bins along P of the rows of `poses`.
        poses: `(M, Q)` numbers of each line's pose, or -1 for a line at rest.
        out: If it is real, it receives the magnitude, taken after adding `pedestal`.
        pedestal: See `out`.
    """

    def replace(number: int, sampler: SliceSampler) -> None:
        moved = poses[:, number] >= 0
        lines = sampler.profiles(LineSet(bins[moved], np.array(number), poses[moved, number]))[:, 0]
        if moved.all():
            rows = np.empty_like(lines)
        else:
            rows = scipy.fft.fft(stack._slices[number], axis=0, workers=1)
        rows[bins[moved]] = lines
        fft_in_place(rows, (0,), inverse=True)
        if pedestal:
            rows += pedestal
        out[:, number] = rows if np.iscomplexobj(out) else np.abs(rows)

    stack.for_each_slice(replace, [column[column >= 0] for column in poses.T])


def _rounded(tolerance: float) -> float:
    """The error that the waves may have: the exact one times a power of the root of two."""
    allowed = _WAVES_SHARE * tolerance / _TOLERANCE
    if allowed < 2:
        return _TOLERANCE
    return _TOLERANCE * math.sqrt(2 ** math.floor(2 * math.log2(allowed)))


@functools.lru_cache(maxsize=1024)
def _fitted_waves(low: int, high: int, tolerance: float) -> tuple[Array, Array, int]:
    """The fewest waves that interpolate a stack between two depths, given in `_DEPTH_STEPS`.

    Returns:
        `(M,)` radians per slice, the `(M, J)` weights of the slices that make each wave's image,
        and the first of those slices. Callers share the arrays, and must not change them.
    """
    shallow, deep = np.array([low, high]) / _DEPTH_STEPS
    if not low and not high:
        return np.zeros(1), np.ones((1, 1)), 0
    tail = _TAIL if tolerance == _TOLERANCE else _LOOSE_TAIL
    slices = np.arange(math.floor(shallow) - tail, math.ceil(deep) + tail + 1)
    least = math.floor((deep - shallow) * (1 + _ROLL_OFF)) + 1
    depths = np.linspace(shallow, deep, 4 * least + 24)
    wanted = _raised_cosine(depths[:, None] - slices)
    wanted /= wanted.sum(axis=1, keepdims=True)
    for count in range(least, least + 12):
        # Chebyshev points suit a short range of depths, and even steps suit a long one.
        places = (2 * np.arange(count) + 1) / count - 1
        for spaced in (np.sin(np.pi / 2 * places), places):
            frequencies = np.pi * (1 + _ROLL_OFF) * spaced
            waves = np.exp(1j * np.outer(depths, frequencies))
            normal = waves.conj().T @ waves + _RIDGE * len(depths) * np.eye(count)
            weights = np.linalg.solve(normal, waves.conj().T @ wanted)
            if np.linalg.norm(waves @ weights - wanted) < tolerance * math.sqrt(len(depths)):
                return frequencies, weights, int(slices[0])
    return frequencies, weights, int(slices[0])


def _within_stack(weights: Array, first: int, count: int, extended: bool) -> tuple[Array, int]:
    """The `(M, J)` weights of slices from `first` on, for only the `count` slices that exist."""
    slices = first + np.arange(weights.shape[1])
    nearest = slices.clip(0, count - 1)
    stands_for = nearest[:, None] == np.arange(nearest[0], nearest[-1] + 1)
    if not extended:
        stands_for[slices != nearest] = False
    return np.einsum("mj,js->ms", weights, stands_for).astype(np.complex64), int(nearest[0])


def _raised_cosine(distances: Array) -> Array:
    """`sinc(t) cos(pi b t) / (1 - (2 b t)^2)`, written so that it has no pole."""
    scaled = _ROLL_OFF * distances
    return np.asarray(
        np.sinc(distances) * np.pi / 4 * (np.sinc(scaled + 0.5) + np.sinc(scaled - 0.5))
    )
