"""A gate's measured signal, from a file that a recipe or the command line names."""

import numpy as np

from .._core.errors import FileError, MotionError
from .._core.files import PathLike
from .._core.text_files.tables import Table
from ..motion import Trajectory, Waveform
from ._reading import read_trajectory
from .source import warn_of_unused_columns
from .units import UNIT_WORDS, elapsed, factor, headings, presumed_seconds

__all__ = ["read_signal"]

_COLUMNS = ["time", "value"]


def read_signal(path: PathLike) -> Waveform | Trajectory:
    """Read what a gate's tracker measured.

    Args:
        path: A table with the columns `time` in seconds and `value` in mm, unless its
            header states other units, or any motion file that
            `read_trajectory` reads without further arguments.

    Returns:
        A recorded waveform whose clock starts at its first row, or a trajectory.

    Raises:
        FileError: The file is neither of those, lacks a value, or has times out of order.
    """
    table = _table(path)
    if table is not None and set(_COLUMNS) <= {heading.name for heading in headings(table)}:
        return _waveform(table)
    try:
        return read_trajectory(path)
    except FileError:
        if table is None or table.width > len(_COLUMNS):
            raise
    raise FileError(f"{path}: a signal needs columns named 'time' (seconds) and 'value' (mm)")


def _waveform(table: Table) -> Waveform:
    places = [_place(table, name) for name in _COLUMNS]
    rows = table.numbers(places)
    missing = np.argwhere(~np.isfinite(rows))
    if len(missing):
        row, column = missing[0]
        raise table.error(row, "has no value", places[column])
    times, values = rows.T
    unordered = np.flatnonzero(np.diff(times) <= 0)
    if unordered.size:
        raise table.error(unordered[0] + 1, "does not come after the time before it", places[0])
    warn_of_unused_columns(table, places)

    time_unit, value_unit = (headings(table)[place].unit for place in places)
    try:
        millimetres = values * factor("length", value_unit or "mm", "the unit of value")
        to_seconds = factor("time", time_unit or "s", "the unit of time")
    except MotionError as error:
        raise FileError(f"{table.path}: {error}") from None
    seconds = elapsed(times) * to_seconds if time_unit else presumed_seconds(table.path, times)
    return Waveform(seconds, millimetres, recorded=True)


def _place(table: Table, name: str) -> int:
    names = [heading.name for heading in headings(table)]
    if names.count(name) > 1:
        raise FileError(f"{table.path}: has more than one column {name!r}")
    return names.index(name)


def _table(path: PathLike) -> Table | None:
    try:
        return Table(path, key="time", units=UNIT_WORDS)
    except FileError:
        # Some motion files are no tables, and their reader names what is wrong with the rest.
        return None
