"""Read and check a study's TOML file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import get_args

from ..._core import checks
from ..._core.checks import PlainData
from ..._core.errors import FileError, MotionError, warn
from ..._core.files import PathLike, shipped
from ..._core.text_files.decoding import read_toml
from ...acquisition.directions import DIRECTIONS
from ...evaluation import CommandSegmenter, Segmenter, StoredSegmenter
from ...evaluation.metrics.tissue import CONVENTIONS
from ...evaluation.pairs import MASKS
from ...evaluation.segmentation.segmenters import as_segmenter
from .design import SUBJECT, Design, Group, Source

__all__ = ["read_design"]

# Each version only adds optional keys, so an older file is read as it stands.
_FORMAT_VERSION = 4
_STUDY_KEYS = (
    "version",
    "name",
    "convention",
    "masks",
    "seed",
    "save_images",
    "notes",
    "groups",
    "segmenters",
)
_SOURCES: tuple[Source, ...] = get_args(Source)
_ON_DISK_KEYS = ("name", "sidecar", "phase_encode", "simulated")
_SIMULATION_KEYS = {
    "nod": ("degrees", "translation", "nod_duration", "acquisition", "onsets", "profile"),
    "torchio": ("degrees", "translation"),
    "population": (
        "degrees",
        "nod_duration",
        "slip",
        "spread",
        "pivot_depth",
        "wobble",
        "delay",
        "acquisition",
    ),
}
_ROOT = "{root}"
_IMAGE_ENDING = r"\.(nii(\.gz)?|mg[zh])$"


def shipped_designs() -> list[str]:
    """The names of the definitions that come with the package."""
    return sorted(path.stem for path in shipped("datasets").glob("*.toml"))


def read_design(path: PathLike, root: PathLike | None = None) -> Design:
    """Read a study's definition.

    Args:
        path: A TOML file, or the name of one that ships with the package.
        root: The dataset, for which `{root}` stands in a segmenter's path.

    Returns:
        The checked definition.

    Raises:
        FileError: If the file is absent, or anything in it is wrong.
    """
    if not Path(path).is_file() and str(path) in shipped_designs():
        path = shipped("datasets") / f"{path}.toml"
    if not Path(path).exists():
        raise FileError(f"{path}: no such file; the shipped studies are {shipped_designs()}")
    content = read_toml(path)
    try:
        return _design(content, Path(path), Path(root or "").absolute())
    except MotionError as error:
        raise FileError(f"{path}: {error}") from None


def _design(content: PlainData, path: Path, root: Path) -> Design:
    checks.format_version("the study", content.get("version"), _FORMAT_VERSION)
    checks.known_keys("the study", content, _STUDY_KEYS)
    groups = [_group(name, entry) for name, entry in _tables("groups", content).items()]
    groups.sort(key=lambda group: group.kind != "still")
    if [group.kind for group in groups].count("still") != 1:
        raise MotionError('exactly one group must have kind = "still"')
    _check_distinct_scans(groups)
    tools = _tables("segmenters", content)
    return Design(
        name=str(content.get("name", path.stem)),
        groups=tuple(groups),
        segmenters={name: _segmenter(name, entry, path, root) for name, entry in tools.items()},
        real_only=frozenset(name for name, entry in tools.items() if _is_real_only(name, entry)),
        convention=checks.choice("convention", content.get("convention", "mriqc"), CONVENTIONS),
        masks=checks.choice("masks", content.get("masks", "own"), MASKS),
        seed=checks.integer("seed", content.get("seed", 0)),
        save_images=checks.flag("save_images", content.get("save_images", True)),
        notes=_texts("notes", content.get("notes", [])),
    )


def _check_distinct_scans(groups: list[Group]) -> None:
    """A scan's record and its stored segmentations are found by its name alone."""
    owners: dict[str, str] = {}
    for group in groups:
        if SUBJECT not in group.scan:
            warn(
                f"group {group.name} calls the scan of every subject {group.scan!r}, so they share"
                f" one record and any stored segmentation: give it a name that holds {SUBJECT}"
            )
        elif group.scan in owners:
            warn(
                f"groups {owners[group.scan]} and {group.name} both call their scans"
                f" {group.scan!r}, so they share one record and any stored segmentation: give one"
                " of them another name"
            )
        owners[group.scan] = group.name


def _tables(name: str, content: PlainData) -> PlainData:
    tables = content.get(name, {})
    if not isinstance(tables, Mapping):
        raise MotionError(f"{name} must be a table of named values, not {tables!r}")
    return tables


