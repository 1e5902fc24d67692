"""The names, inherited metadata and derivatives of a BIDS dataset."""

import re
from pathlib import Path
from typing import Literal, TypeAlias

from .._core.errors import FileError
from .._core.files import json_text, read_json, write_text
from .._core.image_files.reading import sidecar_path, split_suffix
from .._core.text_files.inheritance import applicable_files, merged
from .._core.version import __version__
from .digests import text_digest

__all__ = [
    "DERIVATIVE_FILES",
    "Layout",
    "check_layout",
    "derived_stem",
    "describe_study_images",
    "is_bids",
    "is_ours",
    "metadata",
    "participant_of",
    "sidecars_of",
    "start_derivative",
    "suffix_of",
    "valid_label",
]

_DESCRIPTION = "dataset_description.json"
_IGNORED = ".bidsignore"
_README = "README"
DERIVATIVE_FILES = (_DESCRIPTION, _IGNORED, _README)
Layout: TypeAlias = Literal["derivative", "participants"]
# Each kind of folder names its own generator, so that no release writes one kind into another.
_GENERATORS: dict[Layout, str] = {
    "derivative": "torchio-motion",
    "participants": "torchio-motion-participants",
}
_STUDY_GENERATOR = "torchio-motion-study"
_ORIGIN = "The motion in these scans is simulated, by torchio-motion.\n"
_LABEL_DIGEST_LENGTH = 6
_SERIES_TABLES = ("*_slices.tsv", "*_volumes.tsv", "*_confounds.tsv", "*_mcf.par", "rp_*.txt")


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


def valid_label(text: str) -> str:
    """Return a text in letters and digits. If others are dropped, a digest keeps it distinct."""
    label = re.sub(r"[^a-zA-Z0-9]", "", text)
    if label == text:
        return label
    return f"{label}x{text_digest(ascii(text))[:_LABEL_DIGEST_LENGTH]}"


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
    return _generator_of(folder) in _GENERATORS.values()


def check_layout(output: Path, layout: Layout) -> None:
    """Refuse a folder that `augment` wrote in another layout."""
    generator = _generator_of(output)
    for other, name in _GENERATORS.items():
        if name == generator and other != layout:
            raise FileError(
                f"{output}: holds copies in the layout {other}, not {layout}; give that layout, or"
                " choose another folder"
            )


def start_derivative(root: Path, output: Path, layout: Layout = "derivative") -> None:
    """Write the files that make `output` a BIDS dataset of copies from `root`.

    A README that is there already stays, and so do other lines in `.bidsignore`.

    Raises:
        FileError: The folder has another layout.
    """
    check_layout(output, layout)
    # Tools that take raw data leave out a dataset that calls itself a derivative.
    kind = "derivative" if layout == "derivative" else "raw"
    description = _description(_GENERATORS[layout], kind)
    description["DatasetLinks"] = {"raw": root.resolve().as_uri()}
    write_text(output / _DESCRIPTION, json_text(description))
    ignored = output / _IGNORED
    lines = ignored.read_text("utf-8", errors="replace").splitlines() if ignored.exists() else []
    patterns = dict.fromkeys([*lines, "*_trajectory.tsv", "outputs.tsv", *_SERIES_TABLES])
    write_text(ignored, "".join(f"{pattern}\n" for pattern in patterns))
    _start_readme(
        output,
        "outputs.tsv lists them. Beside each are a JSON sidecar that reproduces it and the"
        " trajectory that was applied.",
    )


def describe_study_images(folder: Path) -> None:
    """Write the files that make a study's images a BIDS dataset. A user's own files stay."""
    if not (folder / _DESCRIPTION).exists() or _generator_of(folder) == _STUDY_GENERATOR:
        write_text(folder / _DESCRIPTION, json_text(_description(_STUDY_GENERATOR, "raw")))
    _start_readme(
        folder,
        "Each comes from the participant's still scan. Its acq label is its group in the study,"
        " whose report lies beside this folder.",
    )


def _generator_of(folder: Path) -> str | None:
    try:
        description = read_json(folder / _DESCRIPTION)
    except FileError:
        return None
    match description:
        case {"GeneratedBy": [{"Name": str(name)}, *_]}:
            return name
    return None


def _description(generator: str, kind: str) -> dict[str, object]:
    return {
        "Name": "Scans with simulated motion",
        "BIDSVersion": "1.10.0",
        "DatasetType": kind,
        "GeneratedBy": [{"Name": generator, "Version": __version__}],
    }


def _start_readme(folder: Path, text: str) -> None:
    if not (folder / _README).exists():
        write_text(folder / _README, f"{_ORIGIN}\n{text}\n")
