"""Head and air in a scan, by thresholds and morphology on a coarse grid."""

import numpy as np
import SimpleITK as sitk
import torch
from scipy import ndimage

from ..._core.checks import Array
from ..._core.volumes import Volume

__all__ = ["air_mask", "coarse", "fine", "head_mask", "to_sitk", "widened"]


def coarse(volume: Volume, size: float) -> Volume:
    """Block averages on voxels of about `size` mm, over the same field of view."""
    shape = np.array(volume.data.shape)
    wanted = np.clip(np.rint(shape * volume.grid.spacing / size), 1, shape).astype(int)
    data = torch.nn.functional.adaptive_avg_pool3d(volume.tensor(), wanted.tolist())[0].numpy()
    step = np.diag([*(shape / wanted), 1])
    step[:3, 3] = (shape / wanted - 1) / 2
    return Volume(data, volume.affine @ step)


def fine(data: Array, shape: tuple[int, ...]) -> Array:
    """Undo `coarse` by linear interpolation."""
    tensor = torch.from_numpy(np.array(data, np.float32))[None, None]
    return torch.nn.functional.interpolate(tensor, shape, mode="trilinear")[0, 0].numpy()


def to_sitk(volume: Volume) -> sitk.Image:
    """A float32 image whose physical space is our RAS+ world."""
    image = sitk.GetImageFromArray(np.ascontiguousarray(volume.data.T, np.float32))
    spacing = volume.grid.spacing
    image.SetSpacing(spacing.tolist())
    image.SetDirection((volume.affine[:3, :3] / spacing).ravel().tolist())
    image.SetOrigin(volume.affine[:3, 3].tolist())
    return image


def foreground(volume: Volume) -> Array:
    """Voxels over Otsu's threshold, with the brightest clipped so that fat cannot set it."""
    data = volume.data
    bright = data[data > data.mean()]
    clipped = np.minimum(data, np.percentile(bright, 75)) if bright.size else data
    return sitk.GetArrayFromImage(sitk.OtsuThreshold(to_sitk(volume.holding(clipped)), 0, 1)).T > 0


def largest(mask: Array) -> Array:
    labels, count = ndimage.label(mask)
    return labels == np.bincount(labels.ravel())[1:].argmax() + 1 if count else mask


def grown(mask: Array, millimetres: float, spacing: Array) -> Array:
    return ndimage.distance_transform_edt(~mask, spacing) <= millimetres


def filled(mask: Array) -> Array:
    """The mask with all that it encloses; faster than `ndimage.binary_fill_holes`."""
    outside, _ = ndimage.label(np.pad(~mask, 1, constant_values=True))
    return (outside != outside[0, 0, 0])[1:-1, 1:-1, 1:-1]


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


def box_around(mask: Array, margin: float, spacing: Array) -> tuple[slice, ...]:
    """The slices that hold a mask and `margin` mm around it; the whole grid if it is empty."""
    box = []
    for axis, step in enumerate(np.ceil(margin / spacing).astype(int)):
        others = tuple(other for other in range(3) if other != axis)
        used = np.flatnonzero(mask.any(axis=others))
        box.append(slice(max(used[0] - step, 0), used[-1] + 1 + step) if used.size else slice(None))
    return tuple(box)


def closed(mask: Array, millimetres: float, spacing: Array) -> Array:
    """Close gaps up to twice `millimetres` wide, and fill what is then enclosed."""
    margin = int(millimetres / spacing.min()) + 2
    wide = filled(grown(np.pad(mask, margin), millimetres, spacing))
    return ~grown(~wide, millimetres, spacing)[(slice(margin, -margin),) * 3]


def head_mask(volume: Volume) -> Array:
    small = coarse(volume, 3)
    solid = closed(foreground(small), 9, small.grid.spacing)
    return fine(largest(solid), volume.data.shape) > 0.25


def zero_frame(volume: Volume) -> Array:
    """Solid regions of zeros, as padding, defacing and stripping leave."""
    return widened(~widened(volume.data != 0, 1), 1)


def air_mask(volume: Volume, head: Array) -> Array:
    """What lies over 4 mm outside the head and was not zeroed; empty if nearly all was."""
    reach = np.rint(4 / volume.grid.spacing).astype(int)
    outside = ~widened(head, reach)
    air = outside & ~zero_frame(volume)
    return air if air.sum() > 0.05 * outside.sum() else np.zeros_like(air)
