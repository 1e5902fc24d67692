"""What a study compares: its groups of scans, its segmenters and its settings."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

from ..._core.files import PathLike
from ...evaluation import Segmenter
from ...evaluation.metrics.tissue import Convention
from ...evaluation.pairs import Masks
from ...evaluation.segmentation.external import fill
from ..bids import valid_label

__all__ = ["Design"]

SUBJECT = "{subject}"
Source: TypeAlias = Literal["path", "nod", "torchio", "population"]


@dataclass(frozen=True)
class Group:
    """Scans on disk, or scans that are simulated from the still one.

    Attributes:
        name: The group's label.
        kind: `"still"`, `"Real"`, or the name of a simulation.
        nods: The number of movements.
        source: `"path"` for scans on disk, or else the simulator.
        options: The simulator's arguments, which the simulator checks.
        paths: Templates of a scan's file, of which the first that exists is taken.
        scan: The template of a scan's name.
        sidecar: The template of the JSON file that gives the acquired axes, if there is one.
        phase_encode: The direction of the line errors of a scan on disk without a sidecar.
    """

    name: str
    kind: str
    nods: int
    source: Source
    options: dict[str, Any]
    paths: tuple[str, ...]
    scan: str
    sidecar: str | None = None
    phase_encode: str = "AP"

    @property
    def on_disk(self) -> bool:
        """Whether the scans are read, as opposed to simulated."""
        return self.source == "path"

    def scan_name(self, subject: str) -> str:
        """What a subject's scan is called in records, messages and stored segmentations."""
        return fill(self.scan, {"subject": subject})

    def image_name(self, subject: str) -> str:
        """What a simulated scan is called on disk, where BIDS allows only letters and digits."""
        return f"sub-{valid_label(subject)}_acq-{valid_label(self.name)}_T1w"

    def mriqc_names(self, subject: str) -> tuple[str, str]:
        """What the scan may be called in MRIQC's tables, whose names end in the BIDS suffix."""
        name = self.scan_name(subject)
        return name, f"{name}_T1w"

    def path(self, subject: str, root: PathLike | None = None) -> str:
        """The scan's file relative to the dataset: the first that `root` holds, or the first."""
        candidates = [fill(path, {"subject": subject}) for path in self.paths]
        if root is not None:
            for candidate in candidates:
                if Path(root, candidate).is_file():
                    return candidate
        return candidates[0]

    def subjects_in(self, root: PathLike) -> set[str]:
        """The labels of the subjects who have this scan in a dataset."""
        labels: set[str] = set()
        for template in self.paths:
            files = Path(root).glob(fill(template, {"subject": "*"}))
            labels |= _matches(template, [file.relative_to(root).as_posix() for file in files])
        return labels

    def subjects_among(self, names: list[str]) -> set[str]:
        """The labels of the subjects who have this scan among MRIQC's names."""
        bare, suffixed = self.mriqc_names(SUBJECT)
        return _matches(suffixed, names) or _matches(bare, names)


@dataclass(frozen=True)
class Design:
    """A study.

    Attributes:
        name: The title of its report.
        groups: The groups of scans, with the still one first.
        segmenters: The segmenters by name. The first is the standard for the others.
        real_only: The names of the segmenters that apply only to scans on disk.
        convention: That of the tissue metrics.
        masks: Whose tissues a moved scan is measured in.
        seed: The seed of the random simulations.
        save_images: Whether simulated scans are written to disk.
        notes: Paragraphs that open the report.
    """

    name: str
    groups: tuple[Group, ...]
    segmenters: dict[str, Segmenter]
    real_only: frozenset[str]
    convention: Convention
    masks: Masks
    seed: int
    save_images: bool
    notes: tuple[str, ...]

    @property
    def still(self) -> Group:
        """The group of still scans."""
        return self.groups[0]

    @property
    def moved(self) -> tuple[Group, ...]:
        """All other groups."""
        return self.groups[1:]

    def origin_of(self, group: Group) -> Group:
        """The group whose files a group's scans are read or simulated from."""
        return group if group.on_disk else self.still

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


def _matches(template: str, texts: list[str]) -> set[str]:
    """What stands for `{subject}` in each of the texts that fit a template."""
    before, *after = [re.escape(part) for part in template.split(SUBJECT)]
    if not after:
        return set()
    # Each later `{subject}` must repeat the label that the first one took.
    pattern = re.compile(f"{before}(?P<label>[^/]+)" + "(?P=label)".join(after))
    labels = set()
    for text in texts:
        match = pattern.fullmatch(text)
        if match:
            labels.add(match["label"])
    return labels
