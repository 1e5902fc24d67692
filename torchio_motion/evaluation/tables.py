"""Tables in and out. Text stays text, also in a spreadsheet."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeVar

from .._core.extras import require
from .._core.files import PathLike, json_text
from .._core.tables import Table

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["as_json", "delimited", "plain", "read_mriqc", "rows_as_text"]

_Value = TypeVar("_Value")
_FORMAT_VERSION = 1
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def read_mriqc(path: PathLike) -> DataFrame:
    """An MRIQC group table as a DataFrame of floats, indexed by `bids_name`."""
    pandas = require("pandas", "evaluation")
    table = Table(path, key="bids_name")
    scans = table.texts("bids_name")
    names = [
        name
        for name in table.names or []
        if name not in ("bids_name", "") and table.is_numeric(name)
    ]
    frame = pandas.DataFrame(table.numbers(names), pandas.Index(scans, name="bids_name"), names)
    repeated = frame.index.duplicated().nonzero()[0]
    if repeated.size:
        row = repeated[0]
        raise table.error(row, f"{scans[row]} appears twice", "bids_name")
    return frame


def delimited(frame: DataFrame, separator: str = ",") -> str:
    return rows_as_text([frame.columns, *frame.itertuples(index=False)], separator)


def rows_as_text(rows: Iterable[Iterable[object]], separator: str) -> str:
    """CSV or TSV in which text that a spreadsheet would run as a formula starts with `'`."""

    def inert(cell: object) -> object:
        if isinstance(cell, str):
            return f"'{cell}" if cell.lstrip(" ").startswith(_FORMULA) else cell or "n/a"
        return "n/a" if cell is None or cell != cell else cell

    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(
        map(inert, row) for row in rows
    )
    return text.getvalue()


def plain(value: _Value) -> _Value | None:
    """A value for strict JSON, which has no NaN or infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(**frames: DataFrame) -> str:
    """Versioned JSON with a list of rows under each name."""
    tables = {
        name: json.loads(frame.to_json(orient="records", double_precision=15))
        for name, frame in frames.items()
    }
    return json_text({"version": _FORMAT_VERSION, **tables})
