"""The head and the air in a scan of any contrast, by thresholds and morphology."""

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from ..._core.checks import Array
from ..._core.volumes import Volume
from .morphology import closed, largest, litres, solid_parts, widened
from .resolution import coarse, fine, to_sitk

__all__ = ["air_mask", "foreground", "head_mask", "rigid_core"]

_VOXEL_SIZE = 3  # mm, of the grid on which the head's shape is found
_CLOSING_RADIUS = 9  # mm; it bridges the dark skull, the ear canals and the nostrils
_AIR_GAP = 4  # mm between the head and the air
# Zeros that fill a cube this many voxels wide would bias the statistics of the air.
_ZEROED_WIDTH = 3
# Less than this share of the space around the head is too little air to measure.
_LEAST_AIR = 0.05
_BRAIN_HEIGHT = 120  # mm below the top of the head
_SKULL_DEPTH = 15  # mm of scalp and skull
# The volume of what lies within those two bounds in a human head or brain.
_SMALLEST_CORE = 0.25  # litres
_LARGEST_CORE = 3  # litres


def foreground(volume: Volume) -> Array:
    """Voxels over Otsu's threshold, with the brightest clipped so that fat cannot set it."""
    data = volume.data
    bright = data[data > data.mean()]
    if bright.size:
        data = np.minimum(data, np.percentile(bright, 75))
    thresholded = sitk.OtsuThreshold(to_sitk(volume.holding(data)), 0, 1)
    return sitk.GetArrayFromImage(thresholded).T > 0


def head_mask(volume: Volume) -> Array:
    """A solid mask of the largest object in a scan."""
    small = coarse(volume, _VOXEL_SIZE)
    solid = closed(foreground(small), _CLOSING_RADIUS, small.grid.spacing)
    # A cut below one half keeps the skin, which the coarse voxels blur.
    return fine(largest(solid), volume.data.shape) > 0.25


def air_mask(volume: Volume, head: Array) -> Array:
    """What lies over 4 mm outside the head and was not zeroed; empty if nearly all was."""
    gap = np.rint(_AIR_GAP / volume.grid.spacing).astype(int)
    outside = ~widened(head, gap)
    air = outside & ~solid_parts(volume.data == 0, _ZEROED_WIDTH)
    if air.sum() <= _LEAST_AIR * outside.sum():
        return np.zeros_like(air)
    return air


def rigid_core(volume: Volume) -> Array | None:
    """The deep, upper part of a human head, which is mostly brain and moves as one body.

    It is found by shape alone, so in any contrast. For other objects the result is `None`.
    """
    if volume.grid.extent.min() < 4 * _SKULL_DEPTH or np.ptp(volume.data) == 0:
        return None
    small = coarse(volume, _VOXEL_SIZE)
    head = head_mask(small)
    if not head.any():
        return None
    spacing = small.grid.spacing
    depth = ndimage.distance_transform_edt(np.pad(head, 1), spacing)[1:-1, 1:-1, 1:-1]
    height = np.tensordot(small.affine[2, :3], np.indices(head.shape), 1)
    vertex = height[head].max()
    core = (depth > _SKULL_DEPTH) & (height > vertex - _BRAIN_HEIGHT)
    if not _SMALLEST_CORE < litres(core, spacing) < _LARGEST_CORE:
        return None
    return fine(core, volume.data.shape) > 0.5
