"""Pixel tracks, from our tracker or from DeepLabCut, as motion."""

import numpy as np

from ..._core import checks
from ..._core.checks import Array, ArrayLike
from ..._core.errors import FileError
from ..._core.files import PathLike
from ..._core.tables import Table, simple_name
from ...motion import Trajectory, Waveform
from ...traces.geometry import directions
from .frames import TrackingError

__all__ = ["read_keypoints", "to_trajectory", "to_waveform"]


def read_keypoints(path: PathLike, min_likelihood: float = 0.6) -> dict[str, Array]:
    """Each body part's `(T, 2)` pixels from a DeepLabCut table; NaN where it is too uncertain.

    With several animals, names are `"individual/part"`.
    """
    table = Table(path, key="coords")
    rows = {simple_name(cells[0]): cells for cells in table.header_rows()}
    if "bodyparts" not in rows or not table.has("coords"):
        raise FileError(f"{path}: has no bodyparts and coords rows, as DeepLabCut's tables do")
    labels = [rows[key] for key in ("individuals", "bodyparts") if key in rows]
    columns: dict[str, dict[str, int]] = {}
    for index, kind in enumerate(table.names or []):
        if kind in ("x", "y", "likelihood"):
            columns.setdefault("/".join(row[index] for row in labels), {})[kind] = index
    found = {}
    for name, kinds in columns.items():
        if not {"x", "y"} <= kinds.keys():
            raise FileError(f"{path}: {name} lacks its x or y column")
        values = table.numbers([kinds[k] for k in ("x", "y", "likelihood") if k in kinds])
        found[name] = np.where(
            (values[:, 2:] < min_likelihood).any(1, keepdims=True), np.nan, values[:, :2]
        )
    return found


def to_trajectory(
    points: ArrayLike, frame_rate: float, pixel_size: float, axes: str = "RI"
) -> Trajectory:
    """A `(T, 2)` pixel track as translation from its first position. Lost frames are bridged.

    Args:
        points: `(x, y)` in each frame.
        frame_rate: Frames per second.
        pixel_size: mm per pixel at the subject.
        axes: The directions, among R, A, S, L, P and I, in which x and y grow.
    """
    if (world := directions(axes, 2)) is None:
        raise TrackingError(f"axes must be two crossing directions such as 'RI', not {axes!r}")
    times, moved = _millimetres(points, frame_rate, pixel_size)
    return Trajectory(times, None, moved @ world, recorded=True)


def to_waveform(
    points: ArrayLike, frame_rate: float, pixel_size: float, direction: ArrayLike | None = None
) -> Waveform:
    """A pixel track as mm from its first position along `direction`, by default its main one."""
    times, moved = _millimetres(points, frame_rate, pixel_size)
    if direction is None:
        centred = moved - moved.mean(axis=0)
        along = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        along = along * np.sign(along[np.abs(along).argmax()])
    elif not (along := checks.array("direction", direction, (2,), TrackingError)).any():
        raise TrackingError("direction must not be (0, 0)")
    return Waveform(times, moved @ along / np.linalg.norm(along), recorded=True)


def _millimetres(points: ArrayLike, frame_rate: float, pixel_size: float) -> tuple[Array, Array]:
    pixels = checks.array("points", points, (None, 2), TrackingError, finite=False)
    seen = np.flatnonzero(np.isfinite(pixels).all(axis=1))
    if not seen.size:
        raise TrackingError("points has no frame in which the point was seen")
    times = seen / checks.number("frame_rate", frame_rate, above=0, error=TrackingError)
    size = checks.number("pixel_size", pixel_size, above=0, error=TrackingError)
    return times, (pixels[seen] - pixels[seen[0]]) * size
