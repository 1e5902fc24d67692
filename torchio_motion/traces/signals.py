"""A gate's measured signal, from a file that a recipe or the command line names."""

import numpy as np

from .._core.errors import FileError
from .._core.files import PathLike
from .._core.tables import Table
from ..motion import Trajectory, Waveform
from ._reading import read_trajectory

__all__ = ["read_signal"]

_COLUMNS = ["time", "value"]


def read_signal(path: PathLike) -> Waveform | Trajectory:
    """Read what a gate's tracker measured.

    Args:
        path: A table with the columns `time` in seconds and `value` in mm, or any motion file
            that `read_trajectory` reads without further arguments.

    Returns:
        A recorded waveform whose clock starts at its first row, or a trajectory.

    Raises:
        FileError: The file is neither of those, lacks a value, or has times out of order.
    """
    table = _table(path)
    if table is not None and table.has(*_COLUMNS):
        return _waveform(table)
    try:
        return read_trajectory(path)
    except FileError:
        if table is None or table.width > len(_COLUMNS):
            raise
    raise FileError(f"{path}: a signal needs columns named 'time' (seconds) and 'value' (mm)")


def _waveform(table: Table) -> Waveform:
    rows = table.numbers(_COLUMNS)
    missing = np.argwhere(~np.isfinite(rows))
    if len(missing):
        row, column = missing[0]
        raise table.error(row, "has no value", _COLUMNS[column])
    times, values = rows.T
    unordered = np.flatnonzero(np.diff(times) <= 0)
    if unordered.size:
        raise table.error(unordered[0] + 1, "does not come after the time before it", "time")
    return Waveform(times - times[0], values, recorded=True)


def _table(path: PathLike) -> Table | None:
    try:
        return Table(path, key="time")
    except FileError:
        # Some motion files are no tables, and their reader names what is wrong with the rest.
        return None
