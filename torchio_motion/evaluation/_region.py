"""The part of a scan that holds measurements, as opposed to the frame that software blanked."""

import numpy as np
from scipy import ndimage

from .._core.checks import Array
from .._core.volumes import Volume, on_grid

# Noise that rounds to zero in 8-bit air does not fill a cube this many voxels wide.
_SOLID_WIDTH = 5
# The frame reaches this many voxels from its solid part into sulci and around corners.
_CREVICE_DEPTH = 3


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
    blank = volume.data == blank_value(volume)
    centres = ndimage.minimum_filter(blank, _SOLID_WIDTH)
    if not centres.any():
        return np.zeros_like(blank)
    solid = ndimage.maximum_filter(centres, _SOLID_WIDTH)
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
