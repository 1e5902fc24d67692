"""MCFLIRT, eddy, and the pipelines that keep MCFLIRT's numbers: fMRIPrep and HCP.

FSL's frame is voxel index times voxel size, with the first axis reversed if the affine's
determinant is positive. Six parameters mean `R = Rx(-rx) Ry(-ry) Rz(-rz)`, whose inverse is our
own rotation by `(rx, ry, rz)`.
"""

import dataclasses
import re

import numpy as np

from ..._core.checks import Array
from ..._core.grid import Grid
from ..._core.text_files.decoding import read_text
from ..._core.text_files.tables import Table
from ..._core.volumes import Volume
from ...motion import Trajectory, pose_math
from ..geometry import along_axes, correcting_shifts, inverted, translation_about
from ..reference import centroid
from ..source import IntervalError, Source
from . import confounds
from .roles import check_header

MAT_NAME = re.compile(r"MAT_(\d+)")
_AXIAL = np.diag([-1.0, 1, 1])  # FSL's axes in the world, for axial slices
_USUAL_CENTRE = np.array([96.0, 96, 64])  # of a field of view of 192x192x128 mm
_MAX_MATRIX_BYTES = 2**16
_BY_EXCITATION = "eddy_movement_over_time"


def read_par(source: Source) -> Trajectory:
    if confounds.pose_names(source):
        return read_fmriprep(source)
    rows = source.rows("MCFLIRT", 6)
    check_header(source, "MCFLIRT", ["rad"] * 3 + ["mm"] * 3)
    return _movement(source, source.degrees(rows[:, :3]), rows[:, 3:])


def read_fmriprep(source: Source) -> Trajectory:
    rows = confounds.parameters(source, "fMRIPrep", "rad")
    return _movement(source, rows[:, 3:], rows[:, :3], confounds.times(source))


def read_hcp(source: Source) -> Trajectory:
    if source.name.endswith("_dt.txt"):
        raise source.error("is detrended and so holds no poses; read Movement_Regressors.txt")
    if confounds.pose_names(source):
        rows = confounds.parameters(source, "HCP", "deg")
        return _movement(source, rows[:, 3:], rows[:, :3], confounds.times(source))
    rows = source.rows("HCP", 12, 6)
    check_header(source, "HCP", ["mm"] * 3 + ["deg"] * 3)
    return _movement(source, rows[:, 3:6], rows[:, :3])


def read_eddy(source: Source) -> Trajectory:
    """The same parameters, but of the movement itself and about the centre of the grid."""
    if source.name.endswith(_BY_EXCITATION) and source.interval is None:
        source = dataclasses.replace(source, interval=_excitation_interval(source))
    times = None
    if confounds.pose_names(source):
        rows = confounds.parameters(source, "eddy", "rad") * np.tile(_qsipreps_signs(source), 2)
        times = confounds.times(source)
    else:
        rows = source.table.numbers(range(6))
        check_header(source, "eddy", ["mm"] * 3 + ["rad"] * 3)
        rows[:, 3:] = source.degrees(rows[:, 3:])
    movement = _movement(source, rows[:, 3:], rows[:, :3], times).invert()
    if source.reference is None:
        return movement
    return movement.replace(center=source.reference.grid.center)


def read_matrices(source: Source) -> Trajectory:
    times, corrections = source.timed(_matrices_in_folder(source))
    movements = inverted(corrections)
    if source.reference is None:
        source.warn_approximate("taking axial slices over 192x192x128 mm, centred on the scan")
        local = Trajectory.from_matrices(times, movements, _USUAL_CENTRE)
        return along_axes(times, local.degrees, local.translation, _AXIAL, None)
    frame = _to_world(source.reference.grid)
    in_world = frame @ movements @ np.linalg.inv(frame)
    return Trajectory.from_matrices(times, in_world, centroid(source.reference), recorded=True)


def parameters(trajectory: Trajectory, reference: Volume | None) -> Array:
    """The `(N, 6)` rows of a `*.par` file: radians, then mm."""
    translation = trajectory.translation
    axes = _AXIAL
    if reference is not None:
        translation = translation_about(trajectory, centroid(reference))
        axes = _axes(reference.grid)
    degrees, translation = pose_math.to_axes(trajectory.degrees, translation, axes.T)
    return np.hstack([np.radians(degrees), correcting_shifts(degrees, translation)])


def _excitation_interval(source: Source) -> float:
    """The seconds per row of a file that has one for each slice, or group of multiband slices."""
    start = source.path.name[: source.name.rindex(_BY_EXCITATION)]
    by_volume = source.path.with_name(f"{start}eddy_parameters")
    repetition_time = source.sidecar_interval()
    if repetition_time is not None and by_volume.is_file():
        volumes = Table(by_volume, read_text(by_volume, source.max_bytes)).numbers()
        excitations, left_over = divmod(len(source.table.numbers()), len(volumes))
        if not left_over:
            return repetition_time / excitations
    raise IntervalError(
        f"{source.path}: FSL's eddy writes a row for each excitation here, and not for each volume:"
        " give interval= (--interval), the repetition time divided by the number of slices or"
        " multiband groups"
    )


def _qsipreps_signs(source: Source) -> Array:
    """Where QSIPrep lists eddy currents too, it has negated each axis that runs against RAS."""
    if not confounds.has_column(source, r"eddy_ec_\d+"):
        return np.ones(3)
    axes = _AXIAL if source.reference is None else _axes(source.reference.grid)
    return np.where(np.diag(axes) < 0, -1.0, 1.0)


def _to_world(grid: Grid) -> Array:
    """The matrix from FSL's frame to the world."""
    from_voxels = np.diag([*grid.spacing, 1])
    if np.linalg.det(grid.affine) > 0:
        from_voxels[0, 0] = -grid.spacing[0]
        from_voxels[0, 3] = (grid.shape[0] - 1) * grid.spacing[0]
    return grid.affine @ np.linalg.inv(from_voxels)


def _axes(grid: Grid) -> Array:
    """FSL's three axes as world directions, with any shear taken out."""
    left, _, right = np.linalg.svd(_to_world(grid)[:3, :3])
    axes: Array = left @ right
    return axes.round(14)


def _matrices_in_folder(source: Source) -> Array:
    folder = source.path if source.path.is_dir() else source.path.parent
    files = {}
    for path in folder.iterdir():
        match = MAT_NAME.fullmatch(path.name)
        if match:
            files[int(match[1])] = path
    if not files:
        raise source.error("holds no MAT_0000, MAT_0001, ... files")

    matrices = []
    for number in range(len(files)):
        if number not in files:
            raise source.error(f"lacks MAT_{number:04}")
        path = files[number]
        matrix = Table(path, read_text(path, _MAX_MATRIX_BYTES)).numbers()
        if matrix.shape != (4, 4):
            raise source.error(f"{path.name} is not a 4x4 matrix")
        matrices.append(matrix)
    return np.array(matrices)


def _movement(
    source: Source, degrees: Array, shifts: Array, times: Array | None = None
) -> Trajectory:
    """The movement that corrections by `(N, 3)` degrees and mm in FSL's frame undo."""
    # Stacked this way, each column is contiguous, which makes long files much quicker.
    times, rows = source.timed(np.vstack([degrees.T, shifts.T]).T, times)
    degrees = rows[:, :3]
    translation = -pose_math.turned(degrees, rows[:, 3:])
    if source.reference is None:
        source.warn_approximate("taking axial slices, and turning about the centre of the scan")
        return along_axes(times, degrees, translation, _AXIAL, None)
    return along_axes(times, degrees, translation, _axes(source.reference.grid), source.centroid)
