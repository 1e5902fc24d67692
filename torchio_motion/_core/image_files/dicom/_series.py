"""Read one series from a folder of DICOM files.

SimpleITK stacks whatever files it is given as even, parallel slices. So the slices are checked
first, and a series that is not one such stack is refused.
"""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ...checks import Array
from ...errors import FileError, ImageError, warn
from ..itk_calls import ItkError, itk_name, quiet_itk
from ..itk_reading import as_scan, itk_affine, open_header, read_file
from ..names import is_dicom
from ..scan import Scan, check_voxel_count
from . import _stack
from ._stack import CONVERT, READER

_IMAGE_TYPE = "0008|0008"
_DESCRIPTION = "0008|103e"
_SERIES_UID = "0020|000e"
_SERIES_NUMBER = "0020|0011"
_PIXEL_DATA = b"\xe0\x7f\x10\x00"  # the tag (7fe0,0010)
_MOST_LISTED = 12


@dataclass(frozen=True, eq=False)
class _File:
    """One DICOM image whose header has been read."""

    path: Path
    header: sitk.ImageFileReader

    def tag(self, key: str) -> str:
        if not self.header.HasMetaDataKey(key):
            return ""
        text = str(self.header.GetMetaData(key)).strip(" \0")
        return "".join(letter if letter.isprintable() else "?" for letter in text)

    @property
    def affine(self) -> Array:
        return itk_affine(self.header)

    @property
    def voxel_count(self) -> int:
        return int(math.prod(self.header.GetSize()) * self.header.GetNumberOfComponents())


def read_dicom_folder(folder: Path, series: str | None, max_voxels: int) -> Scan:
    """Read a series as one volume.

    Args:
        folder: It holds the files itself, and not in subfolders.
        series: The number, description or UID of a series. It is needed if there are several.
        max_voxels: The most voxels that the headers may claim.

    Returns:
        The slices in the order of their positions, with each one's rescaling applied.
    """
    found, unreadable = _series_in(folder)
    files = _chosen(found, series)
    _refuse_damaged_slices(files[0].tag(_SERIES_UID), unreadable)
    if len(files) == 1:
        scan = read_dicom_file(files[0].path, files[0].header, max_voxels)
    else:
        scan = _read_stack(folder, files, max_voxels)
    if unreadable:
        warn(
            f"{folder}: DICOM files that are damaged or hold no image are left out"
            f" ({len(unreadable)}, such as {unreadable[0].name})"
        )
    return dataclasses.replace(scan, series=series)


def read_dicom_file(path: Path, header: sitk.ImageFileReader, max_voxels: int) -> Scan:
    """Read the slice or the frames of one file."""
    file = _File(path, header)
    _refuse_mosaic(file)
    if header.GetSize()[2] == 1:
        scan = read_file(path, header, max_voxels)
    else:
        check_voxel_count(file.voxel_count, max_voxels)

        from ._enhanced import read_frames

        scan = read_frames(path, header, max_voxels)
    return dataclasses.replace(scan, protocol=_protocol([file]))


def read_dicom_protocol(path: Path, series: str | None) -> dict[str, object]:
    """Read the BIDS fields in the header of a file, or of one series in a folder."""
    if path.is_dir():
        found, _ = _series_in(path)
        return _protocol(_chosen(found, series))
    header = open_header(path)
    if header is None or header.GetImageIO() != READER:
        raise FileError("is cut short, damaged or not a DICOM image")
    return _protocol([_File(path, header)])


def _protocol(files: list[_File]) -> dict[str, object]:
    from ._protocol import protocol_of

    positions = {file.header.GetOrigin() for file in files}
    return protocol_of(files[0].path, len(positions))


def _series_in(folder: Path) -> tuple[list[list[_File]], list[Path]]:
    """The images of each series, and the DICOM files that do not open."""
    by_uid: dict[str, list[_File]] = {}
    unreadable = []
    entries = sorted(folder.iterdir())
    for path in entries:
        if not path.is_file() or path.name.upper() == "DICOMDIR":
            continue
        try:
            header = open_header(path)
        except ItkError:
            header = None
        if header is not None and header.GetImageIO() == READER:
            file = _File(path, header)
            by_uid.setdefault(file.tag(_SERIES_UID), []).append(file)
        elif is_dicom(path):
            unreadable.append(path)
    if by_uid:
        return list(by_uid.values()), unreadable
    if unreadable:
        raise FileError("its DICOM files are damaged or hold no image")
    has_subfolders = any(path.is_dir() for path in entries)
    advice = "the subfolder that holds the series" if has_subfolders else "an image's file"
    raise FileError(f"is a folder without DICOM images; give {advice}")


