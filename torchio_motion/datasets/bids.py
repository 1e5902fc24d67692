"""The names, inherited metadata and derivatives of a BIDS dataset."""

import re
from pathlib import Path

from .._core.errors import FileError
from .._core.files import json_text, read_json, write_text
from .._core.images import sidecar_path, split_suffix
from .._core.inheritance import applicable_files, merged
from .._core.version import __version__

__all__ = [
    "DERIVATIVE_FILES",
    "derived_stem",
    "is_bids",
    "is_ours",
    "metadata",
    "participant_of",
    "sidecars_of",
    "start_derivative",
    "suffix_of",
]

_DESCRIPTION = "dataset_description.json"
_IGNORED = ".bidsignore"
_README = "README"
DERIVATIVE_FILES = (_DESCRIPTION, _IGNORED, _README)
_GENERATOR = "torchio-motion"


def is_bids(root: Path) -> bool:
    """Return whether a folder is laid out as a BIDS dataset."""
    if any(root.glob("sub-*/anat")) or any(root.glob("sub-*/ses-*/anat")):
        return True
    has_participants = any(path.is_dir() for path in root.glob("sub-*"))
    return has_participants and (root / _DESCRIPTION).is_file()


def suffix_of(path: Path) -> str:
    """Return the last word of an image's name, such as `T1w`."""
    stem, _ = split_suffix(path)
    return stem.name.rpartition("_")[2]


def participant_of(path: Path) -> str | None:
    """Return the label after `sub-` in a relative path, if it has one."""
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
    return merged(sidecars_of(root, scan, bids))


def sidecars_of(root: Path, scan: Path, bids: bool) -> list[Path]:
    """List the sidecars of a scan, its own last. A broken link counts, so that it is reported."""
    return applicable_files(sidecar_path(root / scan), root if bids else None)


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
    """Write the files that make `output` a BIDS derivative of `root`.

    A README that is there already stays, and so do other lines in `.bidsignore`.
    """
    description = {
        "Name": "Scans with simulated motion",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": _GENERATOR, "Version": __version__}],
        "DatasetLinks": {"raw": root.resolve().as_uri()},
    }
    write_text(output / _DESCRIPTION, json_text(description))
    ignored = output / _IGNORED
    lines = ignored.read_text("utf-8", errors="replace").splitlines() if ignored.exists() else []
    patterns = dict.fromkeys([*lines, "*_trajectory.tsv", "outputs.tsv"])
    write_text(ignored, "".join(f"{pattern}\n" for pattern in patterns))
    if (output / _README).exists():
        return
    write_text(
        output / _README,
        "The motion in these scans is simulated, by torchio-motion.\n\noutputs.tsv lists them."
        " Beside each are a JSON sidecar that reproduces it and the trajectory that was applied.\n",
    )
