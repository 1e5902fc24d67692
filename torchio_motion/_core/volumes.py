"""Any kind of image as voxels with an optional affine, and bringing two onto one grid."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
import scipy

from .checks import Array, ArrayLike
from .errors import ImageError, warn
from .files import PathLike
from .grid import Grid
from .image_files.reading import read_image
from .imports.extras import is_nibabel_image, is_tensor
from .nan_background import emptied

if TYPE_CHECKING:
    import nibabel as nib
    import torch

_SAME_PLACE = 0.01  # voxels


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

    def holding(self, data: Array) -> Volume:
        return Volume(data, self.geometry)

    def tensor(self) -> torch.Tensor:
        """A `(1, I, J, K)` float32 copy."""
        import torch

        return torch.from_numpy(np.array(self.data, np.float32))[None]

    def nifti(self) -> nib.Nifti1Image:
        import nibabel as nib

        data = self.data.astype(np.uint8) if self.data.dtype == bool else self.data
        return nib.Nifti1Image(data, self.affine, dtype=data.dtype)


class HasAffine(Protocol):
    """A TorchIO, MONAI or nibabel image."""

    @property
    def affine(self) -> object: ...


ImageLike: TypeAlias = PathLike | ArrayLike | HasAffine | Volume


def as_volume(image: ImageLike, name: str = "image", *, nan_as_empty: bool = False) -> Volume:
    """Accept a path, an array, a tensor, or a TorchIO, MONAI or nibabel image of one channel."""
    if isinstance(image, Volume):
        return image
    if isinstance(image, str | os.PathLike):
        return as_volume(read_image(image, nan_as_empty=nan_as_empty), str(image))
    data = _voxels_of(image)
    if data.dtype.kind not in "biufc" or not data.ndim or not data.size:
        raise ImageError(f"{name} must be an image or an array of numbers, not {type(image)}")
    while data.ndim > 3 and len(data) == 1:
        data = data[0]
    if data.ndim > 3:
        raise ImageError(f"{name} has shape {data.shape}: give one channel at a time")
    try:
        data, _ = emptied(data, nan_as_empty)
    except ImageError as error:
        raise type(error)(f"{name}: {error}") from None
    if data.dtype.kind == "c":
        data = np.abs(data)
    native = data.astype(data.dtype.newbyteorder("="), copy=False)
    voxels = native.reshape((*data.shape, 1, 1)[:3])
    affine = _affine_of(image)
    if affine is None:
        return Volume(voxels)
    return Volume(voxels, Grid.of(affine, voxels.shape).affine)


def _voxels_of(image: object) -> Array:
    if is_nibabel_image(image):
        voxels = np.asarray(image.dataobj)
        while voxels.ndim > 3 and voxels.shape[-1] == 1:
            voxels = voxels[..., 0]
        return voxels
    data = image
    if getattr(image, "affine", None) is not None and not is_tensor(image):
        data = getattr(image, "data", None)
    if is_tensor(data):
        return _as_array(data)
    return np.asarray(data)


def _as_array(data: torch.Tensor) -> Array:
    import torch

    tensor = data.as_subclass(torch.Tensor).detach().cpu().resolve_conj()
    if tensor.dtype == torch.bfloat16:
        tensor = tensor.float()
    return tensor.numpy()


def _affine_of(image: object) -> ArrayLike | None:
    affine = getattr(image, "affine", None)
    if affine is None:
        return None
    if is_nibabel_image(image):
        from .image_files.nibabel_reading import affine_in_mm

        return affine_in_mm(image)
    # TorchIO 2 has an affine object of its own.
    matrix: ArrayLike = affine.numpy() if hasattr(affine, "numpy") else affine
    return matrix


def is_fractional(data: Array) -> bool:
    """Whether voxels are probabilities or intensities, as opposed to labels."""
    return data.dtype.kind == "f" and not np.array_equal(data, np.rint(data))


def on_grid(
    image: ImageLike,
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
    largest_offset = (np.abs(pull - np.eye(4)) @ [*shape, 1]).max()
    if source.data.shape == shape and largest_offset < _SAME_PLACE:
        return source.data
    if np.allclose(pull, np.rint(pull), atol=1e-5):
        pull = np.rint(pull)
        order = 0
    if order is None:
        order = int(is_fractional(source.data))
    data = source.data.astype(np.float32) if order else source.data
    moved: Array = scipy.ndimage.affine_transform(
        data, pull, 0, shape, order=order, mode="grid-constant"
    )
    if source.data.any() and not moved.any():
        raise ImageError(f"{name} lies outside the other image's field of view: check the affines")
    return moved


def undefined(metric: str, reason: str) -> float:
    """NaN, with a warning that says why."""
    warn(f"{metric} is undefined: {reason}")
    return float("nan")
