"""The route of Kyme et al.: rebin the moved lines, then Fourier rebinning and 2-D OSEM.

A line is `(s cos(phi) - t sin(phi), s sin(phi) + t cos(phi), z + t delta)`. Sinograms are
`(delta, z, phi, s)`.
"""

from collections.abc import Sequence

import numpy as np
import torch
from scipy import sparse
from scipy.stats import qmc

from .._core import checks, maps
from .._core.checks import Array, ArrayLike
from .._core.errors import ImageError
from .._core.grid import Grid
from ..motion import Trajectory, pose_math
from ._events import CHUNK, Events, PoseTable, moved_back
from ._list_mode import Reconstruction
from ._scanner import Scanner

_VIEWS = 96
_SLOPES = 15
_POSES = 128


class _Bins:
    """The centres of the sinogram bins that cover an image."""

    def __init__(self, scanner: Scanner, points: Array, step: float) -> None:
        reach = min(np.hypot(points[..., 0], points[..., 1]).max(), 0.95 * scanner.radius)
        steepest = scanner._half / np.sqrt(scanner.radius**2 - reach**2)
        low = max(points[..., 2].min() - steepest * reach, -scanner._half)
        high = min(points[..., 2].max() + steepest * reach, scanner._half)
        if high < low + step:
            raise ImageError("the image lies outside the scanner: check the affine, or set center")
        count = int(reach / step) + 1
        self.centres = (
            (np.arange(_SLOPES) - _SLOPES // 2) * 2 * steepest / _SLOPES,
            np.arange(low, high + step, step),
            (np.arange(_VIEWS) + 0.5) * np.pi / _VIEWS,
            np.arange(-count, count + 1) * step,
        )
        self.shape = tuple(map(len, self.centres))
        self.steps = np.array([axis[1] - axis[0] for axis in self.centres])

    def count(self, points: Array, headings: Array) -> Array:
        level = np.hypot(headings[:, 0], headings[:, 1]) * np.where(headings[:, 0] > 0, -1, 1)
        u, v, delta = headings.T / level
        along = points[:, 0] * u + points[:, 1] * v
        values = (
            delta,
            points[:, 2] - along * delta,
            np.arctan2(-u, v),
            points[:, 0] * v - points[:, 1] * u,
        )
        index = np.array(
            [
                np.rint((x - c[0]) / d)
                for x, c, d in zip(values, self.centres, self.steps, strict=True)
            ]
        )
        inside = ((index >= 0) & (index < np.array(self.shape)[:, None])).all(axis=0)
        return np.ravel_multi_index(tuple(index[:, inside].astype(int)), self.shape)

    def open_share(self, scanner: Scanner, motion: PoseTable) -> Array:
        """The share of the scan in which each bin's lines were detected and, moved back, kept."""
        deltas, heights, angles, offsets = self.centres
        phi = np.linspace(angles[0], angles[-1], 13)[:, None]
        s = np.linspace(offsets[0], offsets[-1], 3)
        share = np.zeros((*self.shape[:2], 13, 3))
        within = (qmc.Halton(2, scramble=False).random(_POSES) - 0.5) * self.steps[:2]
        for pose, (more, up) in zip(motion.spread(_POSES), within, strict=True):
            points = np.stack(
                np.broadcast_arrays(s * np.cos(phi), s * np.sin(phi), heights[:, None, None] + up),
                -1,
            )
            headings = np.stack(
                np.broadcast_arrays(-np.sin(phi), np.cos(phi), deltas[:, None, None, None] + more),
                -1,
            )
            detected = scanner._hits(pose_math.apply(pose, points), headings @ pose[:3, :3].T)[2]
            share += detected & scanner._hits(points, headings)[2]
        coarse = torch.from_numpy(share / _POSES).float()
        return torch.nn.functional.interpolate(
            coarse, self.shape[2:], mode="bilinear", align_corners=True
        ).numpy()


def reconstruct_rebinned(
    events: Events,
    affine: ArrayLike,
    shape: Sequence[int],
    trajectory: Trajectory | None = None,
    *,
    subsets: int = 16,
    iterations: int = 4,
) -> Reconstruction:
    """Move each line back by its pose and bin it. One that then misses the crystals is lost, and
    each bin is normalised for the time in which it could be filled.

    The grid should hold all of the activity.
    """
    grid = Grid.of(affine, shape)
    scanner = events.scanner
    subsets = checks.integer("subsets", subsets, minimum=1, maximum=_VIEWS)
    voxels = maps.world_points(scanner._from_world @ grid.affine, grid.shape)
    bins = _Bins(scanner, voxels, grid.spacing.min())
    motion = PoseTable(trajectory, grid, scanner, events.duration)
    counts = np.zeros(bins.shape, np.float32)
    lost = 0
    for points, headings in moved_back(
        events, motion, [slice(i, i + CHUNK) for i in range(0, len(events), CHUNK)]
    ):
        kept = scanner._hits(points, headings)[2]
        lost += int((~kept).sum())
        np.add.at(counts.ravel(), bins.count(points[kept], headings[kept]), np.float32(1))
    direct = _fourier_rebin(counts, bins.open_share(scanner, motion), bins)
    slices = _osem(direct, bins, subsets, checks.integer("iterations", iterations, minimum=1))
    step = bins.steps[3]
    (_, heights, _, offsets) = bins.centres
    own = pose_math.rigid(
        step * np.eye(3), np.array([offsets[0], offsets[0], heights[0]]), np.zeros(3)
    )
    # A decay lands in one bin of delta and phi with the chance d(delta) d(phi) / 2 pi.
    scale = 2 * np.pi / (bins.steps[0] * bins.steps[2]) * abs(np.linalg.det(grid.affine)) / step**3
    image = maps.look_up(slices[None], own, voxels) * (np.abs(voxels[..., 2]) < scanner._half)
    return Reconstruction(torch.from_numpy(image * np.float32(scale)), lost / len(events))


def _fourier_rebin(counts: Array, share: Array, bins: _Bins) -> Array:
    """Direct `(z, phi, s)` sinograms by the frequency-distance relation (Defrise et al., 1997):
    the component `(k, omega)` at slope `delta` belongs to the height `z - k delta / omega`."""
    deltas, heights, _, offsets = bins.centres
    lines = (
        np.where(share > 0.05, counts / np.maximum(share, 0.05), 0)
        * (1 + deltas**2)[:, None, None, None] ** 1.5
    )
    trust = np.where((share > 0.05).mean(axis=(2, 3)) > 0.9, share.mean(axis=(2, 3)), 0)
    k = np.fft.fftfreq(2 * _VIEWS, 0.5 / _VIEWS)[:, None]
    omega = 2 * np.pi * np.fft.rfftfreq(len(offsets), bins.steps[3])
    distance = np.clip(k / np.maximum(omega, omega[1] / 2), offsets[0], offsets[-1])
    # The relation fails at low frequencies, where only nearly direct lines are used, unshifted.
    low = (np.abs(k) <= 2) & (omega <= omega[2])
    total = np.zeros((len(heights), *low.shape), complex)
    weights = np.zeros((len(heights), *low.shape))
    for i, delta in enumerate(deltas):
        spectrum = np.fft.rfft2(np.concatenate([lines[i], lines[-1 - i, :, :, ::-1]], axis=1))
        source = np.arange(len(heights))[:, None, None] + np.where(
            low, 0, distance * delta / bins.steps[1]
        )
        for index in (np.floor(source), np.floor(source) + 1):
            row = index.clip(0, len(heights) - 1).astype(int)
            weight = (
                (1 - np.abs(source - index))
                * (row == index)
                * np.minimum(trust[i], trust[-1 - i])[row]
            )
            weight *= ~low | (abs(i - _SLOPES // 2) <= 2)
            total += weight * np.take_along_axis(spectrum, row, axis=0)
            weights += weight
    direct = np.fft.irfft2(total / np.maximum(weights, 1e-9), (2 * _VIEWS, len(offsets)))
    return np.maximum(direct[:, :_VIEWS], 0)


def _osem(sinograms: Array, bins: _Bins, subsets: int, iterations: int) -> Array:
    """`(x, y, z)` slices, all through one sparse matrix."""
    _, heights, angles, offsets = bins.centres
    size = len(offsets)
    middle = len(offsets) // 2
    x, y = (np.indices((size, size)) - middle).reshape(2, -1)
    image = np.outer(np.hypot(x, y) < middle, np.ones(len(heights)))
    systems = []
    for views in (np.arange(first, _VIEWS, subsets) for first in range(subsets)):
        place = (
            np.outer(np.cos(angles[views]), x) + np.outer(np.sin(angles[views]), y) + middle
        ).clip(0, size - 1.001)
        rows = place.astype(int) + size * np.arange(len(views))[:, None]
        entries = (
            np.stack([1 - place % 1, place % 1]).ravel(),
            (np.stack([rows, rows + 1]).ravel(), np.tile(np.arange(size**2), 2 * len(views))),
        )
        matrix = sparse.csr_array(entries, (len(views) * size, size**2))
        systems.append((matrix, sinograms[:, views].reshape(len(heights), -1).T, len(views)))
    for matrix, measured, views_in_subset in systems * iterations:
        image *= matrix.T @ (measured / np.maximum(matrix @ image, 1e-12)) / views_in_subset
    return image.reshape(size, size, -1)
