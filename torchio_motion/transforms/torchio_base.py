"""Images that work alike under TorchIO 1 and TorchIO 2."""

import numpy as np
import torch
import torchio as tio

from .._core.checks import Array

__all__ = ["VERSION", "affine_of", "make_image"]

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
