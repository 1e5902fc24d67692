"""Read NRRD, MetaImage and SimpleITK's other formats, with the geometry that TorchIO gives them."""

import math
import re
from pathlib import Path
from typing import Protocol

import numpy as np
import SimpleITK as sitk
from nibabel.spatialimages import SpatialImage

from ..checks import Array
from ..errors import FileError, ImageError
from ..grid import Grid
from .itk_calls import itk_name, quiet_itk
from .scan import ItkHeader, Scan, channels_first, check_voxel_count
from .text_headers import read_text_header

__all__ = ["FORMATS", "LPS_TO_RAS", "as_scan", "itk_affine", "open_header", "read_file"]

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
# Naming the reader lets an ending in capitals through, and gives a damaged file a better error.
FORMATS = {
    ".nrrd": "NrrdImageIO",
    ".nhdr": "NrrdImageIO",
    ".mha": "MetaImageIO",
    ".mhd": "MetaImageIO",
}
# ITK derives these entries from the format's own fields, and writes them anew.
_DERIVED_FIELDS = ("ITK_", "NRRD_")


class Placed(Protocol):
    """A SimpleITK image, or a reader that has read a header."""

    def GetDimension(self) -> int: ...
    def GetDirection(self) -> tuple[float, ...]: ...
    def GetSpacing(self) -> tuple[float, ...]: ...
    def GetOrigin(self) -> tuple[float, ...]: ...


def open_header(path: Path) -> sitk.ImageFileReader | None:
    """A reader that has read only the header, or `None` if SimpleITK does not know the format."""
    name = itk_name(path)
    reader = sitk.ImageFileReader()
    with quiet_itk():
        kind = FORMATS.get(path.suffix.lower()) or reader.GetImageIOFromFileName(name)
        if not kind:
            return None
        reader.SetImageIO(kind)
        reader.SetFileName(name)
        reader.ReadImageInformation()
    return reader


def read_file(path: Path, reader: sitk.ImageFileReader, max_voxels: int) -> Scan:
    """Read the voxels of a file whose header `open_header` has read."""
    count = math.prod(reader.GetSize()) * reader.GetNumberOfComponents()
    check_voxel_count(count, max_voxels)
    Grid.of(itk_affine(reader), (*reader.GetSize(), 1, 1)[:3])
    header = read_text_header(path)
    if header is not None:
        bits = re.search(r"(\d+)-bit", sitk.GetPixelIDValueAsString(reader.GetPixelID()))
        if bits is None:
            raise FileError("has a kind of voxel that SimpleITK cannot read")
        header.check(count * int(bits[1]) // 8)
    with quiet_itk():
        image = reader.Execute()
    if header is not None:
        header.warn_of_units(path)
    return as_scan(image, reader.GetImageIO())


def itk_affine(image: Placed) -> Array:
    """The `(4, 4)` RAS+ affine of the first three axes. A 2-D image is an axial slice of 1 mm."""
    dimension = image.GetDimension()
    axes = np.reshape(image.GetDirection(), (dimension, dimension)) * image.GetSpacing()
    spatial = min(dimension, 3)
    lps = np.eye(4)
    lps[:spatial, :spatial] = axes[:spatial, :spatial]
    lps[:spatial, 3] = image.GetOrigin()[:spatial]
    affine: Array = LPS_TO_RAS @ lps
    return affine


def as_scan(image: sitk.Image, reader: str) -> Scan:
    """Copy a SimpleITK image. Its components, or its fourth axis, become the channels."""
    stored = sitk.GetArrayViewFromImage(image)
    dimension = image.GetDimension()
    is_vector = stored.ndim > dimension
    if dimension > 4 or (dimension == 4 and is_vector):
        raise ImageError("has more than one axis beside those of space; split it into volumes")
    kind = np.complex64 if stored.dtype.kind == "c" else np.float32
    voxels = np.array(stored, kind).T
    if is_vector:
        spatial = (*image.GetSize(), 1)[:3]
        voxels = np.moveaxis(voxels, 0, -1).reshape(*spatial, -1)
    affine = itk_affine(image)
    header = ItkHeader(
        image.GetSpacing(), image.GetOrigin(), image.GetDirection(), reader, _fields(image, reader)
    )
    return Scan(channels_first(voxels), affine, SpatialImage(voxels, affine), itk=header)


def _fields(image: sitk.Image, reader: str) -> dict[str, str]:
    if reader not in FORMATS.values():
        return {}
    keys = [key for key in image.GetMetaDataKeys() if not key.startswith(_DERIVED_FIELDS)]
    # SimpleITK hands over bytes that are not UTF-8 as surrogates, and cannot take them back.
    entries = {key: image.GetMetaData(key) for key in keys if key.isprintable()}
    return {key: text.encode(errors="replace").decode() for key, text in entries.items()}
