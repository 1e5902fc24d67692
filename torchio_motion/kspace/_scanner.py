"""The raw data of a scan with coils, slices, averages, fields, deformation or noise.

Arrays are `(P, Q, R)`: phase, slice or partition, and readout, as unshifted FFT bins. For a 2-D
sequence Q is not transformed.
"""

from collections.abc import Iterator

import numpy as np
import torch

from .._core import maps
from .._core.checks import Array
from ..acquisition.coils import Coils
from ..acquisition.field import RADIUS, harmonics
from ..motion import pose_math
from ._sampling import sample_planes
from ._terms import Exposure, deformed
from .readout import Readout


def encoded_dims(readout: Readout) -> tuple[int, ...]:
    return (0, 2) if readout.lines.sliced else (0, 1, 2)


def object_phase(readout: Readout) -> torch.Tensor:
    """A seeded first- and second-order phase, as a unit complex volume."""
    acquisition = readout.acquisition
    encoding = readout.encoding
    grid = readout.encoding.grid
    if not acquisition.phase:
        return torch.ones((), dtype=torch.complex64)
    weights = np.random.default_rng([acquisition.seed, 1]).normal(size=8)

    def pattern(points: Array) -> Array:
        local = (points - grid.center) @ grid.frame * (2 * RADIUS / grid.extent.max())
        return harmonics(local)[..., 1:9] @ weights / np.linalg.norm(weights)

    phase = maps.smooth_map(pattern, encoding.affine, encoding.shape)
    return torch.polar(torch.ones(()), phase * np.radians(acquisition.phase))


def raw_data(volume: torch.Tensor, readout: Readout, channel: int = 0) -> torch.Tensor:
    """`(coils, rows, Q, R)` samples of a `(P, Q, R)` object."""
    coils = Coils(readout.acquisition, readout.encoding.grid)
    if readout.acquisition.phase:
        volume = volume * object_phase(readout)
    exposure = Exposure(volume, readout, coils)
    bins = readout.bins
    poses = readout.in_storage_order(readout.seen)
    result = torch.zeros((coils.count, len(bins), *volume.shape[1:]), dtype=torch.complex64)
    for state, share in deformed(volume, readout):
        for coil, out in enumerate(result):
            for pattern, weight in exposure.terms(coil):
                weights = readout.in_storage_order(share * weight)
                rows = np.flatnonzero(weights.any(axis=1))
                if rows.size:
                    exposed = state * pattern if pattern.ndim else state
                    samples = _sample(exposed, readout, bins[rows], poses[rows])
                    samples *= torch.from_numpy(weights[rows, :, None].astype(np.complex64))
                    out.index_add_(0, torch.from_numpy(rows), samples)
    if readout.acquisition.snr:
        for out, noise in zip(result, _noise(volume, readout, channel), strict=True):
            out += noise
    return result


def _sample(volume: torch.Tensor, readout: Readout, bins: Array, poses: Array) -> torch.Tensor:
    encoding = readout.encoding
    voxels = volume.contiguous().numpy()
    if not readout.lines.sliced or volume.shape[1] == 1:
        return torch.from_numpy(sample_planes(voxels, encoding, bins, poses[:, :, None]))
    # A slice is excited where the scanner puts it: it is that slice of the whole moved volume.
    result = torch.fft.fftn(volume, dim=(0, 2))[bins]
    columns, group = np.unique(poses, axis=1, return_inverse=True)
    for i, column in enumerate(columns.swapaxes(0, 1)):
        rows = np.flatnonzero(~pose_math.is_identity(column))
        slices = np.flatnonzero(group == i)
        if rows.size:
            moved = sample_planes(voxels, encoding, bins[rows], column[rows, None, None])
            waves = np.exp(1j * np.outer(slices, encoding.frequencies(1))) / volume.shape[1]
            picked = torch.from_numpy(waves.astype(np.complex64)) @ torch.from_numpy(moved)
            result[rows[:, None], slices] = picked
    return result


def _noise(volume: torch.Tensor, readout: Readout, channel: int) -> Iterator[torch.Tensor]:
    """Each coil's white noise. It is drawn as an RAS image, so that storage does not matter."""
    acquisition = readout.acquisition
    encoding = readout.encoding
    grid = readout.encoding.grid
    size = volume.abs()
    level = float(size[size >= min(size.mean(), size.max())].mean()) / (acquisition.snr or 1)
    seed = np.random.default_rng([acquisition.seed, 2, channel]).integers(2**62)
    generator = torch.Generator().manual_seed(int(seed))
    shape = [grid.shape[a] for a in grid.axes]
    flips = [w for w in range(3) if grid.signs[w] < 0]
    order = [grid.axes.index(a) for a in encoding.axes]
    for _ in range(acquisition.coils):
        averages = []
        for bins in readout.bins.reshape(acquisition.averages, -1):
            white = torch.view_as_complex(level * torch.randn([*shape, 2], generator=generator))
            averages.append(
                torch.fft.fftn(white.flip(flips).permute(order), dim=encoded_dims(readout))[bins]
            )
        yield torch.cat(averages)
