"""The bins of oblique sinograms.

A line is `(s cos(phi) - t sin(phi), s sin(phi) + t cos(phi), z + t delta)`. Sinograms are indexed
by its slope `delta`, its height `z`, its angle `phi` and its offset `s`, in that order.
"""

import numpy as np
import torch
from scipy.stats import qmc
from torch.nn import functional

from .._core.checks import Array
from .._core.errors import ImageError
from ..motion import pose_math
from ._detection import crossings
from ._poses import PoseTable
from ._scanner import Scanner, half_length

VIEWS = 96
_SLOPES = 15
_USABLE_RADIUS = 0.95  # of the scanner's
# The open share is smooth, so it is found for this many poses, angles and offsets only.
_POSES = 128
_COARSE_ANGLES = 13
_COARSE_OFFSETS = 3


class Bins:
    """The centres of the bins that cover `(..., 3)` points in the scanner, `step` mm apart."""

    def __init__(self, scanner: Scanner, points: Array, step: float) -> None:
        half = half_length(scanner)
        radii = np.hypot(points[..., 0], points[..., 1])
        reach = min(radii.max(), _USABLE_RADIUS * scanner.radius)
        steepest = half / np.sqrt(scanner.radius**2 - reach**2)
        low = max(points[..., 2].min() - steepest * reach, -half)
        high = min(points[..., 2].max() + steepest * reach, half)
        if high < low + step:
            raise ImageError("the image lies outside the scanner: check the affine, or set center")
        each_side = int(reach / step) + 1

        self.slopes: Array = (np.arange(_SLOPES) - _SLOPES // 2) * 2 * steepest / _SLOPES
        self.heights: Array = np.arange(low, high + step, step)
        self.angles: Array = (np.arange(VIEWS) + 0.5) * np.pi / VIEWS
        self.offsets: Array = np.arange(-each_side, each_side + 1) * step
        self._axes = (self.slopes, self.heights, self.angles, self.offsets)
        self.shape = tuple(len(axis) for axis in self._axes)

    def flat_indices(self, points: Array, headings: Array) -> Array:
        """The bin of each line that has one, as an index into the flattened sinograms."""
        # Scaled to (-sin(phi), cos(phi), delta), with phi between 0 and pi.
        signs = np.where(headings[:, 0] > 0, -1, 1)
        u, v, delta = headings.T / (np.hypot(headings[:, 0], headings[:, 1]) * signs)
        x, y, z = points.T
        t = x * u + y * v
        coordinates = (delta, z - t * delta, np.arctan2(-u, v), x * v - y * u)
        indices = np.empty((len(self._axes), len(points)))
        for index, values, axis in zip(indices, coordinates, self._axes, strict=True):
            index[:] = np.rint((values - axis[0]) / spacing(axis))
        inside = ((indices >= 0) & (indices < np.array(self.shape)[:, None])).all(axis=0)
        return np.asarray(np.ravel_multi_index(tuple(indices[:, inside].astype(int)), self.shape))

    def open_share(self, scanner: Scanner, motion: PoseTable) -> Array:
        """The share of the scan in which each bin's lines were detected and, moved back, kept."""
        phi = np.linspace(self.angles[0], self.angles[-1], _COARSE_ANGLES)[:, None]
        s = np.linspace(self.offsets[0], self.offsets[-1], _COARSE_OFFSETS)
        # Each pose tries another line of each bin, so that a bin on an edge is partly open.
        widths = (spacing(self.slopes), spacing(self.heights))
        jitters = (qmc.Halton(2, scramble=False).random(_POSES) - 0.5) * widths
        times_open = np.zeros((*self.shape[:2], _COARSE_ANGLES, _COARSE_OFFSETS))
        for pose, (slope_jitter, height_jitter) in zip(motion.spread(_POSES), jitters, strict=True):
            z = self.heights[:, None, None] + height_jitter
            delta = self.slopes[:, None, None, None] + slope_jitter
            points = _vectors(s * np.cos(phi), s * np.sin(phi), z)
            headings = _vectors(-np.sin(phi), np.cos(phi), delta)
            moved = crossings(scanner, pose_math.apply(pose, points), headings @ pose[:3, :3].T)
            at_rest = crossings(scanner, points, headings)
            times_open += moved.detected & at_rest.detected
        coarse = torch.from_numpy(times_open / _POSES).float()
        fine = functional.interpolate(coarse, self.shape[2:], mode="bilinear", align_corners=True)
        return fine.numpy()


def spacing(centres: Array) -> float:
    """The width of the bins along one axis."""
    return float(centres[1] - centres[0])


def _vectors(x: Array, y: Array, z: Array) -> Array:
    return np.stack(np.broadcast_arrays(x, y, z), axis=-1)
