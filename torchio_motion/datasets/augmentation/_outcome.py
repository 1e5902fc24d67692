"""What became of each copy."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias

Status: TypeAlias = Literal["written", "replaced", "kept", "failed"]


@dataclass(frozen=True)
class Output:
    """What `augment` did about one copy of one scan.

    Attributes:
        source: The scan, or a folder that cannot be read, relative to the input folder.
        path: The copy, relative to the output folder.
        status: `"written"`, `"replaced"` (its input, its recipe or this package had changed),
            `"kept"` (it was already done) or `"failed"`.
        error: The cause of a failure. It is empty otherwise.
    """

    source: Path
    path: Path
    status: Status
    error: str = ""


class Outputs(list[Output]):
    """The result of `augment`, which is a list of `Output` with two more attributes.

    Args:
        outputs: The items of the list.
        label_maps: The label maps that were left alone, relative to the input folder.
        removed: The stale files that were removed, relative to the output folder.
    """

    def __init__(
        self,
        outputs: Iterable[Output] = (),
        label_maps: Iterable[Path] = (),
        removed: Iterable[Path] = (),
    ) -> None:
        super().__init__(outputs)
        self.label_maps = list(label_maps)
        self.removed = list(removed)


@dataclass
class Outcome:
    """What some part of a run did.

    Attributes:
        outputs: The copies.
        removed: The stale files that are gone.
        spared: The stale files that stay, because someone has changed them.
        outdated: The number of copies that are made again because other code had made them.
    """

    outputs: list[Output] = field(default_factory=list)
    removed: list[Path] = field(default_factory=list)
    spared: list[Path] = field(default_factory=list)
    outdated: int = 0

    def add(self, other: "Outcome") -> None:
        """Take in what another part did."""
        self.outputs.extend(other.outputs)
        self.removed.extend(other.removed)
        self.spared.extend(other.spared)
        self.outdated += other.outdated
