"""Lines of the k-space of a moved object.

If voxel `n` moves to `B n + d`, the spectrum becomes `G(k) = exp(-i k . d) F(B^T k)`, and is zero
where `B^T k` leaves the Nyquist box.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ..._core.checks import Array
from ...plan.encoding import Encoding, kept_beyond_band
from .geometry import SpectrumLines
from .spectrum import Spectrum

NO_SHIFT = np.zeros((1, 2))


class LineSet(NamedTuple):
    """Some lines along the readout axis. The first three have one entry for each, or one for all.

    Attributes:
        bins: The FFT bin along P.
        columns: The FFT bin along Q, or the slice.
        poses: The number of the pose.
        shifts: `(J, 2)` radians per voxel along P and Q. Each line is also read that much lower,
            which multiplies the moved image by a wave.
    """

    bins: Array
    columns: Array
    poses: Array
    shifts: Array = NO_SHIFT

    @classmethod
    def of_planes(cls, bins: Array, poses: Array, columns: int) -> "LineSet":
        """Whole planes, given `(M,)` bins and the `(M, 1 or columns)` numbers of their poses."""
        each = np.broadcast_arrays(bins[:, None], np.arange(columns), poses)
        return cls(*(values.ravel() for values in each))


class Sampler(Protocol):
    """One volume under a list of poses."""

    def sample(self, lines: LineSet, out: Array | None = None) -> Array:
        """`(lines, shifts, R)` samples, on this thread."""


class VolumeSampler:
    """Samples one oversampled 3-D spectrum, which serves any rotation.

    Args:
        spectrum: That of a `(P, Q, R)` volume, or an empty one for the adjoint.
        encoding: Its axes.
        poses: `(N, 4, 4)` world poses.
        middle: The voxel at the spectrum's origin, if it is that of only a part of the volume.
    """

    def __init__(
        self, spectrum: Spectrum, encoding: Encoding, poses: Array, middle: Array | None = None
    ) -> None:
        if middle is None:
            middle = np.array(encoding.shape) // 2
        self.spectrum = spectrum
        self._frequencies = [encoding.frequencies(axis) for axis in range(3)]
        self._rows = source_rows(encoding.in_voxels(poses), middle)
        self._beyond = kept_beyond_band(poses)

    def sample(self, lines: LineSet, out: Array | None = None) -> Array:
        """`(lines, shifts, R)` samples, on this thread."""
        return self.spectrum.sample_lines(self._geometry(lines), out)

    def profiles(self, lines: LineSet, out: Array) -> None:
        """Write the inverse FFT of `sample` along each line."""
        self.spectrum.profiles(self._geometry(lines), out)

    def add(self, lines: LineSet, samples: Array) -> None:
        """The adjoint of `sample`."""
        self.spectrum.add_lines(self._geometry(lines), samples)

    def _geometry(self, lines: LineSet) -> SpectrumLines:
        phase, outer, inner = self._frequencies
        table = table_of(lines.poses, phase[lines.bins], outer[lines.columns], 0)
        variants = table_of(np.arange(len(lines.shifts)), *-lines.shifts.T, 0)
        return SpectrumLines(self._rows, self._beyond, table, inner, variants)


def source_rows(moves: Array, middle: Array) -> Array:
    """`(N, 3, 4)`: what each component of `k` adds to `B^T k`, and to the phase.

    Args:
        moves: `(N, 4, 4)` movements of voxels.
        middle: The voxel that is the origin of the spectrum.
    """
    turns = moves[:, :3, :3]
    moved_middle = turns @ middle + moves[:, :3, 3]
    return np.concatenate([turns, moved_middle[..., None]], axis=-1)


def table_of(*columns: Array | float) -> Array:
    """Floats with these columns, of which a number stands for a constant one."""
    table = np.empty((np.broadcast(*columns).size, len(columns)))
    for place, column in enumerate(columns):
        table[:, place] = column
    return table
