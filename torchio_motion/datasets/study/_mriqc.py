"""MRIQC's metrics in place of ours. The two are never mixed: a scan that it lacks has none."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ..._core.errors import FileError, warn
from ..._core.files import PathLike
from ...evaluation import read_mriqc
from ...evaluation.metrics.ripple import PER_MILLE, ripple_added
from ...evaluation.statistics import MAIN_METRICS, RIPPLE
from ...evaluation.tables import plain
from ._images import SavedImage
from ._records import Record, blank_record
from .design import Design, Group


class _Row(NamedTuple):
    """The metrics of one scan, and the table that holds them."""

    metrics: dict[str, float]
    table: Path


MriqcRows: TypeAlias = dict[str, _Row]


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
        rows |= {name: _Row(row, Path(path)) for name, row in table.to_dict("index").items()}
    return rows


def with_mriqc(
    design: Design, subjects: list[str], records: list[Record], rows: MriqcRows, output: Path
) -> list[Record]:
    """The records of a study, with their metrics replaced by those of `rows`."""
    ours = {(record["group"], record["subject"]): record for record in records}
    result = []
    for group in design.groups:
        if not records and not any(_row(rows, group, subject) for subject in subjects):
            continue
        for subject in subjects:
            record = ours.get((group.name, subject), blank_record(group, subject)).copy()
            record["metrics"] = {}
            record["tissue_method"] = None
            row = _row(rows, group, subject)
            if row is None:
                record["status"] = "missing"
                record["error"] = "not in the MRIQC tables"
            elif _is_stale(row, group, subject, output):
                record["status"] = "failed"
                record["error"] = (
                    f"{row.table}: is older than the last change of this image; run MRIQC again"
                )
            else:
                metrics = row.metrics
                still = _row(rows, design.still, subject)
                if still is not None and group.kind != "still":
                    metrics = metrics | _added_ripple(metrics, still.metrics)
                record["metrics"] = {name: plain(value) for name, value in metrics.items()}
                record["status"] = "done"
                record["error"] = ""
            result.append(record)
    return result


def _row(rows: MriqcRows, group: Group, subject: str) -> _Row | None:
    saved_as = () if group.on_disk else (group.image_name(subject),)
    for name in (*saved_as, *group.mriqc_names(subject)):
        if name in rows:
            return rows[name]
    return None


def _is_stale(row: _Row, group: Group, subject: str, output: Path) -> bool:
    """Whether MRIQC measured a simulated image that has since got other voxels."""
    if group.on_disk:
        return False
    return SavedImage(output, group, subject).is_newer_than(row.table.stat().st_mtime_ns)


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
