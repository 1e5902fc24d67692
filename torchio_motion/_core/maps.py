"""Smooth maps on a grid: evaluated coarsely and enlarged, or looked up at any points."""

from collections.abc import Callable

import numpy as np
import torch
from torch.nn import functional

from .checks import Array

COARSE = 48  # points along each axis at which a smooth map is evaluated


def world_points(affine: Array, shape: tuple[int, ...], most: int = 1 << 30) -> Array:
    """`(I, J, K, 3)` points from the first voxel to the last, at most `most` along each axis."""
    steps = []
    for axis, size in enumerate(shape):
        voxels = np.linspace(0, size - 1, min(size, most))
        steps.append(voxels[:, None] * affine[:3, axis])
    points: Array = steps[0][:, None, None] + steps[1][:, None] + steps[2] + affine[:3, 3]
    return points


def smooth_map(
    function: Callable[[Array], Array], affine: Array, shape: tuple[int, ...]
) -> torch.Tensor:
    """A smooth function of world points at each voxel, in single precision."""
    return enlarged(function(world_points(affine, shape, COARSE)), shape)


def enlarged(nodes: Array, shape: tuple[int, ...]) -> torch.Tensor:
    """Interpolate real or complex 3-D values that span a grid, in single precision."""
    values = torch.tensor(np.ascontiguousarray(nodes))
    parts = torch.view_as_real(values) if values.is_complex() else values[..., None]
    stacked = parts.float().permute(3, 0, 1, 2)[None]  # channels last, which stays so
    fine = functional.interpolate(stacked, shape, mode="trilinear", align_corners=True)
    fine = fine[0].permute(1, 2, 3, 0).contiguous()
    return torch.view_as_complex(fine) if values.is_complex() else fine[..., 0]


def look_up(values: Array, affine: Array, points: Array) -> Array:
    """Interpolate real `(C, I, J, K)` values at `(..., 3)` world points; edges carry on outward."""
    to_voxels = np.linalg.inv(affine)
    voxels = points @ to_voxels[:3, :3].T + to_voxels[:3, 3]
    last = np.maximum(np.array(values.shape[1:]) - 1, 1)
    # torch wants coordinates from -1 to 1, with the last axis first.
    place = (voxels * (2 / last) - 1)[..., ::-1]
    grid = torch.from_numpy(np.ascontiguousarray(place, np.float32)).view(1, 1, 1, -1, 3)
    source = torch.from_numpy(np.array(values, np.float32))[None]
    found = functional.grid_sample(source, grid, padding_mode="border", align_corners=True)
    return found.view(len(values), *points.shape[:-1]).numpy()


def spanning(affine: Array, shape: tuple[int, ...], map_shape: tuple[int, ...]) -> Array:
    """The affine of a map of any size that runs from an image's first voxel to its last."""
    steps = np.maximum(np.array(shape) - 1, 1) / np.maximum(np.array(map_shape) - 1, 1)
    map_affine: Array = affine @ np.diag([*steps, 1])
    return map_affine
