"""What the text header of an NRRD or MetaImage file says, and SimpleITK does not pass on."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from ..errors import FileError, warn

__all__ = ["TextHeader", "read_text_header"]

_NRRD = (".nrrd", ".nhdr")
_META = (".mha", ".mhd")
_LONGEST_HEADER = 1 << 20  # bytes
_BEST_DEFLATE_RATIO = 1032


@dataclass(frozen=True)
class TextHeader:
    """Where and how a file's voxels are stored.

    Attributes:
        data_files: The files that hold them, or `None` if the header numbers them by a pattern.
        is_raw: Whether they are neither compressed nor text.
        units: The units of length that the header names.
    """

    data_files: tuple[Path, ...] | None
    is_raw: bool
    units: tuple[str, ...] = ()

    def check(self, claimed_bytes: int) -> None:
        """Refuse files that are missing or too small for their voxels, before any is read."""
        if self.data_files is not None:
            for file in self.data_files:
                if not file.is_file():
                    raise FileError(f"its voxels should be in {file}, and there is no such file")
            stored = sum(file.stat().st_size for file in self.data_files)
            most = stored if self.is_raw else stored * _BEST_DEFLATE_RATIO
            if most < claimed_bytes:
                raise FileError(
                    f"cut short: {stored:,} bytes cannot hold the {claimed_bytes:,} bytes of"
                    " voxels that its header claims"
                )

    def warn_of_units(self, path: Path) -> None:
        """Say that a unit other than the millimetre is not converted."""
        others = [unit for unit in self.units if unit != "mm" and not unit.startswith("millim")]
        if others:
            warn(
                f"{path}: its lengths are in {others[0]}, and are taken as mm, as TorchIO takes"
                " them; convert its spacing and origin to mm"
            )


def read_text_header(path: Path) -> TextHeader | None:
    """The header of an NRRD or MetaImage file, or `None` for any other format."""
    suffix = path.suffix.lower()
    if suffix not in (*_NRRD, *_META):
        return None
    with path.open("rb") as stream:
        lines = [os.fsdecode(line) for line in stream.read(_LONGEST_HEADER).splitlines()]
    return _nrrd(path, lines) if suffix in _NRRD else _meta(path, lines)


def _nrrd(path: Path, lines: list[str]) -> TextHeader:
    fields = {}
    files: tuple[Path, ...] | None = (path,)
    header = lines[: lines.index("")] if "" in lines else lines
    for number, line in enumerate(header):
        name, _, value = line.partition(": ")
        name = name.replace(" ", "").lower()
        fields[name] = value.strip()
        if name == "datafile":
            files = _named_files(path, value.strip(), header[number + 1 :])
    units = re.findall(r'"([^"\s]+)"', fields.get("spaceunits", ""))[:3]
    return TextHeader(files, fields.get("encoding") == "raw", tuple(units))


def _meta(path: Path, lines: list[str]) -> TextHeader:
    fields = {}
    files: tuple[Path, ...] | None = (path,)
    for number, line in enumerate(lines):
        name, _, value = line.partition("=")
        fields[name.strip()] = value.strip().lower()
        # The format makes this the last field.
        if name.strip() == "ElementDataFile":
            if value.strip().lower() != "local":
                files = _named_files(path, value.strip(), lines[number + 1 :])
            break
    is_compressed = fields.get("CompressedData", "false").startswith(("t", "1"))
    is_binary = fields.get("BinaryData", "true").startswith(("t", "1"))
    return TextHeader(files, is_binary and not is_compressed)


def _named_files(header: Path, value: str, later_lines: list[str]) -> tuple[Path, ...] | None:
    if re.search(r"%\d*d", value):
        return None
    names = later_lines if value.split()[:1] == ["LIST"] else [value]
    return tuple(header.parent / name.strip() for name in names if name.strip())
