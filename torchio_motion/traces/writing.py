"""Save a trajectory in our format, or export it."""

import contextlib
from pathlib import Path
from typing import Literal, TypeAlias, get_args

import numpy as np

from .._core import checks
from .._core.checks import Array
from .._core.errors import TrajectoryError, warn
from .._core.files import PathLike, atomic
from .._core.volumes import ImageLike, Volume
from ..motion import Trajectory, bridge, framewise_displacement
from ..motion.trajectory import as_trajectory
from ._formats import bids, confounds, fsl, native, spm
from ._formats.native import slices_text, trajectory_text
from .reference import centroid, reference_volume

__all__ = [
    "EXPORTS",
    "Export",
    "realignment_text",
    "slices_text",
    "trajectory_text",
    "write_trajectory",
]

Export: TypeAlias = Literal["torchio-motion", "fsl", "spm", "fmriprep", "bids"]
EXPORTS: tuple[Export, ...] = get_args(Export)

_EVEN = 1e-3  # the share of their mean by which the steps of evenly spaced samples may differ


def write_trajectory(
    trajectory: Trajectory,
    path: PathLike,
    format: Export | None = None,
    interval: float | None = None,
    reference_image: ImageLike | None = None,
) -> None:
    """Write our own lossless format, or export to FSL, SPM, fMRIPrep or BIDS motion.

    Args:
        trajectory: The motion to write.
        path: The file. Without `format`, `*.par` is FSL, `rp_*.txt` is SPM, `*_motion.tsv` is BIDS,
            and any other name is our own format.
        format: `"torchio-motion"`, `"fsl"`, `"spm"`, `"fmriprep"` or `"bids"`. A BIDS export also
            writes the files that describe the table, beside it.
        interval: The time in seconds between the rows, if the motion is to be resampled. FSL, SPM
            and fMRIPrep store no times, so uneven samples need it.
        reference_image: The image that fixes the axes and the pivot of the motion. FSL's numbers
            are relative to it too.

    Warns:
        MotionWarning: An FSL or SPM file needs `reference_image` to place the pivot.

    Raises:
        TrajectoryError: The samples are uneven, and the format stores no times.
        FileError: The file cannot be written.
    """
    trajectory = as_trajectory(trajectory)
    path = Path(path)
    kind = checks.choice("format", format or _format_from_name(path.name), EXPORTS)
    if interval is not None:
        trajectory = _resampled(trajectory, interval)
    reference = None
    if reference_image is not None:
        reference = reference_volume(reference_image)
        trajectory = trajectory.resolve(reference.affine, reference.data.shape)

    if kind == "torchio-motion":
        files = {path: trajectory_text(trajectory)}
    elif kind == "bids":
        files = bids.files(_with_jumps(trajectory), path)
    else:
        files = {path: realignment_text(trajectory, kind, reference)}

    # The stack unwinds backwards, so the last file appears only after those that describe it.
    with contextlib.ExitStack() as stack:
        for name, text in reversed(files.items()):
            partial = stack.enter_context(atomic(name))
            partial.write_text(text, encoding="utf-8", newline="\n")


def realignment_text(trajectory: Trajectory, kind: Export, reference: Volume | None) -> str:
    """The content of an FSL, SPM or fMRIPrep file."""
    parameters = _parameters(trajectory, kind, reference)
    if kind != "fmriprep":
        return native.number_lines(parameters, "  ")
    about_centroid = trajectory
    if reference is not None:
        center = centroid(reference)
        about_centroid = Trajectory.from_matrices(trajectory.times, trajectory.matrices(), center)
    return confounds.fmriprep_text(parameters, framewise_displacement(about_centroid, "jenkinson"))


def _format_from_name(name: str) -> Export:
    if name.startswith("rp_") and name.endswith(".txt"):
        return "spm"
    if name.endswith(".par"):
        return "fsl"
    if name.endswith("_motion.tsv"):
        return "bids"
    return "torchio-motion"


def _resampled(trajectory: Trajectory, interval: float) -> Trajectory:
    even = bridge(trajectory, interval)
    if trajectory.interpolation == "hold":
        return trajectory.at(even.times)
    return even


def _with_jumps(trajectory: Trajectory) -> Trajectory:
    """Held poses as samples that any reader can interpolate."""
    if trajectory.interpolation != "hold":
        return trajectory
    # Composing with a linear trajectory adds a sample just before each jump.
    rest = Trajectory(trajectory.times[:1], center=trajectory.center, frame=trajectory.frame)
    return trajectory @ rest


def _parameters(trajectory: Trajectory, kind: Export, reference: Volume | None) -> Array:
    """The `(N, 6)` numbers of an FSL or SPM file."""
    steps = np.diff(trajectory.times)
    if len(steps) and np.ptp(steps) > _EVEN * steps.mean():
        raise TrajectoryError(
            f"{kind} files need evenly spaced samples: give interval= to resample"
        )
    placed = trajectory.frame == "world" and trajectory.center is not None
    if reference is None and (kind != "spm" or not placed):
        warn(
            f"without reference_image= (--reference-image) the {kind} file takes axial slices and"
            " cannot place the pivot"
        )
    if kind == "spm":
        parameters = spm.parameters(trajectory)
    else:
        parameters = fsl.parameters(trajectory, reference)
    return parameters + 0.0  # turns -0.0 into 0.0
