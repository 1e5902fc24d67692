"""Finding scans in a BIDS dataset or a plain folder, and naming what is derived from them."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._core.errors import FileError, MotionError
from .._core.files import json_text, read_json, write_text
from .._core.images import SUFFIXES, sidecar_path, split_suffix
from .._core.version import __version__

__all__ = ["derived_stem", "find_scans", "is_bids", "is_ours", "metadata", "start_derivative"]

ANATOMICAL = ("T1w", "T2w", "PDw", "T2starw", "FLAIR", "PDT2", "inplaneT1", "inplaneT2", "UNIT1")
_LABELS = ("dseg", "probseg", "mask")
DESCRIPTION = "dataset_description.json"
NAME = "torchio-motion"


def is_bids(root: Path) -> bool:
    return (
        any(root.glob("sub-*/anat"))
        or any(root.glob("sub-*/ses-*/anat"))
        or ((root / DESCRIPTION).is_file() and any(path.is_dir() for path in root.glob("sub-*")))
    )


def find_scans(
    root: Path, output: Path, participants: Sequence[str], suffixes: Sequence[str]
) -> list[Path]:
    """Paths relative to `root`, in order. A broken link counts, so that it is reported."""
    if not root.is_dir():
        raise FileError(f"{root}: is not a folder")
    bids = is_bids(root)
    found = []
    seen = {output.resolve()}
    for folder, folders, files in os.walk(root, followlinks=True):
        here = Path(folder)
        if here.resolve() in seen or (here != root and is_ours(here)):
            folders.clear()
            continue
        seen.add(here.resolve())
        start = "sub-" if bids and here == root else ""
        folders[:] = sorted(f for f in folders if f.startswith(start) and not f.startswith("."))
        names = [n for n in files if n.lower().endswith(SUFFIXES) and not n.startswith(".")]
        found += [(here / name).relative_to(root) for name in names if not start]
    wanted = suffixes or (ANATOMICAL if bids else ())
    found = [p for p in found if (_suffix(p) in wanted if wanted else _suffix(p) not in _LABELS)]
    labels = {label.removeprefix("sub-") for label in participants}
    if unknown := labels - {_participant(path) for path in found}:
        raise MotionError(f"{root}: has no scans of participant {min(unknown)}")
    if not found:
        raise FileError(
            f"{root}: holds no NIfTI or MGZ scans" + (f" of {wanted}" if wanted else "")
        )
    return sorted(path for path in found if not labels or _participant(path) in labels)


def _suffix(path: Path) -> str:
    return split_suffix(path)[0].name.rpartition("_")[2]


def _participant(path: Path) -> str | None:
    found = re.search(r"(?:^|/)sub-([^_/.]+)", path.as_posix())
    return found[1] if found else None


def derived_stem(scan: Path, copy: int, bids: bool) -> Path:
    """`sub-01_T1w` becomes `sub-01_desc-motion1_T1w`."""
    stem = split_suffix(scan)[0].name
    if not bids:
        return scan.with_name(f"{stem}_desc-motion{copy}")
    entities, _, suffix = stem.rpartition("_")
    label = f"Motion{copy}" if "_desc-" in entities else f"_desc-motion{copy}"
    return scan.with_name(f"{entities}{label}_{suffix}")


def metadata(root: Path, scan: Path, bids: bool) -> dict[str, Any]:
    """A scan's sidecar; in BIDS, over what it inherits from the folders above."""
    own = sidecar_path(root / scan)
    result = dict[str, Any]()
    parts = set(own.stem.split("_"))
    for folder in reversed(scan.parents) if bids else ():
        files = (root / folder).glob(f"*{_suffix(scan)}.json")
        for path in sorted(
            (p for p in files if set(p.stem.split("_")) < parts), key=lambda p: len(p.name)
        ):
            result |= read_json(path)
    return result | (read_json(own) if own.is_file() else {})


def is_ours(folder: Path) -> bool:
    try:
        return read_json(folder / DESCRIPTION)["GeneratedBy"][0]["Name"] == NAME
    except (FileError, LookupError, TypeError):
        return False


def start_derivative(root: Path, output: Path) -> None:
    description = {
        "Name": "Scans with simulated motion",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": NAME, "Version": __version__}],
        "DatasetLinks": {"raw": root.resolve().as_uri()},
    }
    write_text(output / DESCRIPTION, json_text(description))
    write_text(output / ".bidsignore", "*_trajectory.tsv\noutputs.tsv\n")
    write_text(
        output / "README",
        "The motion in these scans is simulated, by torchio-motion.\n\noutputs.tsv lists them."
        " Beside each are a JSON sidecar that reproduces it and the trajectory that was applied.\n",
    )
