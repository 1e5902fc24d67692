"""Finding the scans in a BIDS dataset or a plain folder."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..._core.errors import FileError, MotionError
from ..._core.files import broken_link
from ..._core.image_files.reading import READABLE_SUFFIXES, is_dicom
from .. import bids
from ._dicom import Series, series_among
from ._label_maps import has_label_name, is_in_label_folder

_ANATOMICAL = (
    *("T1w", "T2w", "PDw", "T2starw", "FLAIR", "PDT2", "inplaneT1", "inplaneT2"),
    *("UNIT1", "MP2RAGE", "MEGRE", "MESE"),
)
_SERIES = ("bold", "dwi")


@dataclass(frozen=True)
class Selection:
    """The participants' labels and the suffixes that a run keeps. An empty one keeps all."""

    labels: frozenset[str]
    suffixes: tuple[str, ...]

    @classmethod
    def of(
        cls, participants: Sequence[str], suffixes: Sequence[str], is_bids: bool, of_series: bool
    ) -> "Selection":
        """Read the arguments of `augment`, each of which may also be one string."""
        labels = frozenset(label.removeprefix("sub-") for label in _listed(participants))
        usual = _SERIES if of_series else _ANATOMICAL
        return cls(labels, _listed(suffixes) or (usual if is_bids else ()))

    def covers(self, path: Path) -> bool:
        """Whether an image, or a folder that may hold some, is this run's concern."""
        participant = bids.participant_of(path)
        is_wanted = not self.labels or participant in self.labels
        if not _is_image(path.name):
            return is_wanted or participant is None
        return is_wanted and (not self.suffixes or bids.suffix_of(path) in self.suffixes)


@dataclass
class Found:
    """What a folder holds, with paths relative to it.

    Attributes:
        scans: All images but label maps, selected or not. A broken link counts, so that it is
            reported.
        label_maps: The selected label maps.
        unreadable: Each selected folder that cannot be listed, with the cause.
        dicom: The series that some of the `scans` stand for.
        skipped: The DICOM files that hold no MR magnitude image.
    """

    scans: list[Path] = field(default_factory=list)
    label_maps: list[Path] = field(default_factory=list)
    unreadable: dict[Path, str] = field(default_factory=dict)
    dicom: dict[Path, Series] = field(default_factory=dict)
    skipped: list[Path] = field(default_factory=list)


def find(root: Path, output: Path, selection: Selection, is_bids: bool) -> Found:
    """List what is in `root`, without `output` and other folders that `augment` wrote.

    Raises:
        FileError: `root` is no readable folder, or holds no selected scan.
        MotionError: A selected participant has no scan.
    """
    if not root.is_dir():
        raise FileError(f"{root}: {broken_link(root) or 'is not a folder'}")
    images, dicom_files, unreadable = _walk(root, output, is_bids)
    if Path() in unreadable:
        raise FileError(f"{root}: {unreadable[Path()]}")
    found = Found()
    for path in sorted(images):
        if is_bids or not _is_label_map(path, selection):
            found.scans.append(path)
        elif selection.covers(path):
            found.label_maps.append(path)
    for files in dicom_files.values():
        series = series_among(root, files)
        found.dicom |= series
        used = {file for each in series.values() for file in each.files}
        found.skipped += [file for file in files if file not in used and file.name != "DICOMDIR"]
    for name in found.dicom.keys() & set(images):
        unreadable[found.dicom.pop(name).source] = f"its output would replace that of {name}"
    found.scans.extend(found.dicom)
    found.unreadable = {path: why for path, why in unreadable.items() if selection.covers(path)}
    _check_found(root, found, selection)
    return found


def _check_found(root: Path, found: Found, selection: Selection) -> None:
    selected = [*filter(selection.covers, found.scans), *found.unreadable]
    unknown = selection.labels - {bids.participant_of(path) for path in selected}
    if unknown:
        raise MotionError(f"{root}: has no scans of participant {min(unknown)}")
    if selected:
        return
    if found.label_maps:
        raise FileError(f"{root}: holds no scans, only label maps such as {found.label_maps[0]}")
    kinds = f" with the suffix {', '.join(selection.suffixes)}" if selection.suffixes else ""
    raise FileError(f"{root}: holds no NIfTI, MGZ, NRRD, MHA or Analyze scans{kinds}, nor DICOM")


def _is_label_map(path: Path, selection: Selection) -> bool:
    """A user who asks for a suffix, such as `mask`, overrules what the file's name suggests."""
    if is_in_label_folder(path):
        return True
    return has_label_name(path) and bids.suffix_of(path) not in selection.suffixes


def _walk(
    root: Path, output: Path, is_bids: bool
) -> tuple[list[Path], dict[Path, list[Path]], dict[Path, str]]:
    """All images, the DICOM files of each folder, and why any folder cannot be listed."""
    images: list[Path] = []
    dicom_files: dict[Path, list[Path]] = {}
    unreadable: dict[Path, str] = {}

    def note(error: OSError) -> None:
        folder = Path(error.filename).relative_to(root)
        unreadable[folder] = f"this folder cannot be read ({error.strerror or error})"

    # Links may lead in a circle, so each real folder is visited once.
    visited = {output.resolve()}
    for folder, subfolders, files in os.walk(root, onerror=note, followlinks=True):
        here = Path(folder)
        if here.resolve() in visited or (here != root and bids.is_ours(here)):
            subfolders.clear()
            continue
        visited.add(here.resolve())
        is_top_of_bids = is_bids and here == root
        subfolders[:] = sorted(name for name in subfolders if _may_hold(name, is_top_of_bids))
        for name in files:
            path = here / name
            if _is_image(name) and not is_top_of_bids:
                images.append(path.relative_to(root))
            elif not is_bids and not name.startswith(".") and is_dicom(path):
                dicom_files.setdefault(here, []).append(path.relative_to(root))
            elif "." not in name and _may_hold(name, is_top_of_bids):
                # A link to a folder that is gone is listed among the files.
                problem = broken_link(path)
                if problem:
                    unreadable[path.relative_to(root)] = problem
    return images, dicom_files, unreadable


def _may_hold(folder: str, is_top_of_bids: bool) -> bool:
    """Whether to look for scans in a folder of this name."""
    if is_top_of_bids:
        return folder.startswith("sub-")
    return not folder.startswith(".") and folder != "lost+found"


def _is_image(name: str) -> bool:
    return name.lower().endswith(READABLE_SUFFIXES) and not name.startswith(".")


def _listed(names: Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)
