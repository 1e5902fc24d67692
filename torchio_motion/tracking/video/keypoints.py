"""Pixel tracks from a table: DeepLabCut's, or plain rows of x and y."""

import numpy as np

from ..._core.checks import Array
from ..._core.errors import FileError, warn
from ..._core.files import PathLike
from ..._core.text_files.tables import Table, simple_name
from ...traces.source import warn_of_unused_columns
from ...traces.units import UNIT_WORDS, headings

__all__ = ["read_keypoints"]

_COORDS = ("x", "y", "likelihood")
_FRAME_NAMES = ("frame", "frame_number", "frame_index", "frame_idx", "frame_id")
_ONLY_POINT = "point"
_MOST_POSITIONS = 2**26  # over all tracks, which is 1 GiB


def read_keypoints(path: PathLike, min_likelihood: float = 0.6) -> dict[str, Array]:
    """Read the tracks of a DeepLabCut table, or the one track of a plain table.

    A plain table has two bare columns, or columns named `x` and `y` and perhaps `frame` and
    `likelihood`. Frame numbers are followed, so a frame that has no row is NaN.

    Args:
        path: The CSV file.
        min_likelihood: The likelihood below which a position becomes NaN.

    Returns:
        Each body part's `(T, 2)` pixels, from the first frame in the table on. With several
        animals, names are `"individual/part"`. The track of a plain table is named `"point"`.

    Raises:
        FileError: The file has neither layout, or its frame numbers do not count upwards.
    """
    table = Table(path, key="coords", units=UNIT_WORDS)
    if table.has("coords"):
        parts = _columns_by_part(table)
        frame_column: int | None = table.index("coords")
    else:
        columns, frame_column = _plain_columns(table)
        parts = {_ONLY_POINT: columns}
    frames = _frames(table, frame_column)
    count = frames[-1] + 1
    if count > len(table) and count * len(parts) > _MOST_POSITIONS:
        raise FileError(f"{path}: its frame numbers span {count:g} frames; are they times?")

    tracks = {}
    for name, columns in parts.items():
        if "x" not in columns or "y" not in columns:
            raise FileError(f"{path}: {name} lacks its x or y column")
        values = table.numbers([columns[coord] for coord in _COORDS if coord in columns])
        if "likelihood" in columns:
            values[values[:, 2] < min_likelihood] = np.nan
        tracks[name] = np.full((int(count), 2), np.nan)
        tracks[name][frames.astype(int)] = values[:, :2]
    return tracks


def _columns_by_part(table: Table) -> dict[str, dict[str, int]]:
    """For each body part, the places of its x, y and likelihood."""
    labels = table.index("coords")
    header = {simple_name(cells[labels]): cells for cells in table.header_rows()}
    if "bodyparts" not in header:
        raise FileError(
            f"{table.path}: has no bodyparts and coords rows, as DeepLabCut's tables do"
        )
    label_rows = [header[key] for key in ("individuals", "bodyparts") if key in header]
    columns: dict[str, dict[str, int]] = {}
    for index, coord in enumerate(table.names or []):
        if coord in _COORDS:
            name = "/".join(row[index] for row in label_rows)
            if coord in columns.setdefault(name, {}):
                raise FileError(f"{table.path}: has two columns for the {coord} of {name}")
            columns[name][coord] = index
    used = [index for own in columns.values() for index in own.values()]
    warn_of_unused_columns(table, [labels, *used])
    return columns


def _plain_columns(table: Table) -> tuple[dict[str, int], int | None]:
    """The places of x, y and the likelihood, and that of the frame numbers."""
    header = headings(table)
    names = [heading.name for heading in header]
    if "x" not in names or "y" not in names:
        return _bare_columns(table, names), None
    if any(names.count(coord) > 1 for coord in _COORDS):
        raise FileError(f"{table.path}: has several points, but no bodyparts and coords rows")
    columns = {coord: names.index(coord) for coord in _COORDS if coord in names}
    for coord in ("x", "y"):
        unit = header[columns[coord]].unit
        if unit not in (None, "px"):
            raise FileError(f"{table.path}: has {coord} in {unit}, and keypoints are in pixels")
    frame_column = next((names.index(name) for name in _FRAME_NAMES if name in names), None)
    used = list(columns.values())
    if frame_column is not None:
        used.append(frame_column)
    warn_of_unused_columns(table, used)
    return columns, frame_column


def _bare_columns(table: Table, names: list[str]) -> dict[str, int]:
    if table.width != 2 or {"t", "time", *_FRAME_NAMES} & set(names):
        raise FileError(
            f"{table.path}: has no bodyparts and coords rows, as DeepLabCut's tables do, and no"
            " columns x and y"
        )
    if names:
        warn(f"{table.path}: its columns {names[0]!r} and {names[1]!r} are taken as x and y")
    return {"x": 0, "y": 1}


def _frames(table: Table, column: int | None) -> Array:
    """Each row's frame, counted from the first row's."""
    if column is None:
        return np.arange(len(table))
    if not table.holds_numbers(column):
        warn(f"{table.path}: has no frame numbers, so its rows are taken as consecutive frames")
        return np.arange(len(table))
    numbers = table.numbers([column])[:, 0]
    broken = np.flatnonzero(numbers != np.round(numbers))
    if broken.size:
        raise table.error(broken[0], "is not a whole frame number", column)
    unordered = np.flatnonzero(np.diff(numbers) <= 0)
    if unordered.size:
        raise table.error(unordered[0] + 1, "does not come after the frame before it", column)
    if numbers[0] not in (0, 1):
        warn(f"{table.path}: starts at frame {numbers[0]:.0f}, which becomes frame 0")
    frames: Array = numbers - numbers[0]
    return frames
