"""Recognise the objects of libraries that are slow to import, without importing them.

No such object can exist before its library has been imported.
"""

import sys
from typing import TYPE_CHECKING, TypeGuard

if TYPE_CHECKING:
    from nibabel.spatialimages import SpatialImage
    from torch import Tensor

__all__ = ["is_nibabel_image", "is_tensor"]


def is_tensor(value: object) -> TypeGuard["Tensor"]:
    """Whether `value` is a torch tensor."""
    return _is_instance(value, "torch", "Tensor")


def is_nibabel_image(value: object) -> TypeGuard["SpatialImage"]:
    """Whether `value` is a nibabel image of voxels."""
    return _is_instance(value, "nibabel.spatialimages", "SpatialImage")


def _is_instance(value: object, module: str, class_name: str) -> bool:
    kind = getattr(sys.modules.get(module), class_name, None)
    return kind is not None and isinstance(value, kind)
