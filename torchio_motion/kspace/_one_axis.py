"""Rotation about one voxel axis: 2-D non-uniform FFTs of the slices across that axis."""

from typing import Any

import finufft
import numpy as np
import torch

from .._core.checks import Array
from ..plan.encoding import BAND_LIMIT, Encoding, shift_phase, source_frequencies
from ._planes import fft_in_place, phase_transform
from ._workers import FINUFFT_OPTIONS, in_threads

_BATCH = 8
# Here the FFT costs more than the interpolation, so a wider kernel is nearly free.
_OPTIONS: dict[str, Any] = FINUFFT_OPTIONS | {"eps": 2e-4}


def sample_one_axis(
    volume: Array, encoding: Encoding, planes: Array, poses: Array, beyond: Array, axis: int
) -> Array:
    """K-space `(M, Q, R)` of `volume` turned about `axis`, whose lines must share their poses."""
    k = encoding.wave_vectors(planes)
    # Without its component along the axis, k is the same for every slice across it.
    flat = tuple(np.zeros((1, 1, 1)) if i == axis else k[i] for i in range(3))
    across = [i for i in range(3) if i != axis]
    points = [source_frequencies(flat, poses, i) for i in across]
    samples = np.empty((len(planes), *volume.shape[1:]), np.complex64)
    if axis == 0:
        _turn_planes(phase_transform(volume, planes), points, samples)
    else:
        _turn_slices(np.moveaxis(volume, axis, 0), points, np.moveaxis(samples, axis, 0))
        fft_in_place(samples, dims=(axis,))
    outside = np.maximum(np.abs(points[0]), np.abs(points[1])) > BAND_LIMIT
    samples *= np.where(outside, beyond, np.float32(1))
    middle = np.array(volume.shape) // 2
    middle[axis] = 0
    shift_phase(samples, k, poses[..., :3, :3] @ middle + poses[..., :3, 3])
    return samples


def _shares(count: int) -> list[Array]:
    return np.array_split(np.arange(count), min(count, torch.get_num_threads()))


def _turn_planes(planes: Array, points: list[Array], out: Array) -> None:
    """Each plane is one complex image with frequencies of its own."""

    def work(share: Array) -> None:
        plan = finufft.Plan(2, planes.shape[1:], **_OPTIONS)
        for i in share:
            plan.setpts(points[0][i].ravel(), points[1][i].ravel())
            plan.execute(planes[i], out=out[i].reshape(-1))

    in_threads(work, _shares(len(planes)))


def _turn_slices(slices: Array, points: list[Array], out: Array) -> None:
    """All slices are sampled at the same frequencies.

    Two real slices travel as one complex slice `z = a + ib`, whose samples at `k` and `-k` give
    `A(k) = (Z(k) + conj Z(-k)) / 2` and `B(k) = (Z(k) - conj Z(-k)) / 2i`.
    """
    if slices.strides[1] < slices.strides[2]:
        slices = slices.swapaxes(1, 2)
        points = points[::-1]
    paired = not np.iscomplexobj(slices)
    coordinates = [np.append(p, -p) if paired else p.ravel() for p in points]
    batch = min(_BATCH, (len(slices) + 1) // 2 if paired else len(slices))
    step = 2 * batch if paired else batch

    def work(share: Array) -> None:
        plan = finufft.Plan(2, slices.shape[1:], n_trans=batch, **_OPTIONS)
        plan.setpts(*coordinates)
        packed = np.zeros((batch, *slices.shape[1:]), np.complex64)
        for start in share * step:
            # A compact copy first, in case this axis is the innermost one in memory.
            block = slices[start : start + step].copy("K")
            target = out[start : start + step]
            if len(block) < step:
                packed[:] = 0
            if not paired:
                packed[: len(block)] = block
                target[:] = plan.execute(packed).reshape(batch, *out.shape[1:])[: len(block)]
                continue
            even = (len(block) + 1) // 2
            odd = len(block) // 2
            packed.real[:even] = block[0::2]
            packed.imag[:odd] = block[1::2]
            both = plan.execute(packed).reshape(batch, 2, *out.shape[1:])
            plus = both[:, 0]
            minus = both[:, 1].conj()
            target[0::2] = ((plus + minus) * 0.5)[:even]
            target[1::2] = ((plus - minus) * -0.5j)[:odd]

    in_threads(work, _shares(-(-len(slices) // step)))
