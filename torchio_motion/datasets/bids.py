"""Finding scans in a BIDS dataset or a plain folder, and naming what is derived from them."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from .._core.errors import FileError, MotionError
from .._core.files import json_text, read_json, write_text
from .._core.images import SUFFIXES, sidecar_path, split_suffix
from .._core.version import __version__

__all__ = ["derived_stem", "find_scans", "is_bids", "is_ours", "metadata", "start_derivative"]

_ANATOMICAL = ("T1w", "T2w", "PDw", "T2starw", "FLAIR", "PDT2", "inplaneT1", "inplaneT2", "UNIT1")
_LABEL_MAPS = ("dseg", "probseg", "mask")
_DESCRIPTION = "dataset_description.json"
_GENERATOR = "torchio-motion"


def is_bids(root: Path) -> bool:
    """Return whether a folder is laid out as a BIDS dataset."""
    if any(root.glob("sub-*/anat")) or any(root.glob("sub-*/ses-*/anat")):
        return True
    has_participants = any(path.is_dir() for path in root.glob("sub-*"))
    return has_participants and (root / _DESCRIPTION).is_file()


def find_scans(
    root: Path, output: Path, participants: Sequence[str], suffixes: Sequence[str]
) -> list[Path]:
    """List the scans in a folder. A broken link counts, so that it is reported.

    Args:
        root: A BIDS dataset or a plain folder.
        output: A folder to leave out, as all earlier outputs are.
        participants: The labels to keep, with or without `sub-`. If empty, all are kept.
        suffixes: The suffixes to keep, such as `"T1w"`. If empty, they are the anatomical ones
            in a BIDS dataset, and all but those of label maps elsewhere.

    Returns:
        Sorted paths, relative to `root`.

    Raises:
        FileError: `root` is no folder, or holds no such scan.
        MotionError: One of `participants` has no scan.
    """
    if not root.is_dir():
        raise FileError(f"{root}: is not a folder")
    bids = is_bids(root)
    if bids and not suffixes:
        suffixes = _ANATOMICAL
    images = _images_under(root, output, bids)
    if suffixes:
        scans = [path for path in images if _suffix(path) in suffixes]
    else:
        scans = [path for path in images if _suffix(path) not in _LABEL_MAPS]
    labels = {label.removeprefix("sub-") for label in participants}
    unknown = labels - {_participant(path) for path in scans}
    if unknown:
        raise MotionError(f"{root}: has no scans of participant {min(unknown)}")
    if not scans:
        kinds = f" of {suffixes}" if suffixes else ""
        raise FileError(f"{root}: holds no NIfTI or MGZ scans{kinds}")
    if labels:
        scans = [path for path in scans if _participant(path) in labels]
    return sorted(scans)


def _images_under(root: Path, output: Path, bids: bool) -> Iterator[Path]:
    # Links may lead in a circle, so each real folder is visited once.
    visited = {output.resolve()}
    for folder, subfolders, files in os.walk(root, followlinks=True):
        here = Path(folder)
        if here.resolve() in visited or (here != root and is_ours(here)):
            subfolders.clear()
            continue
        visited.add(here.resolve())
        if bids and here == root:
            subfolders[:] = sorted(name for name in subfolders if name.startswith("sub-"))
            continue
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        for name in files:
            if name.lower().endswith(SUFFIXES) and not name.startswith("."):
                yield (here / name).relative_to(root)


def _suffix(path: Path) -> str:
    stem, _ = split_suffix(path)
    return stem.name.rpartition("_")[2]


def _participant(path: Path) -> str | None:
    found = re.search(r"(?:^|/)sub-([^_/.]+)", path.as_posix())
    return found[1] if found else None


def derived_stem(scan: Path, copy: int, bids: bool) -> Path:
    """Name a copy of a scan, without its ending: `sub-01_T1w` gives `sub-01_desc-motion1_T1w`."""
    stem, _ = split_suffix(scan)
    if not bids:
        return scan.with_name(f"{stem.name}_desc-motion{copy}")
    entities, _, suffix = stem.name.rpartition("_")
    # BIDS allows only one `desc` entity, so one that is there already is extended.
    label = f"Motion{copy}" if "_desc-" in entities else f"_desc-motion{copy}"
    return scan.with_name(f"{entities}{label}_{suffix}")


def metadata(root: Path, scan: Path, bids: bool) -> dict[str, object]:
    """Read a scan's sidecar. In BIDS it is laid over what it inherits from the folders above."""
    own = sidecar_path(root / scan)
    sidecars = _inherited_sidecars(root, scan) if bids else []
    if own.is_file():
        sidecars.append(own)
    result: dict[str, object] = {}
    for path in sidecars:
        result.update(read_json(path))
    return result


def _inherited_sidecars(root: Path, scan: Path) -> list[Path]:
    """The sidecars whose names hold only some of a scan's entities, the most general first."""
    entities = set(sidecar_path(scan).stem.split("_"))
    found = []
    for folder in reversed(scan.parents):
        candidates = (root / folder).glob(f"*{_suffix(scan)}.json")
        applicable = [path for path in candidates if set(path.stem.split("_")) < entities]
        found.extend(sorted(applicable, key=lambda path: len(path.name)))
    return found


def is_ours(folder: Path) -> bool:
    """Return whether `augment` wrote this folder."""
    try:
        description = read_json(folder / _DESCRIPTION)
    except FileError:
        return False
    match description:
        case {"GeneratedBy": [{"Name": str(name)}, *_]}:
            return name == _GENERATOR
    return False


def start_derivative(root: Path, output: Path) -> None:
    """Write the files that make `output` a BIDS derivative of `root`."""
    description = {
        "Name": "Scans with simulated motion",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": _GENERATOR, "Version": __version__}],
        "DatasetLinks": {"raw": root.resolve().as_uri()},
    }
    write_text(output / _DESCRIPTION, json_text(description))
    write_text(output / ".bidsignore", "*_trajectory.tsv\noutputs.tsv\n")
    write_text(
        output / "README",
        "The motion in these scans is simulated, by torchio-motion.\n\noutputs.tsv lists them."
        " Beside each are a JSON sidecar that reproduces it and the trajectory that was applied.\n",
    )
