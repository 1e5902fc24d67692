"""Any kind of image as voxels with an optional affine, and bringing two onto one grid."""

import os
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import nibabel as nib
import numpy as np
import torch
from scipy import ndimage

from .checks import Array, ArrayLike
from .errors import ImageError, warn
from .files import PathLike
from .grid import Grid
from .images import affine_in_mm, read_image


@dataclass(frozen=True, eq=False)
class Volume:
    """`(I, J, K)` voxels. A bare array has no `geometry`, and counts as 1 mm RAS."""

    data: Array
    geometry: Array | None = None

    @property
    def affine(self) -> Array:
        return np.eye(4) if self.geometry is None else self.geometry

    @property
    def grid(self) -> Grid:
        return Grid.of(self.affine, self.data.shape)

    def holding(self, data: Array) -> "Volume":
        return Volume(data, self.geometry)

    def tensor(self) -> torch.Tensor:
        """A `(1, I, J, K)` float32 copy."""
        return torch.from_numpy(np.array(self.data, np.float32))[None]

    def nifti(self) -> Any:
        data = self.data.astype(np.uint8) if self.data.dtype == bool else self.data
        return nib.Nifti1Image(data, self.affine, dtype=data.dtype)


class HasAffine(Protocol):
    """A TorchIO, MONAI or nibabel image."""

    @property
    def affine(self) -> object: ...


ImageLike: TypeAlias = PathLike | ArrayLike | HasAffine | Volume


def as_volume(image: Any, name: str = "image") -> Volume:
    """Accept a path, an array, a tensor, or a TorchIO, MONAI or nibabel image of one channel."""
    if isinstance(image, Volume):
        return image
    if isinstance(image, str | os.PathLike):
        name = str(image)
        image = read_image(image)
    affine = getattr(image, "affine", None)
    if isinstance(image, nib.spatialimages.SpatialImage):
        data = np.asarray(image.dataobj)
        affine = None if affine is None else affine_in_mm(image)
        while data.ndim > 3 and data.shape[-1] == 1:
            data = data[..., 0]
    else:
        data = image if affine is None or isinstance(image, torch.Tensor) else image.data
    if isinstance(data, torch.Tensor):
        data = data.as_subclass(torch.Tensor).detach().cpu().resolve_conj()
        data = (data.float() if data.dtype == torch.bfloat16 else data).numpy()
    data = np.asarray(data)
    if data.dtype.kind not in "biufc" or not data.ndim or not data.size:
        raise ImageError(f"{name} must be an image or an array of numbers, not {type(image)}")
    while data.ndim > 3 and len(data) == 1:
        data = data[0]
    if data.ndim > 3:
        raise ImageError(f"{name} has shape {data.shape}: give one channel at a time")
    if data.dtype.kind in "fc" and not np.isfinite(data).all():
        raise ImageError(f"{name} has voxels that are NaN or infinite; replace them first")
    data = np.abs(data) if data.dtype.kind == "c" else data
    data = data.astype(data.dtype.newbyteorder("="), copy=False).reshape((*data.shape, 1, 1)[:3])
    if affine is not None:
        affine = Grid.of(affine.numpy() if hasattr(affine, "numpy") else affine, data.shape).affine
    return Volume(data, affine)


def is_fractional(data: Array) -> bool:
    """Whether voxels are probabilities or intensities, as opposed to labels."""
    return data.dtype.kind == "f" and not np.array_equal(data, np.rint(data))


def on_grid(
    image: Any,
    target: Volume,
    name: str,
    movement: Array | None = None,
    *,
    order: int | None = None,
) -> Array:
    """The voxels of `image` on the grid of `target`, through their affines.

    `movement` takes a world point of `target` to its place in `image`. By default labels take
    the nearest voxel and fractions are interpolated.
    """
    source = as_volume(image, name)
    shape = target.data.shape
    if movement is None and (source.geometry is None or target.geometry is None):
        if source.data.shape != shape:
            raise ImageError(
                f"{name} has shape {source.data.shape} and the image it goes with has {shape}."
                " Without an affine for both, one cannot be resampled onto the other's grid"
            )
        return source.data
    world = target.affine if movement is None else movement @ target.affine
    pull = np.linalg.inv(source.affine) @ world
    if source.data.shape == shape and (np.abs(pull - np.eye(4)) @ [*shape, 1]).max() < 0.01:
        return source.data
    if np.allclose(pull, np.rint(pull), atol=1e-5):
        pull = np.rint(pull)
        order = 0
    if order is None:
        order = int(is_fractional(source.data))
    data = source.data.astype(np.float32) if order else source.data
    moved = ndimage.affine_transform(data, pull, 0, shape, order=order, mode="grid-constant")
    if source.data.any() and not moved.any():
        raise ImageError(f"{name} lies outside the other image's field of view: check the affines")
    return moved


def undefined(metric: str, reason: str) -> float:
    """NaN, with a warning that says why."""
    warn(f"{metric} is undefined: {reason}")
    return float("nan")
