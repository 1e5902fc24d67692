"""Read tables as people save them: any separator, decimal commas, titles, gaps and `n/a`."""

import csv
import difflib
import importlib.util
import io
import itertools
import re
import statistics
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from .checks import Array
from .errors import FileError
from .files import PathLike
from .text import read_text

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MISSING = {"", "n/a", "na", "nan", "null", "none", "#n/a"}
# A comment starts with "#", but so does a spreadsheet's error in the first cell.
_CONTENT = re.compile(r"[^#]|#(N/A|[A-Z/0]+[!?]|#+[\t,;])")
_SWAP_MARKS = str.maketrans(",.", ".,")
_LONG = 1 << 20  # characters from which pandas, if installed, is worth its import
_SAMPLE = 200  # lines from which the layout is worked out


def simple_name(name: str) -> str:
    """A column's name without its case, padding or style of word break."""
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


class Table:
    """Rows of cells under an optional header. Cells are converted when a column is asked for.

    `key` names a column by which to know the header, in a table that is mostly text.

    Attributes:
        names: The header's names in simple form, or `None` without one.
        above: The lines above the rows: titles, comments and header.
    """

    def __init__(self, path: PathLike, text: str | None = None, *, key: str | None = None) -> None:
        self.path = Path(path)
        self._text = read_text(path) if text is None else text
        start = self._text[:_LONG].rpartition("\n")[0] if len(self._text) > _LONG else ""
        every = (start if start.count("\n") > 10 * _SAMPLE else self._text).split("\n")
        kept = list(itertools.islice((i for i, line in enumerate(every) if _filled(line)), _SAMPLE))
        if not kept:
            raise FileError(f"{path}: has no rows")
        sample = [every[i] for i in kept]
        self._separator = _separator(sample[-20:])
        cells = [self._split(line) for line in sample]
        keyed = (i + 1 for i, row in enumerate(cells) if key and key in map(simple_name, row))
        first = next(keyed, None) or _first_row(cells)
        if first is None or first == len(cells):
            raise FileError(f"{path}: has no rows of values")
        self.above = every[: kept[first]]
        self._first_line = every[kept[first]]
        body = cells[first:]
        self._width = statistics.mode(len(row) for row in body)
        header = self._header(cells[first - 1] if first else [])
        # Spreadsheets and trailing separators leave columns that are empty throughout.
        self._columns = [
            i
            for i in range(self._width)
            if (header and header[i]) or any(row[i] for row in body if i < len(row))
        ]
        self.names = [simple_name(header[i]) for i in self._columns] if header else None
        numbers = "".join(cell for row in body for cell in row if _NUMBER.fullmatch(cell))
        self._decimal_comma = numbers.count(",") > numbers.count(".")

    @cached_property
    def _below(self) -> list[str]:
        return self._text.split("\n")[len(self.above) :]

    @cached_property
    def _rows(self) -> list[str]:
        return list(filter(_filled, self._below))

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def width(self) -> int:
        return len(self._columns)

    def has(self, *names: str) -> bool:
        return self.names is not None and all(simple_name(name) in self.names for name in names)

    def index(self, column: str | int) -> int:
        """The place of a column given by name, or by number from 0."""
        if not isinstance(column, str):
            if not 0 <= column < self.width:
                raise FileError(f"{self.path}: has {self.width} columns, so none at index {column}")
            return column
        names = self.names or []
        name = simple_name(column)
        if names.count(name) > 1:
            raise FileError(f"{self.path}: has more than one column {column!r}")
        if name not in names:
            nearest = difflib.get_close_matches(name, names, n=1, cutoff=0)
            hint = f"the nearest is {nearest[0]!r}" if nearest else "no header fits its rows"
            raise FileError(f"{self.path}: has no column {column!r}; {hint}")
        return names.index(name)

    def header_rows(self) -> list[list[str]]:
        """The cells of each line above the rows that is as wide as they are."""
        rows = (self._split(line) for line in self.above if _filled(line))
        return [[row[i] for i in self._columns] for row in rows if len(row) > self._columns[-1]]

    def is_numeric(self, column: str | int) -> bool:
        """Whether any cell of a column is a number."""
        place = self._columns[self.index(column)]
        return any(_NUMBER.fullmatch(self._cells(row)[place]) for row in range(len(self)))

    def texts(self, column: str | int) -> list[str]:
        place = self._columns[self.index(column)]
        return [self._cells(row)[place] for row in range(len(self))]

    def numbers(self, columns: Sequence[str | int] | None = None) -> Array:
        """`(rows, columns)` floats, NaN where a value is marked as missing."""
        chosen = range(self.width) if columns is None else [self.index(c) for c in columns]
        places = [self._columns[i] for i in chosen]
        for shortcut in (self._if_long, self._if_regular):
            if (values := shortcut(places)) is not None:
                return values
        rows = ((row, self._cells(row)) for row in range(len(self)))
        return np.array([[self._number(c[p], row, p) for p in places] for row, c in rows])

    def error(self, row: int, problem: str, column: str | int | None = None) -> FileError:
        """An error that names a row by its line, and a column."""
        lines = [i for i, line in enumerate(self._below, len(self.above) + 1) if _filled(line)]
        where = f"{self.path}: line {lines[row]}"
        if column is not None:
            i = self.index(column)
            where += f", column {self._columns[i] + 1}"
            where += f" ({self.names[i]})" if self.names else ""
        return FileError(f"{where}: {problem}")

    def _header(self, cells: list[str]) -> list[str] | None:
        comment = next((line for line in reversed(self.above) if line.strip()), "").lstrip()
        if not cells and comment.startswith("#"):
            cells = self._split(comment.lstrip("# "))
        while len(cells) > self._width and not cells[-1]:
            cells = cells[:-1]
        if len(cells) == self._width - 1 and not self._split(self._first_line)[-1]:
            cells = [*cells, ""]
        named = sum(map(bool, cells))
        return cells if len(cells) == self._width and named > (self._width > 1) else None

    def _split(self, line: str) -> list[str]:
        if '"' in line:
            mark = self._separator or " "
            try:
                cells = next(csv.reader([line.strip(" ")], delimiter=mark, skipinitialspace=True))
            except csv.Error:
                cells = [line]
        else:
            cells = line.split(self._separator)
        return [cell.strip() for cell in cells]

    def _cells(self, row: int) -> list[str]:
        cells = self._split(self._rows[row])
        if len(cells) <= self._columns[-1] or any(cells[self._width :]):
            raise self.error(row, f"has {len(cells)} values where other rows have {self.width}")
        for place in range(min(self._width, len(cells))) if self.width < self._width else ():
            if cells[place] and place not in self._columns:
                raise self.error(row, f"has {cells[place]!r} in an otherwise empty column")
        return cells

    def _number(self, cell: str, row: int, place: int) -> float:
        if cell.lower() in _MISSING:
            return np.nan
        plain = cell.translate(_SWAP_MARKS) if self._decimal_comma else cell
        if _NUMBER.fullmatch(cell) and "," not in plain and np.isfinite(value := float(plain)):
            return value
        problem = f"{cell[:40]!r} is not a number"
        if _NUMBER.fullmatch(cell) and "," in plain:
            problem += f" in a file of decimal {'commas' if self._decimal_comma else 'points'}"
        raise self.error(row, problem, self._columns.index(place))

    def _if_long(self, places: list[int]) -> Array | None:
        """pandas' parser, or `None` if any cell or row needs a closer look."""
        text = self._text
        mark = self._separator
        if len(text) < _LONG or self.width < self._width or not importlib.util.find_spec("pandas"):
            return None
        # From a path pandas reads in parallel.
        unchanged = text.isascii() and len(text) == self.path.stat().st_size
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about columns of mixed types
                frame = importlib.import_module("pandas").read_csv(
                    self.path if unchanged else io.BytesIO(text.encode()),
                    sep=mark or r"\s+", header=None, skiprows=len(self.above),
                    decimal="," if self._decimal_comma else ".", float_precision="round_trip",
                    keep_default_na=False, na_values=["", "n/a", "nan", "NaN", "NA"],
                )  # fmt: skip
        except ValueError:
            return None
        if frame.shape[1] != self._width or any(frame[p].dtype.kind not in "fi" for p in places):
            return None
        # pandas pads a short row with NaN, which only a count of separators tells from `n/a`.
        if frame[self._width - 1].hasnans:
            expected = len(frame) * (self._width - 1) + "".join(self.above).count(mark or "")
            if (
                not mark
                or np.count_nonzero(np.frombuffer(text.encode(), "u1") == ord(mark)) != expected
            ):
                return None
        values = np.array([frame[place] for place in places], float).T
        if not np.isfinite(values).all() and (
            np.isinf(values).any() or np.isnan(values).all(1).any()
        ):
            return None
        return values

    def _if_regular(self, places: list[int]) -> Array | None:
        """NumPy's parser after a tidy-up, or `None` if any cell or row needs a closer look."""
        rows = self._rows
        mark = self._separator
        if mark and {line.count(mark) for line in rows} != {self._width - 1}:
            return None
        if self._decimal_comma:
            if mark == ",":
                return None
            rows = "\n".join(rows).translate(_SWAP_MARKS).split("\n")
        for attempt in range(2):
            if attempt:
                text = "\n" + "\n".join(rows).replace("n/a", "nan") + "\n"
                if mark:
                    for before, after in ((mark, mark), (mark, mark), (mark, "\n"), ("\n", mark)):
                        text = text.replace(before + after, f"{before}nan{after}")
                rows = text[1:-1].split("\n")
            try:
                values = np.loadtxt(
                    rows, delimiter=mark, comments=None, ndmin=2, usecols=places if mark else None
                )
            except ValueError:
                continue
            if (
                values.shape != (len(rows), len(places) if mark else self._width)
                or np.isinf(values).any()
            ):
                return None
            return values if mark else values[:, places]
        return None


