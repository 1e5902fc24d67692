"""K-space of a moved object, by the cheapest exact route.

If voxel `n` moves to `B n + d`, the spectrum becomes `G(k) = exp(-i k . d) F(B^T k)`, and is zero
where `B^T k` leaves the Nyquist box. Poses are `(M, 1 or Q, 1 or R, 4, 4)`: one for each plane, or
one for each line of it.
"""

import numpy as np

from .._core.checks import Array
from ..plan.encoding import Encoding, kept_beyond_band, shift_phase
from ._general import sample_general
from ._one_axis import sample_one_axis
from ._planes import fft_in_place, phase_transform

# Voxels. Headers keep their axes in single precision, so a turn about one is never quite pure.
_NEGLIGIBLE = 1e-3


def sample_planes(volume: Array, encoding: Encoding, planes: Array, poses: Array) -> Array:
    """K-space `(M, Q, R)` on the FFT bins `planes`, each seen at its own world pose."""
    moves = encoding.in_voxels(poses)
    turning = np.abs(moves[..., :3, :3] - np.eye(3)).max(axis=(1, 2))
    turned = turning.max(axis=(1, 2)) > 1e-9
    if not turned.any():
        return sample_shifted(volume, encoding, planes, moves)
    if not turned.all():
        samples = np.empty((len(planes), *volume.shape[1:]), np.complex64)
        for group in (turned, ~turned):
            samples[group] = sample_planes(volume, encoding, planes[group], poses[group])
        return samples
    largest = turning.max(axis=0) * max(volume.shape) / 2
    for axis in range(3):
        shared = axis == 0 or poses.shape[axis] == 1
        if shared and max(largest[axis].max(), largest[:, axis].max()) < _NEGLIGIBLE:
            return sample_one_axis(volume, encoding, planes, moves, kept_beyond_band(poses), axis)
    return sample_general(volume, encoding, planes, moves, kept_beyond_band(poses))


def sample_shifted(volume: Array, encoding: Encoding, planes: Array, poses: Array) -> Array:
    """Translation alone: the still spectrum times a phase ramp."""
    samples = phase_transform(volume, planes)
    fft_in_place(samples)
    shift_phase(samples, encoding.wave_vectors(planes), poses[..., :3, 3])
    return samples
