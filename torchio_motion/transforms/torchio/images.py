"""Images that work alike under TorchIO 1 and TorchIO 2."""

from collections.abc import Mapping

import numpy as np
import torch
import torchio as tio

from ..._core.checks import Array

__all__ = ["VERSION", "affine_of", "apart_from", "has_moved_type", "make_image"]

VERSION = 1 if hasattr(tio, "RandomMotion") else 2


def make_image(
    data: torch.Tensor | Array, affine: Array, kind: type[tio.Image] = tio.ScalarImage
) -> tio.Image:
    """Wrap `(C, I, J, K)` voxels and their `(4, 4)` affine in a TorchIO image of this `kind`."""
    tensor = torch.as_tensor(data)
    if VERSION == 1:
        return kind(tensor=tensor, affine=affine)
    return kind(tensor, affine=affine)


def affine_of(image: object) -> Array:
    """Return a copy of an image's `(4, 4)` affine. A bare tensor or array counts as 1 mm RAS."""
    affine = getattr(image, "affine", np.eye(4))
    if hasattr(affine, "numpy"):
        affine = affine.numpy()
    return np.array(affine, float)


def apart_from(data: torch.Tensor, original: torch.Tensor) -> torch.Tensor:
    """Return `data`, or a copy of it if it shares memory with `original`."""
    if data.untyped_storage().data_ptr() == original.untyped_storage().data_ptr():
        return data.clone()
    return data


def has_moved_type(transform: tio.Transform, sample: object) -> bool:
    """Whether a glance shows that all which a transform could move is float32 or complex64."""
    images = getattr(sample, "images", sample)
    if not isinstance(images, Mapping):
        return _has_moved_type(sample)
    included = set(transform.include or images) - set(transform.exclude or ())
    chosen = [image for name, image in images.items() if name in included]
    return all(_has_moved_type(image) for image in chosen if _holds_intensities(image))


def _holds_intensities(entry: object) -> bool:
    kind = getattr(entry, "_image_class", type(entry))  # that of a batch of TorchIO 2
    return issubclass(kind, tio.Image | torch.Tensor | np.ndarray) and kind is not tio.LabelMap


def _has_moved_type(image: object) -> bool:
    if isinstance(image, dict):
        # This is an image of TorchIO 1, whose attribute `data` would load it.
        image = image.get(tio.DATA)
    elif not isinstance(image, np.ndarray):
        image = getattr(image, "data", None)
    return str(getattr(image, "dtype", "")).removeprefix("torch.") in ("float32", "complex64")
