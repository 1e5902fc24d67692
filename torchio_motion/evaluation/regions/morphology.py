"""Operations on `(I, J, K)` masks. `spacing` is always the voxel size in mm along each axis."""

import numpy as np
from scipy import ndimage

from ..._core.checks import Array

__all__ = [
    "box_around",
    "closed",
    "filled",
    "interior",
    "large_parts",
    "largest",
    "litres",
    "solid_parts",
    "widened",
]

# In voxels. A narrower Gaussian would hardly see a voxel's neighbours.
_NARROWEST_GAUSSIAN = 0.55


def litres(mask: Array, spacing: Array) -> float:
    """The volume of a mask."""
    return float(np.count_nonzero(mask) * spacing.prod() / 1e6)


def largest(mask: Array) -> Array:
    """The largest connected part of a mask."""
    parts, sizes = _parts_and_sizes(mask)
    if not sizes.any():
        return mask
    return np.asarray(parts == sizes.argmax())


def large_parts(mask: Array) -> Array:
    """The connected parts that are over a fiftieth of the largest."""
    parts, sizes = _parts_and_sizes(mask)
    is_large = sizes > sizes.max() / 50
    return np.asarray(is_large[parts])


def _parts_and_sizes(mask: Array) -> tuple[Array, Array]:
    """Each voxel's connected part, and each part's size. Part 0, the background, has size 0."""
    parts, _ = ndimage.label(mask)
    sizes = np.bincount(parts.ravel(), minlength=1)
    sizes[0] = 0
    return parts, sizes


def filled(mask: Array) -> Array:
    """The mask with all that it encloses; faster than `ndimage.binary_fill_holes`."""
    gaps, _ = ndimage.label(np.pad(~mask, 1, constant_values=True))
    outside = gaps[0, 0, 0]
    return np.asarray(gaps[1:-1, 1:-1, 1:-1] != outside)


def widened(mask: Array, voxels: int | Array) -> Array:
    """The mask grown by so many voxels each way along each axis; a faster `maximum_filter`."""
    result = mask.copy("K")
    for axis, steps in enumerate(np.broadcast_to(voxels, 3)):
        along = np.moveaxis(result, axis, 0)
        for _ in range(steps):
            before = along.copy("K")
            along[1:] |= before[:-1]
            along[:-1] |= before[1:]
    return result


def solid_parts(mask: Array, width: int) -> Array:
    """The parts of a mask that hold a whole cube of `width` voxels, which is an odd number."""
    centres = ~widened(~mask, width // 2)
    if not centres.any():
        return centres
    return widened(centres, width // 2)


def interior(mask: Array, reach: float, share: float, spacing: Array) -> Array:
    """The voxels of a mask around which it fills over `share` of a Gaussian of `reach` mm.

    Unlike an erosion, this is hardly affected by a stray voxel.
    """
    sigma = np.maximum(reach / spacing, _NARROWEST_GAUSSIAN)
    filling: Array = ndimage.gaussian_filter(mask.astype(np.float32), sigma, truncate=3)
    return mask & (filling > share)


def closed(mask: Array, millimetres: float, spacing: Array) -> Array:
    """Close gaps up to twice `millimetres` wide, and fill what is then enclosed."""
    margin = int(millimetres / spacing.min()) + 2
    wide = filled(_grown(np.pad(mask, margin), millimetres, spacing))
    shrunk = ~_grown(~wide, millimetres, spacing)
    return shrunk[margin:-margin, margin:-margin, margin:-margin]


def box_around(mask: Array, margin: float, spacing: Array) -> tuple[slice, ...]:
    """The slices that hold a mask and `margin` mm around it; the whole grid if it is empty."""
    box = []
    margins = np.ceil(margin / spacing).astype(int)
    for axis, voxels in enumerate(margins):
        other_axes = tuple(other for other in range(3) if other != axis)
        used = np.flatnonzero(mask.any(axis=other_axes))
        if used.size:
            box.append(slice(max(used[0] - voxels, 0), used[-1] + 1 + voxels))
        else:
            box.append(slice(None))
    return tuple(box)


def _grown(mask: Array, millimetres: float, spacing: Array) -> Array:
    distance: Array = ndimage.distance_transform_edt(~mask, spacing)
    return distance <= millimetres
