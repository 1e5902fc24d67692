"""What a study keeps of each scan, in `records/` and in `study.json`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal, NotRequired, TypedDict, cast

from ..._core import checks
from ..._core.errors import FileError
from ..._core.files import read_json
from ..digests import is_from_other_code
from .design import Group

RECORD_VERSION = 2


class Overlap(TypedDict):
    """One segmenter's result. `setup` is a digest of all that it depends on."""

    setup: str
    error: str
    dice: NotRequired[float]
    agreement: NotRequired[float]


class StoredLineErrors(TypedDict):
    """The error of each k-space line, by its distance from the centre."""

    direction: str
    lines: list[int]
    errors: list[float | None]
    peaks: list[int]


class Record(TypedDict):
    """One scan. `tissue_method` is the version of our segmentation, if that gave the metrics."""

    version: int
    subject: str
    group: str
    kind: str
    nods: int
    name: str
    status: Literal["done", "missing", "failed"]
    error: str
    tissue_method: int | None
    metrics: dict[str, float | None]
    line_errors: StoredLineErrors | None
    segmenters: dict[str, Overlap]
    notes: list[str]
    fingerprint: NotRequired[str]


def blank_record(group: Group, subject: str) -> Record:
    """The record of a scan of which nothing is measured yet."""
    return Record(
        version=RECORD_VERSION,
        subject=subject,
        group=group.name,
        kind=group.kind,
        nods=group.nods,
        name=group.scan_name(subject),
        status="done",
        error="",
        tissue_method=None,
        metrics={},
        line_errors=None,
        segmenters={},
        notes=[],
    )


def read_record(path: Path) -> Record:
    """Read a record of any version."""
    content = read_json(path)
    checks.format_version(str(path), content.get("version"), RECORD_VERSION)
    return migrated(content)


def migrated(content: Mapping[str, object]) -> Record:
    """A stored record in today's form. Those of version 1 were made by the first tissue method."""
    if content.get("version") == RECORD_VERSION:
        return cast(Record, dict(content))
    method = 1 if "fingerprint" in content else None
    added = {"version": RECORD_VERSION, "tissue_method": method, "line_errors": None}
    return cast(Record, {**content, **added})


def reusable_record(path: Path, fingerprint: str) -> Record | None:
    """The record of an earlier run, if that measured the same scan in the same way."""
    try:
        record = read_record(path)
    except FileError:
        return None
    if record.get("fingerprint") != fingerprint or record["status"] != "done":
        return None
    return record


def is_outdated(path: Path) -> bool:
    """Whether there is a record that another state of this package made."""
    try:
        return is_from_other_code(read_json(path).get("fingerprint"))
    except FileError:
        return False
