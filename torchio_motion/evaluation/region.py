"""The part of a scan that holds measurements, as opposed to the frame that software blanked."""

import numpy as np
from scipy import ndimage

from .._core.checks import Array
from .._core.volumes import Volume, on_grid
from .segmentation.head_masks import coarse, fine, head_mask, widened

__all__ = ["rigid_core"]

# Noise that rounds to zero in 8-bit air does not fill a cube this many voxels wide.
_SOLID_WIDTH = 5
# The frame reaches this many voxels from its solid part into sulci and around corners.
_CREVICE_DEPTH = 3
# Spline resampling leaves values up to this share of the brightest voxel where zeros were.
_DUST = 1e-6
# In mm: the height of a brain below the top of the head, and the thickness of scalp and skull.
_BRAIN_HEIGHT = 120
_SKULL_DEPTH = 15
# The volume of what lies within these bounds in a human head or brain.
_CORE_LITRES = (0.25, 3)


def blank_value(volume: Volume) -> float:
    """The value of blanked voxels: zero, or the negative level to which z-scoring moved zero."""
    lowest = float(volume.data.min())
    if lowest < 0 and np.mean(volume.data == lowest) > 0.01:
        return lowest
    return 0.0


def blank_frame(volume: Volume) -> Array:
    """A mask of the voxels that stripping, defacing or padding blanked.

    Scattered zeros in noisy air are measurements, and are not part of it.
    """
    offsets = np.abs(volume.data - np.float32(blank_value(volume)))
    blank = offsets <= _DUST * offsets.max()
    centres = ~widened(~blank, _SOLID_WIDTH // 2)
    if not centres.any():
        return np.zeros(blank.shape, bool)
    solid = widened(centres, _SOLID_WIDTH // 2)
    return np.asarray(ndimage.binary_dilation(solid, iterations=_CREVICE_DEPTH, mask=blank))


def carried(source: Volume, target: Volume, name: str, movement: Array | None) -> Array:
    """A mask or labels on the grid of `target`, by nearest neighbour.

    Args:
        source: The mask or the labels.
        target: The scan that they are wanted for.
        name: What errors call the source.
        movement: Takes a world point of `target` to its place in `source`.
    """
    return on_grid(source, target, name, movement, order=0)


def blanked(volume: Volume, frame: Array, other: Volume) -> Volume:
    """A copy of `volume` whose voxels in `frame` are blank.

    A z-scored scan that has no blank level of its own takes that of the `other` scan.
    """
    value = blank_value(volume)
    if value == 0 and volume.data.min() < 0:
        value = blank_value(other)
    data = volume.data.copy()
    data[frame] = value
    return volume.holding(data)


def rigid_core(volume: Volume) -> Array | None:
    """The deep, upper part of a human head, which is mostly brain and moves as one body.

    It is found by shape alone, so in any contrast. For other objects the result is `None`.
    """
    if volume.grid.extent.min() < 4 * _SKULL_DEPTH or np.ptp(volume.data) == 0:
        return None
    small = coarse(volume, 3)
    head = head_mask(small)
    if not head.any():
        return None
    spacing = small.grid.spacing
    depth = ndimage.distance_transform_edt(np.pad(head, 1), spacing)[1:-1, 1:-1, 1:-1]
    height = np.tensordot(small.affine[2, :3], np.indices(head.shape), 1)
    core = (depth > _SKULL_DEPTH) & (height > height[head].max() - _BRAIN_HEIGHT)
    litres = core.sum() * spacing.prod() / 1e6
    if not _CORE_LITRES[0] < litres < _CORE_LITRES[1]:
        return None
    return fine(core, volume.data.shape) > 0.5
