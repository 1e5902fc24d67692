"""Between MONAI's channel-first images and the voxels and affine that a transform takes."""

from typing import TypeAlias

import numpy as np
import torch
from monai.data.meta_obj import get_track_meta
from monai.data.meta_tensor import MetaTensor
from monai.utils.type_conversion import convert_to_tensor

from .._core.checks import Array
from .._core.errors import ImageError
from ._named_images import Image
from ._two_halves import FixedMotionTransform

MonaiImage: TypeAlias = torch.Tensor | Array


def unpack(image: object) -> Image:
    """Return `(C, I, J, K)` voxels and a RAS affine, from a 2-D or 3-D channel-first image."""
    if getattr(image, "ndim", 0) not in (3, 4):
        raise ImageError("an image must be (C, I, J, K) or (C, I, J): use EnsureChannelFirst")
    affine = np.eye(4)
    if isinstance(image, MetaTensor):
        own = image.affine.cpu().numpy()
        axes = min(len(own), 4) - 1
        affine[:axes, :axes] = own[:axes, :axes]
        affine[:axes, 3] = own[:axes, -1]
        if image.meta.get("space") == "LPS":
            affine[:2] *= -1
    data = convert_to_tensor(image, track_meta=False)
    return Image(data.reshape(*data.shape[:3], -1), affine)


def unmoved(image: object) -> torch.Tensor:
    """Return an image with the type that a moved one has, so that the two can be collated."""
    is_complex = convert_to_tensor(image).is_complex()
    dtype = None if is_complex else torch.float32
    result: torch.Tensor = convert_to_tensor(image, dtype=dtype, track_meta=get_track_meta())
    return result


def moved(image: object, fixed: FixedMotionTransform | None) -> torch.Tensor:
    """Apply a fixed transform, if there is one, and keep the image's shape and metadata."""
    if fixed is None:
        return unmoved(image)
    data = fixed.apply_to(*unpack(image)).reshape(getattr(image, "shape", ()))
    if not get_track_meta():
        return data
    result = MetaTensor(data)
    if isinstance(image, MetaTensor):
        result.copy_meta_from(image)  # type: ignore[no-untyped-call]  # MONAI gives it no types
    return result
