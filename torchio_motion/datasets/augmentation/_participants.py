"""The layout in which each copy of a person is a participant, such as `sub-01motion2`."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from ..._core.errors import warn
from ..._core.files import json_text, write_text
from ..._core.image_files.reading import split_suffix
from ...evaluation.tables import rows_as_text

TABLE = "participants.tsv"
TABLE_SIDECAR = "participants.json"
_FOLDER = re.compile(r"(sub-.*)motion([1-9][0-9]*)")
_DERIVATIVE_ENTITY = re.compile(r"_(desc|space|res|den|label|hemi|seg|atlas)-")
_COLUMNS = {
    "source_id": {"Description": "The person's participant_id in the source dataset"},
    "copy": {"Description": "The number of this copy of the person's scans, from 1"},
}


def participant_stem(scan: Path, copy: int) -> Path:
    """Name a copy, without its ending: `sub-01/anat/sub-01_T1w` has `sub-01motion1` twice."""
    stem, _ = split_suffix(scan)
    person, *folders = scan.parent.parts
    participant = f"{person}motion{copy}"
    rest = stem.name.removeprefix(f"{person}_")
    return Path(participant, *folders, f"{participant}_{rest}")


def copies_by_person(output: Path) -> dict[str, list[int]]:
    """For each person, such as `sub-01`, the numbers of the copies that have a folder."""
    numbers = defaultdict(list)
    for folder in output.glob("sub-*"):
        found = _FOLDER.fullmatch(folder.name)
        if found and folder.is_dir():
            numbers[found[1]].append(int(found[2]))
    return numbers


def write_participants(output: Path) -> None:
    """List every participant in the folder with the person whose copy it is."""
    rows = [
        (f"{person}motion{copy}", person, copy)
        for person, numbers in sorted(copies_by_person(output).items())
        for copy in sorted(numbers)
    ]
    write_text(output / TABLE_SIDECAR, json_text(_COLUMNS))
    write_text(output / TABLE, rows_as_text([("participant_id", *_COLUMNS), *rows], "\t"))


def remove_empty_folders(output: Path, absent: Iterable[Path]) -> None:
    """Remove the empty folders of files that are not there, which tools take for participants."""
    for path in absent:
        for folder in path.parents[:-1]:
            with contextlib.suppress(OSError):
                (output / folder).rmdir()


def warn_of_derivative_names(scans: Iterable[Path]) -> None:
    """Say if the copies inherit names that a raw dataset may not have."""
    derived = [scan for scan in scans if _DERIVATIVE_ENTITY.search(scan.name)]
    if derived:
        warn(
            f"{len(derived)} scans are named as derivatives, such as {derived[0].name}; their"
            " copies keep those entities, so pybids finds them only with validate=False"
        )
