"""MRIQC's metrics in place of ours. The two are never mixed: a scan that it lacks has none."""

from collections.abc import Sequence
from typing import TypeAlias

from ..._core.errors import FileError, warn
from ..._core.files import PathLike
from ...evaluation import read_mriqc
from ...evaluation.metrics.ripple import PER_MILLE, ripple_added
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
        repeated = [name for name in table.index if name in rows]
        if repeated:
            warn(
                f"{path}: replaces the metrics that an earlier table gave for {len(repeated)}"
                f" scans, such as {repeated[0]}"
            )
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
                row = row | _added_ripple(row, _row(rows, design.still, subject))
            record = ours.get((group.name, subject), blank_record(group, subject)).copy()
            record["metrics"] = {name: plain(value) for name, value in row.items()}
            record["tissue_method"] = None
            record["status"] = "done" if row else "missing"
            record["error"] = "" if row else "not in the MRIQC tables"
            result.append(record)
    return result


def _row(rows: MriqcRows, group: Group, subject: str) -> dict[str, float]:
    for name in group.mriqc_names(subject):
        if name in rows:
            return rows[name]
    return {}


def _added_ripple(moved: dict[str, float], still: dict[str, float]) -> dict[str, float]:
    """The added ripple under its column's name, if the table has the columns for it."""
    moved_ripple = _ripple(moved)
    still_ripple = _ripple(still)
    if moved_ripple is None or still_ripple is None:
        return {}
    return {RIPPLE: ripple_added(moved_ripple, still_ripple)}


def _ripple(row: dict[str, float]) -> float | None:
    if "summary_wm_mad" not in row or not row.get("summary_wm_median"):
        return None
    return PER_MILLE * row["summary_wm_mad"] / row["summary_wm_median"]
