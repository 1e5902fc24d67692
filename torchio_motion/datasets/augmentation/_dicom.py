"""The DICOM series in a plain folder, each under the name that it would have as a NIfTI file."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from ..._core.errors import FileError
from ..._core.files import file_digest
from ..._core.image_files.reading import Scan, read_image, read_protocol
from ..digests import text_digest

_SERIES_TAGS = ("0020|000e", "0020|0011", "0008|103e")  # UID, number and description
_MODALITY = "0008|0060"
_IMAGE_TYPE = "0008|0008"
_NO_MAGNITUDE = {"P", "PHASE", "R", "REAL", "I", "IMAGINARY"}
_UID_DIGEST_LENGTH = 8


@dataclass(frozen=True)
class Series:
    """One DICOM image. `source` is its folder, or its only file, relative to the input folder."""

    source: Path
    uid: str | None
    files: tuple[Path, ...]

    def read(self, root: Path, nan_as_empty: bool) -> Scan:
        """The image."""
        return read_image(root / self.source, nan_as_empty=nan_as_empty, series=self.uid)

    def protocol(self, root: Path) -> dict[str, object]:
        """The fields of its header, by their BIDS names."""
        return read_protocol(root / self.source, self.uid)

    def digest(self, root: Path) -> str:
        """A digest that changes with any of its files."""
        return text_digest("".join(file_digest(root / file) for file in self.files))


def series_among(root: Path, files: list[Path]) -> dict[Path, Series]:
    """The MR magnitude images among one folder's DICOM files, by name. Paths are within `root`."""
    groups: dict[tuple[str, ...], list[Path]] = defaultdict(list)
    for file in sorted(files):
        tags, has_frames = _identity(root / file)
        if tags:
            groups[(*tags, file.name if has_frames else "")].append(file)
    words = {key: re.sub(r"[^a-zA-Z0-9]+", "-", f"series {key[1]} {key[2]}") for key in groups}
    found = {}
    for key, members in groups.items():
        name = words[key].strip("-")
        if [word.strip("-").lower() for word in words.values()].count(name.lower()) > 1:
            name += f"-{text_digest(repr(key))[:_UID_DIGEST_LENGTH]}"
        folder = members[0].parent
        if len(members) == 1:
            series = Series(members[0], None, tuple(members))
        else:
            series = Series(folder, key[0], tuple(members))
        found[folder / f"{name}.nii"] = series
    return found


def _identity(file: Path) -> tuple[list[str], bool]:
    """The tags that name the series of an MR magnitude image, and whether it has many frames."""
    from ..._core.image_files.dicom import READER
    from ..._core.image_files.itk_calls import ItkError
    from ..._core.image_files.itk_reading import open_header

    try:
        header = open_header(file)
    except (ItkError, FileError, OSError):
        return [], False
    if header is None or header.GetImageIO() != READER:
        return [], False
    *tags, modality, image_type = (
        str(header.GetMetaData(key)).strip(" \0") if header.HasMetaDataKey(key) else ""
        for key in (*_SERIES_TAGS, _MODALITY, _IMAGE_TYPE)
    )
    if modality not in ("MR", "") or not _NO_MAGNITUDE.isdisjoint(image_type.split("\\")):
        return [], False
    return tags, header.GetSize()[2] > 1
