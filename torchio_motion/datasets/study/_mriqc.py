"""MRIQC's metrics in place of ours. The two are never mixed: a scan that it lacks has none."""

import math
from collections.abc import Sequence
from typing import TypeAlias

from ..._core.errors import FileError
from ..._core.files import PathLike
from ...evaluation import read_mriqc
from ...evaluation.statistics import MAIN_METRICS, RIPPLE
from ...evaluation.tables import plain
from ._records import Record, blank_record
from .design import Design, Group

MriqcRows: TypeAlias = dict[str, dict[str, float]]


def read_rows(paths: Sequence[PathLike]) -> MriqcRows:
    """The metrics in MRIQC's group tables, by the name of the scan."""
    rows: MriqcRows = {}
    for path in paths:
        table = read_mriqc(path)
        absent = [name for name in MAIN_METRICS if name not in table]
        if absent:
            raise FileError(f"{path}: has no column {absent[0]}, so it is not MRIQC's T1w table")
        rows |= table.to_dict("index")
    return rows


def with_mriqc(
    design: Design, subjects: list[str], records: list[Record], rows: MriqcRows
) -> list[Record]:
    """The records of a study, with their metrics replaced by those of `rows`."""
    ours = {(record["group"], record["subject"]): record for record in records}
    result = []
    for group in design.groups:
        if not records and not any(_row(rows, group, subject) for subject in subjects):
            continue
        for subject in subjects:
            row = _row(rows, group, subject)
            if row and group.kind != "still":
                row = row | _added_ripple(row, _row(rows, design.groups[0], subject))
            record = ours.get((group.name, subject), blank_record(group, subject)).copy()
            record["metrics"] = {name: plain(value) for name, value in row.items()}
            record["tissue_method"] = None
            record["status"] = "done" if row else "missing"
            record["error"] = "" if row else "not in the MRIQC tables"
            result.append(record)
    return result


def _row(rows: MriqcRows, group: Group, subject: str) -> dict[str, float]:
    return next((rows[name] for name in group.mriqc_names(subject) if name in rows), {})


def _added_ripple(moved: dict[str, float], still: dict[str, float]) -> dict[str, float]:
    """`sqrt(MAD_moved² - MAD_still²)` per mille of white matter, if the table has the columns."""
    if not all("summary_wm_mad" in row and row.get("summary_wm_median") for row in (moved, still)):
        return {}
    moved_mad = 1000 * moved["summary_wm_mad"] / moved["summary_wm_median"]
    still_mad = 1000 * still["summary_wm_mad"] / still["summary_wm_median"]
    if moved_mad < still_mad:
        return {RIPPLE: 0.0}
    return {RIPPLE: math.sqrt(moved_mad**2 - still_mad**2)}
