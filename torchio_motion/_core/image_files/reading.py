"""Read any image that TorchIO reads, keeping its header.

The command's help and the readers of motion files import this module, so nibabel, SimpleITK and
torch are imported only where they are used.
"""

from __future__ import annotations

import contextlib
import dataclasses
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import FileError, MotionError
from ..files import PathLike, existing
from ..imports.extras import is_nibabel_image
from ..nan_background import emptied
from .names import (
    READABLE_SUFFIXES,
    SUFFIXES,
    WRITABLE_SUFFIXES,
    image_files,
    is_dicom,
    sidecar_path,
    split_suffix,
)
from .scan import MAX_SERIES_VOXELS, MAX_VOXELS, Scan, channels_first

if TYPE_CHECKING:
    from nibabel.spatialimages import SpatialImage

__all__ = [
    "MAX_SERIES_VOXELS",
    "MAX_VOXELS",
    "READABLE_SUFFIXES",
    "SUFFIXES",
    "WRITABLE_SUFFIXES",
    "Scan",
    "channels_first",
    "image_files",
    "is_dicom",
    "read_image",
    "read_protocol",
    "sidecar_path",
    "split_suffix",
]

_ONLY_NIBABEL = (*SUFFIXES, ".hdr", ".hdr.gz")


def read_image(
    path: PathLike,
    max_voxels: int = MAX_VOXELS,
    *,
    nan_as_empty: bool = False,
    series: str | None = None,
) -> Scan:
    """Read an image as float32 or complex64.

    Args:
        path: A file of any format that nibabel or SimpleITK reads, or a folder of DICOM files.
        max_voxels: An image whose header claims more is refused before its voxels are read.
        nan_as_empty: Whether NaN voxels are read as zero. `write_image` then gives them back.
        series: The number, description or UID of a series in a DICOM folder.

    Returns:
        The voxels, their affine and the header.

    Raises:
        FileError: The file is missing or damaged, or the folder does not hold one series.
        ImageError: The image is too large, is not finite, or has an unusable geometry.
    """
    path = _checked(path, series)
    with _reading(path):
        if path.is_dir():
            from .dicom import read_dicom_folder

            scan = read_dicom_folder(path, series, max_voxels)
        else:
            scan = _read_file(path, max_voxels)
        voxels, empty = emptied(scan.data, nan_as_empty)
    return dataclasses.replace(scan, data=voxels, empty=empty)


def read_protocol(path: PathLike, series: str | None = None) -> dict[str, object]:
    """Read the protocol in a DICOM header, without the voxels.

    Args:
        path: A classic or enhanced DICOM file, or a folder of them.
        series: The number, description or UID of a series in a folder.

    Returns:
        The fields that `Scan.protocol` has, with the names and units of a dcm2niix sidecar.

    Raises:
        FileError: The file is missing or is not DICOM, or the folder does not hold one series.
    """
    from .dicom import read_dicom_protocol

    path = _checked(path, series)
    with _reading(path):
        return read_dicom_protocol(path, series)


def _checked(path: PathLike, series: str | None) -> Path:
    path = Path(path)
    if not path.is_dir():
        existing(path)
        if series is not None:
            raise FileError(f"{path}: a series can be chosen only in a folder of DICOM files")
    return path


def _read_file(path: Path, max_voxels: int) -> Scan:
    image = _nibabel_header(path)
    # Colour voxels are records to nibabel, and channels to SimpleITK.
    if image is not None and image.get_data_dtype().names is None:
        from .nibabel_reading import read_voxels

        return read_voxels(path, image, max_voxels)

    from . import dicom, itk_reading

    header = itk_reading.open_header(path)
    if header is None:
        raise FileError("cut short, damaged or not an image that nibabel or SimpleITK reads")
    if header.GetImageIO() == dicom.READER:
        return dicom.read_dicom_file(path, header, max_voxels)
    return itk_reading.read_file(path, header, max_voxels)


def _nibabel_header(path: Path) -> SpatialImage | None:
    """The image with its voxels unread, or `None` if it is one for SimpleITK."""
    import nibabel as nib

    try:
        image = nib.load(path)
    except (nib.filebasedimages.ImageFileError, ImportError):
        if path.name.lower().endswith(_ONLY_NIBABEL):
            raise
        return None
    if not is_nibabel_image(image):
        raise FileError("is not a volume of voxels")
    return image


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file makes a library raise or log into one error with its name."""
    logger = logging.getLogger("nibabel.global")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with np.errstate(all="ignore"):
            yield
    except MotionError as error:
        raise type(error)(f"{path}: {error}") from None
    except (MemoryError, Warning):
        raise
    except (FileNotFoundError, PermissionError) as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        raise FileError(f"{path}: cannot read ({cause})") from None
    except Exception as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise FileError(f"{path}: cut short, damaged or not an image ({cause})") from None
    finally:
        logger.setLevel(level)
