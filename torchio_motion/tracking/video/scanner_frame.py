"""Files that tie calibrated cameras to the scanner's frame."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._core.checks import Array
from ..._core.errors import FileError, MotionError
from ..._core.text_files.tables import Table
from ...motion import pose_math
from ...traces.calibration import read_calibration
from ...traces.source import warn_of_unused_columns
from ...traces.units import UNIT_WORDS, factor, headings
from .cameras import Camera, to_scanner, triangulate

__all__ = ["PointFit", "by_matrix", "by_points"]

_RIGID = 1e-3  # the misfit up to which a matrix is a rotation
_TETRAHEDRON = 100 * np.eye(4, 3)


class PointFit(NamedTuple):
    """Cameras in the scanner's frame, the points' RMS misfit in mm, and the change of scale."""

    cameras: list[Camera]
    misfit: float
    scale: float


def by_matrix(cameras: Sequence[Camera], path: Path) -> list[Camera]:
    """Move cameras by a file's 4x4 matrix, which takes points of their world to the scanner's."""
    matrix = read_calibration(path)
    turn = matrix[:3, :3]
    is_rotation = np.allclose(turn @ turn.T, np.eye(3), atol=_RIGID) and np.linalg.det(turn) > 0
    if not is_rotation or not np.isfinite(matrix).all() or any(matrix[3] != (0, 0, 0, 1)):
        raise FileError(f"{path}: must be a rotation and a shift in mm, with no scale or mirror")
    return to_scanner(cameras, _TETRAHEDRON, pose_math.apply(matrix, _TETRAHEDRON))


def by_points(cameras: Sequence[Camera], path: Path) -> PointFit:
    """Move cameras by a table of points: `x`, `y`, `z` in the scanner, and pixels `u0`, `v0`, ...

    A camera that does not see a point has empty cells there.
    """
    table = Table(path, units=UNIT_WORDS)
    try:
        known, pixels = _points(table, len(cameras))
        seen = triangulate(cameras, pixels)
        unseen = np.flatnonzero(np.isnan(seen + known).any(axis=1))
        if unseen.size:
            raise table.error(unseen[0], "needs x, y and z, and the pixels of two cameras")
        moved = to_scanner(cameras, seen, known)
    except FileError:
        raise
    except MotionError as error:
        raise FileError(f"{path}: {error}") from None
    gaps = triangulate(moved, pixels) - known
    misfit = np.sqrt((gaps**2).sum(axis=1).mean())
    scale = np.sqrt(known.var(axis=0).sum() / seen.var(axis=0).sum())
    return PointFit(moved, float(misfit), float(scale))


def _points(table: Table, camera_count: int) -> tuple[Array, Array]:
    """The `(N, 3)` mm of the points, and their `(cameras, N, 2)` pixels."""
    header = headings(table)
    names = [heading.name for heading in header]
    wanted = ["x", "y", "z"]
    for camera in range(camera_count):
        wanted += [f"u{camera}", f"v{camera}"]
    if any(names.count(name) != 1 for name in wanted):
        raise FileError(f"{table.path}: needs one column for each of {', '.join(wanted)}")
    places = [names.index(name) for name in wanted]
    warn_of_unused_columns(table, places)
    rows = table.numbers(places)
    units = [header[place].unit or "mm" for place in places[:3]]
    known = rows[:, :3] * [factor("length", unit, "the unit of a position") for unit in units]
    pixels = rows[:, 3:].reshape(len(rows), camera_count, 2).swapaxes(0, 1)
    return known, pixels
