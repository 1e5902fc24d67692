"""Pixel tracks, from our tracker or from DeepLabCut, as motion."""

import numpy as np

from ..._core import checks
from ..._core.checks import Array, ArrayLike
from ..._core.errors import FileError
from ..._core.files import PathLike
from ..._core.tables import Table, simple_name
from ...motion import Trajectory, Waveform
from ...traces.geometry import directions
from ..errors import TrackingError

__all__ = ["read_keypoints", "to_trajectory", "to_waveform"]

_COORDS = ("x", "y", "likelihood")


def read_keypoints(path: PathLike, min_likelihood: float = 0.6) -> dict[str, Array]:
    """Read the tracks of a DeepLabCut table.

    Args:
        path: The CSV file.
        min_likelihood: The likelihood below which a position becomes NaN.

    Returns:
        Each body part's `(T, 2)` pixels. With several animals, names are `"individual/part"`.

    Raises:
        FileError: The file is not laid out as DeepLabCut's tables are.
    """
    table = Table(path, key="coords")
    tracks = {}
    for name, columns in _columns_by_part(table).items():
        if "x" not in columns or "y" not in columns:
            raise FileError(f"{path}: {name} lacks its x or y column")
        values = table.numbers([columns[coord] for coord in _COORDS if coord in columns])
        pixels = values[:, :2].copy()
        if "likelihood" in columns:
            pixels[values[:, 2] < min_likelihood] = np.nan
        tracks[name] = pixels
    return tracks


def to_trajectory(
    points: ArrayLike, frame_rate: float, pixel_size: float, axes: str = "RI"
) -> Trajectory:
    """Turn a pixel track into a translation from its first position. Lost frames are bridged.

    Args:
        points: `(T, 2)` pixels `(x, y)`, NaN where the point is lost.
        frame_rate: Frames per second.
        pixel_size: Millimetres per pixel at the subject.
        axes: The directions, among R, A, S, L, P and I, in which x and y grow.

    Returns:
        A recording with one pose for each frame in which the point was seen.

    Raises:
        TrackingError: The axes do not cross, or the point was never seen.
    """
    world = directions(axes, 2)
    if world is None:
        raise TrackingError(f"axes must be two crossing directions such as 'RI', not {axes!r}")
    times, moved = _millimetres(points, frame_rate, pixel_size)
    return Trajectory(times, translation=moved @ world, recorded=True)


def to_waveform(
    points: ArrayLike, frame_rate: float, pixel_size: float, direction: ArrayLike | None = None
) -> Waveform:
    """Turn a pixel track into a distance from its first position. Lost frames are bridged.

    Args:
        points: `(T, 2)` pixels `(x, y)`, NaN where the point is lost.
        frame_rate: Frames per second.
        pixel_size: Millimetres per pixel at the subject.
        direction: The `(x, y)` along which to measure. By default it is the one in which the
            point moves most.

    Returns:
        A recording in mm, with one value for each frame in which the point was seen.

    Raises:
        TrackingError: The direction is zero, or the point was never seen.
    """
    times, moved = _millimetres(points, frame_rate, pixel_size)
    if direction is None:
        along = _main_direction(moved)
    else:
        along = checks.array("direction", direction, (2,), TrackingError)
    if not along.any():
        raise TrackingError("direction must not be (0, 0)")
    return Waveform(times, moved @ along / np.linalg.norm(along), recorded=True)


def _columns_by_part(table: Table) -> dict[str, dict[str, int]]:
    """For each body part, the places of its x, y and likelihood."""
    header = {simple_name(cells[0]): cells for cells in table.header_rows()}
    if "bodyparts" not in header or not table.has("coords"):
        raise FileError(
            f"{table.path}: has no bodyparts and coords rows, as DeepLabCut's tables do"
        )
    label_rows = [header[key] for key in ("individuals", "bodyparts") if key in header]
    columns: dict[str, dict[str, int]] = {}
    for index, coord in enumerate(table.names or []):
        if coord in _COORDS:
            name = "/".join(row[index] for row in label_rows)
            columns.setdefault(name, {})[coord] = index
    return columns


def _main_direction(moved: Array) -> Array:
    """The first principal axis, signed so that its larger component is positive."""
    centred = moved - moved.mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred).eigenvectors[:, -1]
    larger = axis[np.abs(axis).argmax()]
    return axis if larger > 0 else -axis


def _millimetres(points: ArrayLike, frame_rate: float, pixel_size: float) -> tuple[Array, Array]:
    """The times at which the point was seen, and its `(x, y)` in mm from the first of them."""
    pixels = checks.array("points", points, (None, 2), TrackingError, finite=False)
    seen = np.flatnonzero(np.isfinite(pixels).all(axis=1))
    if not seen.size:
        raise TrackingError("points has no frame in which the point was seen")
    frame_rate = checks.number("frame_rate", frame_rate, above=0, error=TrackingError)
    pixel_size = checks.number("pixel_size", pixel_size, above=0, error=TrackingError)
    return seen / frame_rate, (pixels[seen] - pixels[seen[0]]) * pixel_size
