"""Optional and slow libraries: import one where it is needed, or know its objects without that."""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, TypeGuard

from ..errors import MissingExtraError

if TYPE_CHECKING:
    from nibabel.spatialimages import SpatialImage
    from torch import Tensor

__all__ = ["is_nibabel_image", "is_tensor"]


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say in one line which extra provides it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f'{error.name or module} is not installed: run pip install "torchio-motion[{extra}]"'
        ) from None


def is_tensor(value: object) -> TypeGuard["Tensor"]:
    """Whether `value` is a torch tensor."""
    return _is_instance(value, "torch", "Tensor")


def is_nibabel_image(value: object) -> TypeGuard["SpatialImage"]:
    """Whether `value` is a nibabel image of voxels."""
    return _is_instance(value, "nibabel.spatialimages", "SpatialImage")


def _is_instance(value: object, module: str, class_name: str) -> bool:
    kind = getattr(sys.modules.get(module), class_name, None)
    return kind is not None and isinstance(value, kind)
