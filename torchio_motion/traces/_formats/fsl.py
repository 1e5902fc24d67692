"""MCFLIRT, eddy, and the pipelines that keep MCFLIRT's numbers: fMRIPrep and HCP.

FSL's frame is voxel index times voxel size, with the first axis reversed if the affine's
determinant is positive. Six parameters mean `R = Rx(-rx) Ry(-ry) Rz(-rz)`, whose inverse is our
own rotation by `(rx, ry, rz)`.
"""

import re

import numpy as np

from ..._core.checks import Array
from ..._core.grid import Grid
from ..._core.tables import Table
from ..._core.text import read_text
from ...motion import Trajectory, pose_math
from ..reference import centroid
from ..source import Source, along_axes, inverted

FMRIPREP = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")
MAT_NAME = re.compile(r"MAT_(\d+)")
_AXIAL = np.diag([-1.0, 1, 1])
_USUAL_CENTRE = np.array([96.0, 96, 64])


def to_world(grid: Grid) -> Array:
    """The matrix from FSL's frame to the world."""
    scaled = np.diag([*grid.spacing, 1])
    if np.linalg.det(grid.affine) > 0:
        scaled[0] = -grid.spacing[0], 0, 0, (grid.shape[0] - 1) * grid.spacing[0]
    return grid.affine @ np.linalg.inv(scaled)


def axes(grid: Grid | None) -> Array:
    """FSL's three axes as world directions."""
    if grid is None:
        return _AXIAL
    left, _, right = np.linalg.svd(to_world(grid)[:3, :3])
    return (left @ right).round(14)


def read_par(source: Source) -> Trajectory:
    if source.table.has(*FMRIPREP):
        return read_fmriprep(source)
    rows = source.rows("MCFLIRT", 6)
    return _movement(source, source.degrees(rows[:, :3]), rows[:, 3:])


def read_fmriprep(source: Source) -> Trajectory:
    table = source.table
    early = ("X", "Y", "Z", "RotX", "RotY", "RotZ")
    rows = table.numbers(early if table.has(*early) else FMRIPREP)
    timed = source.interval is None and table.has("time")
    times = seconds(source, table.numbers(["time"])[:, 0]) if timed else None
    return _movement(source, source.degrees(rows[:, 3:]), rows[:, :3], times)


def seconds(source: Source, times: Array) -> Array:
    """A column named plainly "time", counted from its first value."""
    known = times[np.isfinite(times)]
    if len(known) > 1 and (step := np.median(np.diff(known))) >= 8:
        raise source.error(
            f"its times are {step:g} apart, which may not be seconds: name the unit in the header"
            " or in units=, or give interval="
        )
    return times - known[:1].sum()


def read_hcp(source: Source) -> Trajectory:
    if source.name.endswith("_dt.txt"):
        raise source.error("is detrended and so holds no poses; read Movement_Regressors.txt")
    rows = source.rows("HCP", 12, 6)
    return _movement(source, rows[:, 3:6], rows[:, :3])


def read_eddy(source: Source) -> Trajectory:
    rows = source.table.numbers(range(6))
    # The same parameters, but of the movement itself and about the centre of the grid.
    inverse = _movement(source, source.degrees(rows[:, 3:]), rows[:, :3]).invert()
    return inverse.replace(center=source.reference.grid.center if source.reference else None)


def read_matrices(source: Source) -> Trajectory:
    folder = source.path if source.path.is_dir() else source.path.parent
    files = {int(m[1]): path for path in folder.iterdir() if (m := MAT_NAME.fullmatch(path.name))}
    if not files:
        raise source.error("holds no MAT_0000, MAT_0001, ... files")
    if absent := next((str(i) for i in range(len(files)) if i not in files), None):
        raise source.error(f"lacks MAT_{absent.zfill(4)}")
    rows = [Table(path, read_text(path, 2**16)).numbers() for _, path in sorted(files.items())]
    for index, matrix in enumerate(rows):
        if matrix.shape != (4, 4):
            raise source.error(f"{files[index].name} is not a 4x4 matrix")
    times, corrections = source.timed(np.array(rows))
    if source.reference:
        frame = to_world(source.reference.grid)
        pivot = centroid(source.reference)
        return source.from_matrices(
            times, frame @ inverted(corrections) @ np.linalg.inv(frame), pivot
        )
    source.approximate("taking axial slices over 192x192x128 mm, centred on the scan")
    local = source.from_matrices(times, inverted(corrections), _USUAL_CENTRE)
    return along_axes(times, local.degrees, local.translation, _AXIAL, None)


def _movement(
    source: Source, degrees: Array, back: Array, times: Array | None = None
) -> Trajectory:
    times, rows = source.timed(np.vstack([degrees.T, back.T]).T, times)
    degrees = rows[:, :3]
    shifts = -pose_math.turned(rows[:, :3], rows[:, 3:])
    if not source.reference:
        source.approximate("taking axial slices, and turning about the centre of the scan")
        return along_axes(times, degrees, shifts, _AXIAL, None)
    return along_axes(
        times, degrees, shifts, axes(source.reference.grid), centroid(source.reference)
    )
