"""A study's definition, read from TOML."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, cast

from ..._core import checks
from ..._core.errors import FileError, MotionError
from ..._core.files import PathLike, shipped
from ..._core.text import read_toml
from ...acquisition.directions import DIRECTIONS
from ...evaluation import CommandSegmenter, Segmenter, StoredSegmenter
from ...evaluation.metrics.tissue import CONVENTIONS, Convention
from ...evaluation.pairs import MASKS, Masks
from ...evaluation.segmentation.external import fill
from ...evaluation.segmentation.segmenters import as_segmenter

__all__ = ["read_design"]

# Version 2 only adds optional keys, so a file of version 1 is read as it stands.
_FORMAT_VERSION = 2
_TOP = (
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
_SOURCES = ("path", "nod", "torchio")
_ON_DISK_KEYS = ("name", "sidecar", "phase_encode")
_SIMULATION_KEYS = {
    "nod": ("degrees", "translation", "nod_duration", "acquisition", "onsets", "profile"),
    "torchio": ("degrees", "translation"),
}
_SUBJECT = "{subject}"
_ROOT = "{root}"


@dataclass(frozen=True)
class Group:
    """Scans on disk, or scans that are simulated from the still one.

    Attributes:
        name: The group's label.
        kind: `"still"`, `"Real"`, or the name of a simulation.
        nods: The number of movements.
        source: `"path"` for scans on disk, or else the simulator.
        options: The simulator's arguments.
        paths: Templates of a scan's file, of which the first that exists is taken.
        scan: The template of a scan's name.
        sidecar: The template of the JSON file that gives the acquired axes, if there is one.
        phase_encode: The direction of the line errors of a scan on disk without a sidecar.
    """

    name: str
    kind: str
    nods: int
    source: Literal["path", "nod", "torchio"]
    options: dict[str, Any]
    paths: tuple[str, ...]
    scan: str
    sidecar: str | None = None
    phase_encode: str = "AP"

    @property
    def on_disk(self) -> bool:
        return self.source == "path"

    def scan_name(self, subject: str) -> str:
        return fill(self.scan, {"subject": subject})

    def mriqc_names(self, subject: str) -> tuple[str, str]:
        """What the scan may be called in MRIQC's tables, whose names end in the BIDS suffix."""
        name = self.scan_name(subject)
        return name, f"{name}_T1w"

    def path(self, subject: str, root: PathLike | None = None) -> str:
        """The scan's file relative to the dataset: the first that `root` holds, or the first."""
        candidates = [fill(path, {"subject": subject}) for path in self.paths]
        present = (path for path in candidates if root is not None and Path(root, path).is_file())
        return next(present, candidates[0])

    def subjects_in(self, root: PathLike) -> set[str]:
        """The labels of the subjects who have this scan in a dataset."""
        labels: set[str] = set()
        for template in self.paths:
            files = Path(root).glob(fill(template, {"subject": "*"}))
            labels |= _matches(template, [file.relative_to(root).as_posix() for file in files])
        return labels

    def subjects_among(self, names: list[str]) -> set[str]:
        """The labels of the subjects who have this scan among MRIQC's names."""
        bare, suffixed = self.mriqc_names(_SUBJECT)
        return _matches(suffixed, names) or _matches(bare, names)


@dataclass(frozen=True)
class Design:
    """A study. The first group is the still one, and `real_only` names segmenters."""

    name: str
    groups: tuple[Group, ...]
    segmenters: dict[str, Segmenter]
    real_only: frozenset[str]
    convention: Convention
    masks: Masks
    seed: int
    save_images: bool
    notes: tuple[str, ...]

    def segmenters_of(self, group: Group) -> dict[str, Segmenter]:
        """The segmenters that apply to a group."""
        return {
            name: segmenter
            for name, segmenter in self.segmenters.items()
            if group.on_disk or name not in self.real_only
        }

    def subjects_in(self, root: PathLike) -> set[str]:
        """The labels of the subjects who have any scan in a dataset."""
        return {label for group in self.groups for label in group.subjects_in(root)}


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


