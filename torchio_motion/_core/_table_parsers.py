"""Fast ways to parse a regular table. Each gives `None` if a cell or row needs a closer look."""

import importlib.util
import io
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ._table_layout import SWAP_DECIMAL_MARKS
from .checks import Array


@dataclass(frozen=True)
class Dialect:
    """How the rows of a table are written. A `separator` of `None` is any white space."""

    separator: str | None
    width: int
    decimal_comma: bool


def parse_with_pandas(
    path: Path, text: str, above: list[str], dialect: Dialect, places: list[int]
) -> Array | None:
    """The columns at `places` of a long text, whose rows follow the lines `above`."""
    if not importlib.util.find_spec("pandas"):
        return None
    # From a path pandas reads in parallel.
    same_as_file = text.isascii() and len(text) == path.stat().st_size
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about columns of mixed types
            frame = importlib.import_module("pandas").read_csv(
                path if same_as_file else io.BytesIO(text.encode()),
                sep=dialect.separator or r"\s+",
                header=None,
                skiprows=len(above),
                decimal="," if dialect.decimal_comma else ".",
                float_precision="round_trip",
                keep_default_na=False,
                na_values=["", "n/a", "nan", "NaN", "NA"],
            )
    except ValueError:
        return None
    if frame.shape[1] != dialect.width:
        return None
    if any(frame[place].dtype.kind not in "fi" for place in places):
        return None
    # pandas pads a short row with NaN, which only a count of separators tells from `n/a`.
    if frame[dialect.width - 1].hasnans and not _has_full_rows(text, above, dialect, len(frame)):
        return None
    values = np.array([frame[place] for place in places], float).T
    if np.isfinite(values).all():
        return values
    has_empty_row = np.isnan(values).all(axis=1).any()
    return None if has_empty_row or np.isinf(values).any() else values


def _has_full_rows(text: str, above: list[str], dialect: Dialect, rows: int) -> bool:
    if dialect.separator is None:
        return False
    expected = rows * (dialect.width - 1) + "".join(above).count(dialect.separator)
    characters = np.frombuffer(text.encode(), np.uint8)
    return bool(np.count_nonzero(characters == ord(dialect.separator)) == expected)


def parse_with_numpy(rows: list[str], dialect: Dialect, places: list[int]) -> Array | None:
    """The columns at `places` of rows that all have the same width."""
    separator = dialect.separator
    if separator and {row.count(separator) for row in rows} != {dialect.width - 1}:
        return None
    if dialect.decimal_comma:
        if separator == ",":
            return None
        rows = "\n".join(rows).translate(SWAP_DECIMAL_MARKS).split("\n")
    # With no separator to count, only reading every column shows a row that is too long.
    columns = places if separator else None
    values = _load(rows, separator, columns)
    if values is None:
        values = _load(_with_nan_in_gaps(rows, separator), separator, columns)
    expected_shape = (len(rows), len(places) if separator else dialect.width)
    if values is None or values.shape != expected_shape or np.isinf(values).any():
        return None
    return values if separator else values[:, places]


def _load(rows: list[str], separator: str | None, columns: list[int] | None) -> Array | None:
    try:
        return np.loadtxt(rows, delimiter=separator, comments=None, ndmin=2, usecols=columns)
    except ValueError:
        return None


def _with_nan_in_gaps(rows: list[str], separator: str | None) -> list[str]:
    text = "\n" + "\n".join(rows).replace("n/a", "nan") + "\n"
    if separator:
        # One pass fills only every other one of neighbouring gaps.
        for _ in range(2):
            text = text.replace(separator * 2, f"{separator}nan{separator}")
        text = text.replace(f"{separator}\n", f"{separator}nan\n")
        text = text.replace(f"\n{separator}", f"\nnan{separator}")
    return text[1:-1].split("\n")
