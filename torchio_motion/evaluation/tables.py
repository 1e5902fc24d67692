"""Tables in and out. Text stays text, also in a spreadsheet."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from .._core.files import PathLike, json_text
from .._core.imports.extras import require
from .._core.text_files.tables import Table

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["as_json", "delimited", "plain", "read_mriqc", "rows_as_text"]

_Value = TypeVar("_Value")
_FORMAT_VERSION = 1
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def read_mriqc(path: PathLike) -> DataFrame:
    """Read an MRIQC group table.

    Args:
        path: The TSV file.

    Returns:
        Its numeric columns as a DataFrame of floats, indexed by `bids_name`.

    Raises:
        FileError: The table is missing or malformed, or names a scan twice.
        MissingExtraError: The extra `evaluation` is not installed.
    """
    pandas = require("pandas", "evaluation")
    table = Table(path, key="bids_name")
    scans = table.texts("bids_name")
    names = [
        name
        for name in table.names or []
        if name not in ("bids_name", "") and table.is_numeric(name)
    ]
    index = pandas.Index(scans, name="bids_name")
    frame = pandas.DataFrame(table.numbers(names), index=index, columns=names)
    repeated = np.flatnonzero(index.duplicated())
    if repeated.size:
        row = repeated[0]
        raise table.error(row, f"{scans[row]} appears twice", "bids_name")
    return frame


def delimited(frame: DataFrame, separator: str = ",") -> str:
    """A table without its index as CSV or TSV, by the rules of `rows_as_text`."""
    return rows_as_text([frame.columns, *frame.itertuples(index=False)], separator)


def rows_as_text(rows: Iterable[Iterable[object]], separator: str) -> str:
    """CSV or TSV in which text that a spreadsheet would run as a formula starts with `'`."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    for row in rows:
        writer.writerow([_inert(cell) for cell in row])
    return text.getvalue()


def is_missing(value: object) -> bool:
    """Whether a cell is `None` or NaN."""
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None


def plain(value: _Value) -> _Value | None:
    """A value for strict JSON, which has no NaN or infinity."""
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def as_json(**frames: DataFrame) -> str:
    """Versioned JSON with a list of rows under each name."""
    tables = {
        name: json.loads(frame.to_json(orient="records", double_precision=15))
        for name, frame in frames.items()
    }
    return json_text({"version": _FORMAT_VERSION, **tables})


def _inert(cell: object) -> object:
    if is_missing(cell):
        return "n/a"
    if not isinstance(cell, str):
        return cell
    if cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell or "n/a"
