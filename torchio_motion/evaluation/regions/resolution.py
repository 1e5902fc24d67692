"""A scan on a coarser grid and back again, and as a SimpleITK image."""

import numpy as np
import SimpleITK as sitk
import torch

from ..._core.checks import Array
from ..._core.volumes import Volume

__all__ = ["coarse", "fine", "to_sitk"]


def coarse(volume: Volume, size: float) -> Volume:
    """Block averages on voxels of about `size` mm, over the same field of view."""
    shape = np.array(volume.data.shape)
    blocks = np.rint(shape * volume.grid.spacing / size)
    coarse_shape = np.clip(blocks, 1, shape).astype(int)
    pooled = torch.nn.functional.adaptive_avg_pool3d(volume.tensor(), coarse_shape.tolist())
    block_size = shape / coarse_shape
    to_fine_voxels = np.diag([*block_size, 1])
    to_fine_voxels[:3, 3] = (block_size - 1) / 2
    return Volume(pooled[0].numpy(), volume.affine @ to_fine_voxels)


def fine(data: Array, shape: tuple[int, ...]) -> Array:
    """Undo `coarse` by linear interpolation onto a grid of `shape`."""
    batch = torch.from_numpy(np.array(data, np.float32))[None, None]
    enlarged = torch.nn.functional.interpolate(batch, shape, mode="trilinear")
    return enlarged[0, 0].numpy()


def to_sitk(volume: Volume) -> sitk.Image:
    """A float32 image whose physical space is our RAS+ world."""
    image = sitk.GetImageFromArray(np.ascontiguousarray(volume.data.T, np.float32))
    spacing = volume.grid.spacing
    directions = volume.affine[:3, :3] / spacing
    image.SetSpacing(spacing.tolist())
    image.SetDirection(directions.ravel().tolist())
    image.SetOrigin(volume.affine[:3, 3].tolist())
    return image