def _design(content: Mapping[str, Any], path: Path, root: Path) -> Design:
    checks.format_version("the study", content.get("version"), _FORMAT_VERSION)
    checks.known_keys("the study", content, _TOP)
    groups = [_group(name, entry) for name, entry in _tables("groups", content).items()]
    groups.sort(key=lambda group: group.kind != "still")
    if [group.kind for group in groups].count("still") != 1:
        raise MotionError('exactly one group must have kind = "still"')
    tools = _tables("segmenters", content)
    convention = checks.choice("convention", content.get("convention", "mriqc"), CONVENTIONS)
    return Design(
        name=str(content.get("name", path.stem)),
        groups=tuple(groups),
        segmenters={name: _segmenter(name, entry, path, root) for name, entry in tools.items()},
        real_only=frozenset(name for name, entry in tools.items() if _is_real_only(name, entry)),
        convention=cast(Convention, convention),
        masks=cast(Masks, checks.choice("masks", content.get("masks", "own"), MASKS)),
        seed=checks.integer("seed", content.get("seed", 0)),
        save_images=checks.flag("save_images", content.get("save_images", True)),
        notes=_texts("notes", content.get("notes", [])),
    )


def _tables(name: str, content: Mapping[str, Any]) -> dict[str, Any]:
    tables = content.get(name, {})
    return checks.known_keys(name, tables, tables)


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
    if ("path" in entry) != (kind in ("still", "Real")):
        raise MotionError(f'group {name}: scans on disk, and only those, are "still" or "Real"')
    nods = checks.integer(f"{name}.nods", entry.get("nods", 0))
    if "path" in entry:
        return _group_on_disk(name, kind, nods, entry)
    for key in _ON_DISK_KEYS:
        if key in entry:
            raise MotionError(f"group {name} is simulated, and {key} is for scans on disk")
    source: Literal["nod", "torchio"] = "nod" if "nod" in entry else "torchio"
    options = checks.known_keys(f"{name}.{source}", entry[source], _SIMULATION_KEYS[source])
    return Group(name, kind, nods, source, options, (), f"sub-{_SUBJECT}_acq-{name}_T1w")


def _group_on_disk(name: str, kind: str, nods: int, entry: Mapping[str, Any]) -> Group:
    paths = _texts(f"{name}.path", entry["path"])
    if not paths or not all(_SUBJECT in path for path in paths):
        raise MotionError(f"group {name}: path must hold {_SUBJECT}")
    for key in ("name", "sidecar"):
        if key in entry and not (isinstance(entry[key], str) and _SUBJECT in entry[key]):
            raise MotionError(f"group {name}: {key} must be text that holds {_SUBJECT}")
    if re.search(r"[/\\]", entry.get("name", "")):
        raise MotionError(f"group {name}: name must not hold a folder, as {entry['name']!r} does")
    if len(paths) > 1 and "name" not in entry:
        raise MotionError(f"group {name} has several paths, so it needs a name for its scans")
    if "sidecar" in entry and "phase_encode" in entry:
        raise MotionError(f"group {name}: give sidecar or phase_encode, not both")
    scan = entry.get("name", re.sub(r"\.(nii(\.gz)?|mg[zh])$", "", Path(paths[0]).name))
    direction = checks.choice(f"{name}.phase_encode", entry.get("phase_encode", "AP"), DIRECTIONS)
    return Group(name, kind, nods, "path", {}, paths, scan, entry.get("sidecar"), direction)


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


def _matches(template: str, texts: list[str]) -> set[str]:
    """What stands for `{subject}` in each of the texts that fit a template."""
    first, *rest = (re.escape(part) for part in template.split(_SUBJECT))
    if not rest:
        return set()
    pattern = re.compile(f"{first}(?P<label>[^/]+)" + "(?P=label)".join(rest))
    return {found["label"] for found in map(pattern.fullmatch, texts) if found}
