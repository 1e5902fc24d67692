"""The endings of images, the name of an image's sidecar, and the files that make up an image."""

from pathlib import Path

from ..errors import FileError
from ..files import PathLike, refuse_overwrite
from .text_headers import read_text_header

__all__ = [
    "READABLE_SUFFIXES",
    "SUFFIXES",
    "WRITABLE_SUFFIXES",
    "image_files",
    "image_stem",
    "is_dicom",
    "output_suffix",
    "refuse_replacing_image",
    "sidecar_path",
    "split_suffix",
]

# NIfTI and MGH.
SUFFIXES = (".nii.gz", ".nii", ".mgz", ".mgh")
# Formats of one file, which `write_image` can write.
WRITABLE_SUFFIXES = (*SUFFIXES, ".nrrd", ".mha")
# One ending for each image in a folder: a pair of files is listed by its header.
READABLE_SUFFIXES = (*WRITABLE_SUFFIXES, ".nhdr", ".mhd", ".hdr", ".hdr.gz")

_PAIR_SUFFIXES = (".hdr", ".img", ".hdr.gz", ".img.gz")
_ONE_FILE_KIN = {".nhdr": ".nrrd", ".mhd": ".mha", **dict.fromkeys(_PAIR_SUFFIXES, ".nii")}
_KNOWN_SUFFIXES = (*READABLE_SUFFIXES, ".img", ".img.gz")

_DICOM_MAGIC = b"DICM"
_DICOM_PREAMBLE = 128  # bytes before the magic word
# A file without a preamble starts with the group 0002 or 0008.
_BARE_DICOM_STARTS = (b"\x02\x00", b"\x08\x00")


def _known_suffix(path: Path) -> str | None:
    for suffix in _KNOWN_SUFFIXES:
        if path.name.lower().endswith(suffix) and len(path.name) > len(suffix):
            return suffix
    return None


def is_dicom(path: Path) -> bool:
    """Whether a path is a folder, which only DICOM can be, or a file that looks like DICOM."""
    if path.is_dir() or path.suffix.lower() in (".dcm", ".ima"):
        return True
    if not path.is_file() or _known_suffix(path):
        return False
    try:
        with path.open("rb") as stream:
            start = stream.read(_DICOM_PREAMBLE + len(_DICOM_MAGIC))
    except OSError:
        return False
    return start[_DICOM_PREAMBLE:] == _DICOM_MAGIC or start.startswith(_BARE_DICOM_STARTS)


def split_suffix(path: PathLike) -> tuple[Path, str]:
    """Split an image's path into the part before its ending, and the ending in lower case."""
    path = Path(path)
    suffix = _known_suffix(path)
    if suffix is None:
        raise FileError(f"{path}: an image's name must end in {', '.join(READABLE_SUFFIXES)}")
    return path.with_name(path.name[: -len(suffix)]), suffix


def output_suffix(path: PathLike) -> str:
    """The ending of an image that is to be written, which must be one of `WRITABLE_SUFFIXES`."""
    suffix = _known_suffix(Path(path))
    if suffix in _ONE_FILE_KIN:
        raise FileError(
            f"{path}: this format is two files, which cannot appear in one step;"
            f" write {_ONE_FILE_KIN[suffix]} instead"
        )
    if suffix is None:
        raise FileError(f"{path}: an output's name must end in {', '.join(WRITABLE_SUFFIXES)}")
    return suffix


def image_stem(image: PathLike) -> Path:
    """Any image's path without its ending. A DICOM folder has no ending, whatever dots it has."""
    path = Path(image)
    if path.name in ("", ".."):
        return path.resolve()
    if path.is_dir():
        return path
    if _known_suffix(path):
        return split_suffix(path)[0]
    return path.with_suffix("")


def sidecar_path(image: PathLike) -> Path:
    """The JSON file that BIDS keeps beside an image, or beside a DICOM folder."""
    stem = image_stem(image)
    return stem.parent / f"{stem.name}.json"


def image_files(image: PathLike) -> list[Path]:
    """The files that an image is read from: itself, its detached voxels, or a folder's content."""
    path = Path(image)
    if path.is_dir():
        return sorted(entry for entry in path.iterdir() if entry.is_file())
    if _known_suffix(path) in _PAIR_SUFFIXES:
        stem, _ = split_suffix(path)
        endings = (*_PAIR_SUFFIXES, ".mat")
        partners = [stem.with_name(stem.name + ending) for ending in endings]
        return [path, *(file for file in partners if file != path and file.is_file())]
    header = read_text_header(path) if path.is_file() else None
    if header is None:
        return [path]
    return [path, *(file for file in header.data_files or () if file != path)]


def refuse_replacing_image(output: PathLike, *images: PathLike | None) -> None:
    """Refuse an output that is any file of these images."""
    for image in images:
        if image is not None and Path(output).exists():
            refuse_overwrite(output, *image_files(image))