def _filled(line: str) -> bool:
    """Neither empty nor a comment. Most lines show that by their first character."""
    padding = ' \t,;|"'
    return line[:1] not in padding + "#" or bool(_CONTENT.match(line.lstrip(padding)))


def _separator(lines: list[str]) -> str | None:
    """The separator that most of these lines use; `None` is any run of white space."""
    bare = [re.sub(r'"[^"]*"', "0", line) for line in lines]

    def most(test: Callable[..., bool]) -> bool:
        return sum(map(test, bare)) * 2 >= len(bare)

    def spaced(line: str) -> bool:
        cells = line.split()
        if "\t" in line and not re.search(r"\S +\S", line):
            return False
        numeric = sum(bool(_NUMBER.fullmatch(c)) and "," not in (c[0], c[-1]) for c in cells)
        enough = numeric == len(cells) or (2 * numeric > len(cells) and not set(line) & set("\t;|"))
        return len(cells) > 2 and enough and not re.search(r"\t *\t", line)

    if most(spaced):
        return None
    for mark in "\t;|,":
        if most(lambda line, mark=mark: mark in line.strip("\t ")):
            return mark
    return None


def _first_row(rows: list[list[str]]) -> int | None:
    """The first line that is data and not a title or header. A damaged row still counts."""
    counts = [
        sum(bool(_NUMBER.fullmatch(cell)) or cell.lower() in _MISSING for cell in row if cell)
        for row in rows
    ]
    usual = statistics.median_high(counts[-20:]) or max(counts)
    for i, (row, count) in enumerate(zip(rows, counts, strict=True)):
        if count and (2 * count >= usual or count == sum(map(bool, row))):
            return i
    return None
