"""A study's results as tables, and the file that holds them."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ..._core import checks
from ..._core.errors import FileError, warn
from ..._core.files import PathLike, json_text, read_json, write_text
from ..._core.imports.extras import require
from ...evaluation.statistics import MAIN_METRICS
from ._records import Record, migrated

if TYPE_CHECKING:
    from pandas import DataFrame

_FORMAT_VERSION = 2
_KEYS = ["subject", "group", "kind", "nods"]


@dataclass(frozen=True, eq=False)
class Study:
    """The results of a study, as tables that each have `subject`, `group`, `kind` and `nods`.

    Attributes:
        metrics: A table with a row for each scan and a column for each metric. A moved scan also
            has `added_ripple`, and under `still_cjv` and the like the still scan's values in their
            common region.
        overlaps: A table with a row for each scan and `segmenter`. It gives the `dice` with the
            still scan and any `error`, and for still scans the `agreement` (Dice) with the first
            segmenter.
        problems: A table with a row for each scan that is missing or failed, and for each failed
            segmentation. It gives the `problem` and its `cause`.
        line_errors: A table with a row for each moved scan and k-space `line`, counted from the
            centre along `direction`. It gives the line's `error`, and whether it is a `peak`.
        tissue_methods: The versions of the tissue segmentation behind `metrics`. Values of
            different versions are not comparable.
    """

    metrics: DataFrame
    overlaps: DataFrame
    problems: DataFrame
    line_errors: DataFrame | None = None
    tissue_methods: tuple[int, ...] = ()


def load_study(output: PathLike) -> Study:
    """Read the results that `run_study` left in a folder.

    Args:
        output: The folder, which any release may have written.

    Returns:
        The results as they were measured then.

    Raises:
        FileError: The folder holds no study's results, or those of a later release.
        MissingExtraError: The extra `evaluation` is not installed.
    """
    path = Path(output) / "study.json"
    content = read_json(path)
    checks.format_version(str(path), content.get("version"), _FORMAT_VERSION, FileError)
    try:
        return study_of([migrated(scan) for scan in content["scans"]])
    except (AttributeError, KeyError, TypeError) as error:
        raise FileError(f"{path}: is not a study's results ({error!r})") from None


def save_records(output: Path, records: list[Record]) -> None:
    """Write the file that `load_study` reads."""
    write_text(output / "study.json", json_text({"version": _FORMAT_VERSION, "scans": records}))


def study_of(records: list[Record]) -> Study:
    """Arrange records as tables, with a warning if their tissue methods differ."""
    frame = require("pandas", "evaluation").DataFrame
    used = {record["tissue_method"] for record in records}
    methods = sorted(method for method in used if method is not None)
    if len(methods) > 1:
        warn(
            f"these results mix versions {methods} of the tissue method, whose values are not"
            " comparable: run the study again, with one release on all workers"
        )
    measured = [name for record in records for name in record["metrics"]]
    names = list(dict.fromkeys([*MAIN_METRICS, *measured]))
    metrics = [{**_keys(record), **record["metrics"]} for record in records if record["metrics"]]
    overlaps = [
        {**_keys(record), "segmenter": tool, **entry}
        for record in records
        for tool, entry in record["segmenters"].items()
    ]
    problems = [row for record in records for row in _problems(record)]
    lines = [row for record in records for row in _lines(record)]
    return Study(
        metrics=frame(metrics, columns=_KEYS + names).astype(dict.fromkeys(names, float)),
        overlaps=frame(overlaps, columns=[*_KEYS, "segmenter", "dice", "agreement", "error"]),
        problems=frame(problems, columns=[*_KEYS, "problem", "cause"]),
        line_errors=frame(lines, columns=[*_KEYS, "direction", "line", "error", "peak"]),
        tissue_methods=tuple(methods),
    )


def _keys(record: Record) -> dict[str, object]:
    return {
        "subject": record["subject"],
        "group": record["group"],
        "kind": record["kind"],
        "nods": record["nods"],
    }


def _problems(record: Record) -> list[dict[str, object]]:
    rows = []
    if record["status"] != "done":
        rows.append(_keys(record) | {"problem": record["status"], "cause": record["error"]})
    for tool, entry in record["segmenters"].items():
        if entry["error"]:
            rows.append(_keys(record) | {"problem": f"{tool} failed", "cause": entry["error"]})
    return rows


def _lines(record: Record) -> list[dict[str, object]]:
    found = record["line_errors"]
    if found is None:
        return []
    keys = _keys(record) | {"direction": found["direction"]}
    return [
        keys | {"line": line, "error": error, "peak": line in found["peaks"]}
        for line, error in zip(found["lines"], found["errors"], strict=True)
    ]
