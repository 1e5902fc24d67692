"""The frame of a scan: the voxels that software blanked, which hold no measurement."""

import numpy as np
from scipy import ndimage

from ..._core.checks import Array
from ..._core.volumes import Volume
from .morphology import solid_parts

__all__ = ["air_offset", "blank_frame", "blanked"]

# Noise that rounds to zero in 8-bit air does not fill a cube this many voxels wide.
_SOLID_WIDTH = 5
# The frame reaches this many voxels from its solid part into sulci and around corners.
_CREVICE_DEPTH = 3
# Spline resampling leaves values up to this share of the brightest voxel where zeros were.
_DUST = 1e-6
# A negative minimum that more than this share of the voxels hold is a level, and not noise.
_LEAST_BLANK_SHARE = 0.01


def air_offset(data: Array) -> float:
    """The negative level of the air in a z-scored scan or a CT, and 0 in any other scan."""
    outermost_slices = data[[0, -1]]
    return min(float(np.median(outermost_slices)), 0)


def blank_frame(volume: Volume) -> Array:
    """A mask of the voxels that stripping, defacing or padding blanked.

    Scattered zeros in noisy air are measurements, and are not part of it.
    """
    offsets = np.abs(volume.data - np.float32(_blank_level(volume)))
    blank = offsets <= _DUST * offsets.max()
    solid = solid_parts(blank, _SOLID_WIDTH)
    if not solid.any():
        return solid
    return np.asarray(ndimage.binary_dilation(solid, iterations=_CREVICE_DEPTH, mask=blank))


def blanked(volume: Volume, frame: Array, other: Volume | None = None) -> Volume:
    """A copy of `volume` whose voxels in `frame` are blank.

    Args:
        volume: The scan.
        frame: A mask on its grid.
        other: The scan that the frame comes from, if that is another one.
    """
    level = _blank_level(volume)
    if level == 0 and volume.data.min() < 0:
        level = _first_blank_level(volume, other)
    data = volume.data.copy()
    data[frame] = level
    return volume.holding(data)


def _first_blank_level(volume: Volume, other: Volume | None) -> float:
    """The blank level for a scan that has negative values, and none that are blank at such a level.

    If it is z-scored, zero is as bright as tissue. It then takes the level of the `other` scan, or
    else that of its own air.
    """
    air = air_offset(volume.data)
    others = 0 if other is None else _blank_level(other)
    # The two may have been z-scored apart, so the other's level must fit this scan's air.
    return float(np.clip(others, volume.data.min(), air))


def _blank_level(volume: Volume) -> float:
    """The value of blanked voxels: zero, or the negative level to which z-scoring moved zero."""
    lowest = float(volume.data.min())
    if lowest < 0 and np.mean(volume.data == lowest) > _LEAST_BLANK_SHARE:
        return lowest
    return 0.0
