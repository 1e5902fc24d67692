"""Work out how a table is laid out, and parse it fast if it is regular.

Each parser gives `None` if a cell or a row needs a closer look.
"""

import importlib.util
import io
import re
import statistics
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..checks import Array

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
MISSING = {"", "n/a", "na", "nan", "null", "none", "#n/a"}
_NO_UNIT = {*MISSING, "-", "1", "a.u."}
SWAP_DECIMAL_MARKS = str.maketrans(",.", ".,")
# A comment starts with "#", but so does a spreadsheet's error in the first cell.
_CONTENT = re.compile(r"[^#]|#(N/A|[A-Z/0]+[!?]|#+[\t,;])")
_PADDING = ' \t,;|"'
_LAST_LINES = 20  # of a sample, which are the least likely to be titles


def is_filled(line: str) -> bool:
    """Whether a line is neither empty nor a comment. Most show that by their first character."""
    return line[:1] not in _PADDING + "#" or bool(_CONTENT.match(line.lstrip(_PADDING)))


def find_separator(lines: list[str]) -> str | None:
    """The separator that most of these lines use; `None` is any run of white space."""
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in lines[-_LAST_LINES:]]
    half = len(unquoted) / 2
    if sum(map(_is_spaced, unquoted)) >= half or _is_padded_with_tabs(lines):
        return None
    for mark in "\t;|,":
        if sum(mark in line.strip("\t ") for line in unquoted) >= half:
            return mark
    return None


def _is_spaced(line: str) -> bool:
    """Whether a line is numbers between spaces, even if some have decimal commas."""
    cells = line.split()
    only_tabs = "\t" in line and not re.search(r"\S +\S", line)
    has_empty_cell = re.search(r"\t *\t", line)
    if len(cells) <= 2 or only_tabs or has_empty_cell:
        return False
    # A comma at either end of a cell is a separator.
    numbers = [cell for cell in cells if NUMBER.fullmatch(cell) and cell == cell.strip(",")]
    if len(numbers) == len(cells):
        return True
    return 2 * len(numbers) > len(cells) and not set(line) & set("\t;|")


def _is_padded_with_tabs(lines: list[str]) -> bool:
    """Whether runs of tabs only pad, as in ABCD's tables: every row has one value for each name."""
    names = lines[0].strip().split("\t")
    if len(names) < 2 or names != lines[0].split() or any(map(_is_value, names)):
        return False
    rows = lines[1:]
    if not any("\t\t" in row.strip() or row.startswith("\t") for row in rows):
        return False
    if lines[0].startswith("\t") or any(len(row.split()) != len(names) for row in rows):
        return False
    return all(_is_value(cell) for row in rows for cell in row.split())


def units_in(cells: list[str], known: Collection[str]) -> list[str] | None:
    """Each cell's unit in lower case, or `""` for none, if these cells are a row of units."""
    words = [cell.strip("()[]# ").lower() for cell in cells]
    units = ["" if word in _NO_UNIT else word for word in words]
    stated = [unit for unit in units if unit]
    if any(map(NUMBER.fullmatch, stated)):
        return None
    return units if 2 * sum(unit in known for unit in stated) > len(stated) else None


def first_row_of_values(rows: list[list[str]]) -> int | None:
    """The first row that is data and not a title or header. A damaged row still counts."""
    filled_rows = [[cell for cell in row if cell] for row in rows]
    counts = [sum(map(_is_value, row)) for row in filled_rows]
    usual = statistics.median_high(counts[-_LAST_LINES:]) or max(counts)
    for index, count in enumerate(counts):
        if count and (2 * count >= usual or count == len(filled_rows[index])):
            return index
        # Dashes could be missing values or missing units, so they are left for an error to name.
        if len(filled_rows[index]) > 1 and set(filled_rows[index]) == {"-"}:
            return index
    return None


def _is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell)) or cell.lower() in MISSING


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
