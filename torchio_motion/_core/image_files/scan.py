"""An image as it was read from disk, with all that is needed to write another like it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..checks import Array
from ..errors import ImageError

if TYPE_CHECKING:
    import torch
    from nibabel.spatialimages import SpatialImage

__all__ = [
    "MAX_SERIES_VOXELS",
    "MAX_VOXELS",
    "ItkHeader",
    "Scan",
    "channels_first",
    "check_voxel_count",
]

MAX_VOXELS = 2**28
MAX_SERIES_VOXELS = 2**31


@dataclass(frozen=True)
class ItkHeader:
    """The header of an image that SimpleITK read, in its LPS frame and its 2 to 4 dimensions.

    Attributes:
        spacing: The step along each axis.
        origin: The place of the first voxel.
        direction: The matrix of the axes' directions, row by row.
        reader: SimpleITK's name for the format, such as `"NrrdImageIO"`.
        fields: The free entries of an NRRD or MetaImage header.
    """

    spacing: tuple[float, ...]
    origin: tuple[float, ...]
    direction: tuple[float, ...]
    reader: str
    fields: dict[str, str]


@dataclass(frozen=True, eq=False)
class Scan:
    """An image from disk.

    Attributes:
        data: `(C, I, J, K)` finite voxels, float32 or complex64.
        affine: `(4, 4)` from voxels to RAS+ mm.
        source: The nibabel image that they came from. For a format that SimpleITK read, it is a
            bare one that gives the shape.
        empty: The `(C, I, J, K)` voxels that were NaN and are zero in `data`, if there were any.
        itk: The header, if SimpleITK read the image.
        series: The DICOM series that was asked for, if any was.
        protocol: The fields of a DICOM header by their BIDS names, if the image is DICOM.
    """

    data: Array
    affine: Array
    source: SpatialImage
    empty: Array | None = None
    itk: ItkHeader | None = None
    series: str | None = None
    protocol: Mapping[str, object] | None = None

    def tensor(self) -> torch.Tensor:
        """The voxels as a tensor that shares their memory."""
        import torch

        return torch.from_numpy(self.data)


def channels_first(voxels: Array) -> Array:
    """View a 2-D to 5-D nibabel array as `(C, I, J, K)`."""
    spatial = (*voxels.shape, 1, 1)[:3]
    return np.moveaxis(voxels.reshape((*spatial, -1), order="F"), -1, 0)


def check_voxel_count(count: int, max_voxels: int) -> None:
    """Refuse an image for the size that its header states."""
    if count > max_voxels:
        raise ImageError(f"its header claims {count:,} voxels, over the limit of {max_voxels:,}")
