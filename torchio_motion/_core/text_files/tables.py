"""Read tables as people save them: any separator, decimal commas, titles, gaps and `n/a`."""

import csv
import difflib
import itertools
import re
import statistics
from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from ..checks import Array
from ..errors import FileError
from ..files import PathLike
from ._table_layout import (
    MISSING,
    NUMBER,
    SWAP_DECIMAL_MARKS,
    Dialect,
    find_separator,
    first_row_of_values,
    is_filled,
    parse_with_numpy,
    parse_with_pandas,
    units_in,
)
from .decoding import read_text

__all__ = ["LARGEST_SECONDS", "Table", "simple_name"]

# No calendar's clock reaches this in seconds, so a larger time stamp counts a finer unit.
LARGEST_SECONDS = 1e11
_LONG = 1 << 20  # characters from which pandas, if installed, is worth its import
_SAMPLE = 200  # lines from which the layout is worked out


def simple_name(name: str) -> str:
    """A column's name without its case, padding or style of word break."""
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


class Table:
    """Rows of cells under an optional header. Cells are converted when a column is asked for.

    Args:
        path: The file.
        text: Its text, if that has been read already.
        key: The name of a column by which to know the header, in a table that is mostly text.
        units: The words by which to know a row of units under the header, for a caller that
            goes on to apply them.

    Attributes:
        names: The header's names in simple form, or `None` without one.
        units: Each column's entry in a row of units, or `None` without such a row.
        above: The lines above the rows: titles, comments and header.
    """

    def __init__(
        self,
        path: PathLike,
        text: str | None = None,
        *,
        key: str | None = None,
        units: Collection[str] = (),
    ) -> None:
        self.path = Path(path)
        self._text = read_text(path) if text is None else text
        lines = _leading_lines(self._text)
        filled = (number for number, line in enumerate(lines) if is_filled(line))
        sampled = list(itertools.islice(filled, _SAMPLE))
        if not sampled:
            raise FileError(f"{path}: has no rows")
        self._separator = find_separator([lines[number] for number in sampled])
        sample = [self._split(lines[number]) for number in sampled]
        first = _row_below_key(sample, key) or first_row_of_values(sample)
        if first and first < len(sample) and _is_only_units(sample[first], units):
            first += 1
        if first is None or first == len(sample):
            raise FileError(f"{path}: has no rows of values")
        self.above = lines[: sampled[first]]
        body = sample[first:]
        self._width = statistics.mode(len(row) for row in body)
        header, unit_row = self._header_and_units(body[0], units)
        self._places = _used_places(self._width, [header or [], *body])
        self.names = [simple_name(header[place]) for place in self._places] if header else None
        self.units = [unit_row[place] for place in self._places] if unit_row else None
        self._sample = body
        numbers = "".join(cell for row in body for cell in row if NUMBER.fullmatch(cell))
        self._decimal_comma = numbers.count(",") > numbers.count(".")

    @cached_property
    def _below(self) -> list[str]:
        return self._text.split("\n")[len(self.above) :]

    @cached_property
    def _rows(self) -> list[str]:
        return list(filter(is_filled, self._below))

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def width(self) -> int:
        """The number of columns, not counting those that are empty throughout."""
        return len(self._places)

    def has(self, *names: str) -> bool:
        """Whether the header has all of these names."""
        return self.names is not None and all(simple_name(name) in self.names for name in names)

    def index(self, column: str | int) -> int:
        """The number, from 0, of a column given by name or by number."""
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
        rows = [self._split(line) for line in self.above if is_filled(line)]
        wide_rows = [row for row in rows if len(row) > self._places[-1]]
        return [[row[place] for place in self._places] for row in wide_rows]

    def is_numeric(self, column: str | int) -> bool:
        """Whether any cell of a column is a number."""
        place = self._place(column)
        return any(NUMBER.fullmatch(self._cells(row)[place]) for row in range(len(self)))

    def holds_numbers(self, column: str | int) -> bool:
        """Like `is_numeric`, but a long column of text is judged by its first rows."""
        place = self._place(column)
        cells = [row[place] for row in self._sample if place < len(row)]
        if all(cell.lower() in MISSING for cell in cells):
            return self.is_numeric(column)
        return any(map(NUMBER.fullmatch, cells))

    def texts(self, column: str | int) -> list[str]:
        """The cells of a column as they were written."""
        place = self._place(column)
        return [self._cells(row)[place] for row in range(len(self))]

    def numbers(self, columns: Sequence[str | int] | None = None) -> Array:
        """`(rows, columns)` floats, NaN where a value is marked as missing."""
        places = self._places if columns is None else [self._place(column) for column in columns]
        dialect = Dialect(self._separator, self._width, self._decimal_comma)
        values = None
        if len(self._text) >= _LONG and self.width == self._width:
            values = parse_with_pandas(self.path, self._text, self.above, dialect, places)
        if values is None:
            values = parse_with_numpy(self._rows, dialect, places)
        if values is None:
            values = np.array([self._row_numbers(row, places) for row in range(len(self))])
        return values

    def error(self, row: int, problem: str, column: str | int | None = None) -> FileError:
        """An error that names a row by its line, and a column."""
        numbered = enumerate(self._below, len(self.above) + 1)
        line_numbers = [number for number, line in numbered if is_filled(line)]
        where = f"{self.path}: line {line_numbers[row]}"
        if column is not None:
            where += f", column {self._place(column) + 1}"
            if self.names:
                where += f" ({self.names[self.index(column)]})"
        return FileError(f"{where}: {problem}")

    def _place(self, column: str | int) -> int:
        """Where a column stands in a line, counting the empty ones too."""
        return self._places[self.index(column)]

    def _header_and_units(
        self, first_row: list[str], known_units: Collection[str]
    ) -> tuple[list[str] | None, list[str] | None]:
        """The names above the rows, and the row of units between the two if there is one."""
        lines = [line for line in self.above if is_filled(line) or "#" in line]
        if len(lines) > 1:
            units = units_in(self._split(lines[-1].lstrip("# ")), known_units)
            header = self._header(lines[:-1], first_row)
            if units and header and not any(units[self._width :]):
                if self._separator is None and len(units) < self._width:
                    raise FileError(
                        f"{self.path}: has {len(units)} units for {self._width} columns; write -"
                        " for a column that has none"
                    )
                return header, units + [""] * (self._width - len(units))
        return self._header(lines, first_row), None

    def _header(self, lines: list[str], first_row: list[str]) -> list[str] | None:
        """The names in the last of these lines, or in a comment there, if they fit the rows."""
        filled = list(filter(is_filled, lines))
        cells = []
        if filled:
            cells = self._split(filled[-1])
        elif lines:
            cells = self._split(lines[-1].lstrip().lstrip("# "))
        while len(cells) > self._width and not cells[-1]:
            cells = cells[:-1]
        if len(cells) == self._width - 1 and not first_row[-1]:
            cells = [*cells, ""]
        # One name above several columns is a title.
        enough_names = sum(map(bool, cells)) >= min(self._width, 2)
        return cells if len(cells) == self._width and enough_names else None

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
        if len(cells) <= self._places[-1] or any(cells[self._width :]):
            raise self.error(row, f"has {len(cells)} values where other rows have {self.width}")
        if self.width < self._width:
            for place, cell in enumerate(cells):
                if cell and place not in self._places:
                    raise self.error(row, f"has {cell!r} in an otherwise empty column")
        return cells

    def _row_numbers(self, row: int, places: list[int]) -> list[float]:
        cells = self._cells(row)
        return [self._number(cells[place], row, place) for place in places]

    def _number(self, cell: str, row: int, place: int) -> float:
        if cell.lower() in MISSING:
            return np.nan
        file_kind = ""
        if NUMBER.fullmatch(cell):
            plain = cell.translate(SWAP_DECIMAL_MARKS) if self._decimal_comma else cell
            if "," in plain:
                marks = "commas" if self._decimal_comma else "points"
                file_kind = f" in a file of decimal {marks}"
            elif np.isfinite(float(plain)):
                return float(plain)
        problem = f"{cell[:40]!r} is not a number{file_kind}"
        raise self.error(row, problem, self._places.index(place))


def _leading_lines(text: str) -> list[str]:
    """Enough whole lines for a sample, without splitting all of a long text."""
    if len(text) > _LONG:
        start, _, _ = text[:_LONG].rpartition("\n")
        if start.count("\n") > 10 * _SAMPLE:
            return start.split("\n")
    return text.split("\n")


def _row_below_key(rows: list[list[str]], key: str | None) -> int | None:
    if key:
        for index, row in enumerate(rows):
            if key in map(simple_name, row):
                return index + 1
    return None


def _is_only_units(cells: list[str], known: Collection[str]) -> bool:
    """Whether a row that has passed for values, through its `n/a` or its place, holds units."""
    return units_in(cells, known) is not None and not any(map(NUMBER.fullmatch, cells))


def _used_places(width: int, rows: list[list[str]]) -> list[int]:
    """Spreadsheets and trailing separators leave columns that are empty throughout."""
    used = {place for row in rows for place, cell in enumerate(row[:width]) if cell}
    return sorted(used)
