"""Which files come from one acquisition, and which of them are halves of one complex image."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from ..._core.errors import FileError
from ..._core.files import read_json
from ..._core.image_files.reading import sidecar_path, split_suffix
from ._dicom import Series

# "polar" is a magnitude with its phase, and "cartesian" a real with its imaginary part. "phase"
# and "component" are a phase, and a real or imaginary part, whose other half is missing.
Form: TypeAlias = Literal["whole", "polar", "cartesian", "phase", "component"]

_PART = re.compile(r"part-(mag|phase|real|imag)")
_READOUT = re.compile(r"(echo|inv)-[0-9]+")
_DCM2NIIX_ENDING = re.compile(r"(.+?)(?:_e([0-9]+))?(?:_(ph|real|imaginary))?")
_DCM2NIIX_PARTS = {"ph": "phase", "real": "real", "imaginary": "imag"}
# A file without a part is a magnitude.
_PAIRS: tuple[tuple[str, str, Form], ...] = (
    ("mag", "phase", "polar"),
    ("", "phase", "polar"),
    ("real", "imag", "cartesian"),
)
_ALONE: dict[str, Form] = {"phase": "phase", "real": "component", "imag": "component"}


@dataclass(frozen=True)
class Signal:
    """What is simulated as one image: a file, or two with the magnitude or real part first.

    The file of a DICOM `series` is only a name, from which its copies take theirs.
    """

    files: tuple[Path, ...]
    form: Form
    series: Series | None = None

    @property
    def sources(self) -> tuple[Path, ...]:
        """The files or the folder that it is read from."""
        return (self.series.source,) if self.series else self.files


@dataclass(frozen=True)
class Family:
    """The echoes, inversions and parts of one acquisition. Most scans are a family of one."""

    signals: tuple[Signal, ...]

    @property
    def leader(self) -> Signal:
        """The image for which the motion is drawn, and whose first path gives the seed."""
        return self.signals[0]


@dataclass(frozen=True)
class _Name:
    """A file's name as its words without the part, and that part or `""`."""

    path: Path
    words: tuple[str, ...]
    part: str

    @classmethod
    def of(cls, root: Path, path: Path) -> "_Name":
        words = _in_bids_terms(root, path).split("_")
        parts = [word.removeprefix("part-") for word in words if _PART.fullmatch(word)]
        others = tuple(word for word in words if not _PART.fullmatch(word))
        return cls(path, others, parts[0] if parts else "")

    @property
    def acquisition(self) -> tuple[str, ...]:
        """The words that all files of one acquisition have in common."""
        words = [word for word in self.words if not _READOUT.fullmatch(word)]
        suffix = words[-1] if words else ""
        has_echo = any(word.startswith("echo-") for word in self.words)
        if suffix in ("MP2RAGE", "UNIT1"):
            # Each inversion has its own flip angle. In other sequences a flip is a separate scan.
            return (*(word for word in words[:-1] if not word.startswith("flip-")), "MP2RAGE")
        if suffix in ("PDw", "T2w") and has_echo:
            return (*words[:-1], "dual-echo")
        return tuple(words)

    @property
    def rank(self) -> tuple[bool, list[int]]:
        """A combined image, such as UNIT1, comes first. Then echo 2 comes before echo 10."""
        readouts = [word for word in self.words if _READOUT.fullmatch(word)]
        numbers = [int(word.partition("-")[2]) for word in readouts]
        return self.words[-1:] != ("UNIT1",), numbers


def families(root: Path, scans: Iterable[Path]) -> list[Family]:
    """Group scans, whose paths are relative to `root`. Only files in one folder go together."""
    groups: dict[tuple[Path, tuple[str, ...]], list[_Name]] = defaultdict(list)
    for path in sorted(scans):
        name = _Name.of(root, path)
        groups[path.parent, name.acquisition].append(name)
    return [_family(names) for names in groups.values()]


def _family(names: list[_Name]) -> Family:
    by_readout: dict[tuple[str, ...], list[_Name]] = defaultdict(list)
    for name in sorted(names, key=lambda name: name.rank):
        by_readout[name.words].append(name)
    signals = [signal for parts in by_readout.values() for signal in _signals(parts)]
    # A phase without its magnitude cannot be simulated, so it must not lead.
    signals.sort(key=lambda signal: signal.form == "phase")
    return Family(tuple(signals))


def _signals(parts: list[_Name]) -> Iterator[Signal]:
    """Pair the parts of one echo or inversion."""
    unpaired = {name.path: name.part for name in parts}
    for first_part, second_part, form in _PAIRS:
        paths = {part: path for path, part in unpaired.items()}
        if first_part in paths and second_part in paths:
            pair = (paths[first_part], paths[second_part])
            for path in pair:
                del unpaired[path]
            yield Signal(pair, form)
    for path, part in unpaired.items():
        yield Signal((path,), _ALONE.get(part, "whole"))


def _in_bids_terms(root: Path, path: Path) -> str:
    """A name without its ending, with dcm2niix's `_e2_ph` spelled as `_echo-2_part-phase`."""
    stem, _ = split_suffix(path)
    found = _DCM2NIIX_ENDING.fullmatch(stem.name)
    if found is None or found[1] == stem.name or not _is_from_dcm2niix(root / path):
        return stem.name
    words = [found[1]]
    if found[2]:
        words.append(f"echo-{found[2]}")
    if found[3]:
        words.append(f"part-{_DCM2NIIX_PARTS[found[3]]}")
    return "_".join(words)


def _is_from_dcm2niix(image: Path) -> bool:
    """Without this evidence, `_e2` could as well be a second experiment."""
    try:
        return read_json(sidecar_path(image)).get("ConversionSoftware") == "dcm2niix"
    except FileError:
        return False