def _refuse_damaged_slices(uid: str, unreadable: list[Path]) -> None:
    """A lost first or last slice would leave no gap. A series' other files have no pixels."""
    for path in unreadable:
        content = path.read_bytes()
        if uid and uid.encode() in content and _PIXEL_DATA in content:
            raise FileError(f"the pixels of {path.name} are cut short or damaged")


def _chosen(found: list[list[_File]], series: str | None) -> list[_File]:
    matches = found
    if series is not None:
        keys = (_SERIES_NUMBER, _DESCRIPTION, _SERIES_UID)
        matches = [files for files in found if series in map(files[0].tag, keys)]
    if len(matches) == 1:
        return matches[0]
    if not matches:
        raise FileError(f"has no series {series!r}; it holds {_listed(found)}")
    raise FileError(
        f"holds {len(matches)} series: {_listed(matches)}. Choose one with --series (in Python,"
        " evaluation.load_image(folder, series=...)), or move it to a folder of its own"
    )


def _listed(found: list[list[_File]]) -> str:
    """Each series under a name that selects it."""
    numbers = [files[0].tag(_SERIES_NUMBER) for files in found]
    texts = []
    for number, files in zip(numbers, found, strict=True):
        is_unique = number and numbers.count(number) == 1
        name = number if is_unique else files[0].tag(_SERIES_UID)
        description = files[0].tag(_DESCRIPTION) or "no description"
        texts.append(f"{name} ({description}, {len(files)} files)")
    more = ", ..." if len(texts) > _MOST_LISTED else ""
    return ", ".join(texts[:_MOST_LISTED]) + more


def _read_stack(folder: Path, files: list[_File], max_voxels: int) -> Scan:
    check_voxel_count(sum(file.voxel_count for file in files), max_voxels)
    for file in files:
        _refuse_mosaic(file)
    ordered = _in_order(folder, files)
    reader = sitk.ImageSeriesReader()
    reader.SetImageIO(READER)
    reader.SetFileNames([itk_name(file.path) for file in ordered])
    # By default every slice gets the first one's type, which may not hold its rescaled values.
    is_grey = files[0].header.GetNumberOfComponents() == 1
    reader.SetOutputPixelType(sitk.sitkFloat32 if is_grey else sitk.sitkVectorFloat32)
    with quiet_itk():
        image = reader.Execute()
    return dataclasses.replace(as_scan(image, READER), protocol=_protocol(files))


def _refuse_mosaic(file: _File) -> None:
    if "MOSAIC" in file.tag(_IMAGE_TYPE).split("\\"):
        raise ImageError(f"is a mosaic, with all slices side by side in one picture; {CONVERT}")


def _in_order(folder: Path, files: list[_File]) -> list[_File]:
    """Sort slices along their normal, and check that they are parallel and evenly spaced."""
    first = files[0]
    in_plane = first.affine[:3, :2]
    for file in files:
        if file.header.GetSize()[2] > 1:
            raise ImageError(f"the series has several files of many frames; give one, or {CONVERT}")
        is_parallel = _stack.are_parallel(file.affine[:3, :2], in_plane)
        if not is_parallel or file.header.GetSize() != first.header.GetSize():
            raise _stack.not_one_volume(first.path.name, file.path.name)
    positions = np.array([file.affine[:3, 3] for file in files])
    places = _stack.by_position(positions, in_plane)
    if len(places) < len(files):
        raise ImageError(
            f"its {len(files)} slices lie at {len(places)} positions, so the series holds several"
            f" echoes, time points or copies; {CONVERT}"
        )
    order = [index for (index,) in places]
    ordered = [files[index] for index in order]
    _stack.check_spacing(folder, positions[order], in_plane, [file.path.name for file in ordered])
    return ordered