def _texts(name: str, value: object) -> tuple[str, ...]:
    listed = value if isinstance(value, list) else [value]
    if not all(isinstance(text, str) for text in listed):
        raise MotionError(f"{name} must be text or a list of texts, not {value!r}")
    return tuple(map(str, listed))


def _group(name: str, table: object) -> Group:
    entry = checks.known_keys(f"group {name}", table, ("kind", "nods", *_SOURCES, *_ON_DISK_KEYS))
    if not name.isalnum():
        raise MotionError(f"group {name!r} must be named in letters and digits, as BIDS labels are")
    sources = [key for key in _SOURCES if key in entry]
    kind = entry.get("kind")
    if len(sources) != 1 or not isinstance(kind, str):
        raise MotionError(f"group {name} needs a kind and one of {', '.join(_SOURCES)}")
    is_stored_simulation = checks.flag(f"{name}.simulated", entry.get("simulated", False))
    if ("path" in entry and not is_stored_simulation) != (kind in ("still", "Real")):
        raise MotionError(
            f'group {name}: scans on disk, and only those, are "still" or "Real", unless they have'
            " simulated = true"
        )
    nods = checks.integer(f"{name}.nods", entry.get("nods", 0))
    if "path" in entry:
        return _group_on_disk(name, kind, nods, entry)
    return _simulated_group(name, kind, nods, sources[0], entry)


def _simulated_group(name: str, kind: str, nods: int, source: Source, entry: PlainData) -> Group:
    for key in _ON_DISK_KEYS:
        if key in entry:
            raise MotionError(f"group {name} is simulated, and {key} is for scans on disk")
    options = checks.known_keys(f"{name}.{source}", entry[source], _SIMULATION_KEYS[source])
    onsets = options.get("onsets")
    if isinstance(onsets, list) and len(onsets) != nods:
        warn(f"group {name} has {len(onsets)} onsets, but the analyses count it as {nods} nods")
    scan = f"sub-{SUBJECT}_acq-{name}_T1w"
    return Group(name, kind, nods, source, options, paths=(), scan=scan)


def _group_on_disk(name: str, kind: str, nods: int, entry: PlainData) -> Group:
    paths = _texts(f"{name}.path", entry["path"])
    if not paths or not all(SUBJECT in path for path in paths):
        raise MotionError(f"group {name}: path must hold {SUBJECT}")
    scan = _scan_name(name, entry, paths)
    sidecar = _template(name, entry, "sidecar")
    if sidecar is not None and "phase_encode" in entry:
        raise MotionError(f"group {name}: give sidecar or phase_encode, not both")
    direction = checks.choice(f"{name}.phase_encode", entry.get("phase_encode", "AP"), DIRECTIONS)
    return Group(
        name,
        kind,
        nods,
        source="path",
        options={},
        paths=paths,
        scan=scan,
        sidecar=sidecar,
        phase_encode=direction,
    )


def _scan_name(group: str, entry: PlainData, paths: tuple[str, ...]) -> str:
    """The template of a scan's name, which by default is that of its file without the ending."""
    name = _template(group, entry, "name")
    if name is None:
        if len(paths) > 1:
            raise MotionError(f"group {group} has several paths, so it needs a name for its scans")
        return re.sub(_IMAGE_ENDING, "", Path(paths[0]).name)
    if "/" in name or "\\" in name:
        raise MotionError(f"group {group}: name must not hold a folder, as {name!r} does")
    return name


def _template(group: str, entry: PlainData, key: str) -> str | None:
    template = entry.get(key)
    if template is None:
        return None
    if not isinstance(template, str) or SUBJECT not in template:
        raise MotionError(f"group {group}: {key} must be text that holds {SUBJECT}")
    return template


def _is_real_only(name: str, entry: object) -> bool:
    if not isinstance(entry, Mapping):
        return False
    return checks.flag(f"{name}.real_only", entry.get("real_only", False))


def _segmenter(name: str, table: object, definition: Path, root: Path) -> Segmenter:
    if isinstance(table, str):
        return as_segmenter(table)
    runs = isinstance(table, Mapping) and "command" in table
    extras = ("command", "timeout") if runs else ("path",)
    entry = checks.known_keys(f"segmenter {name}", table, (*extras, "tool", "labels", "real_only"))
    entry.pop("real_only", None)
    if runs:
        return CommandSegmenter(entry.pop("command"), **entry)
    path = str(entry.pop("path", "")).replace(_ROOT, str(root))
    return StoredSegmenter(definition.parent.resolve() / path, **entry)
