"""Save a trajectory in our format, or export it."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from .._core import checks
from .._core.checks import Array
from .._core.errors import TrajectoryError, warn
from .._core.files import PathLike, atomic
from .._core.volumes import Volume
from ..motion import Trajectory, bridge, pose_math
from ..motion.trajectory import as_trajectory
from ._formats import bids, fsl, native, spm
from .reference import centroid, reference_volume

__all__ = ["EXPORTS", "write_trajectory"]

EXPORTS = ("torchio-motion", "fsl", "spm", "bids")


def write_trajectory(
    trajectory: Trajectory,
    path: PathLike,
    format: str | None = None,
    interval: float | None = None,
    reference_image: Any = None,
) -> None:
    """Write our own lossless format, or export to `"fsl"`, `"spm"` or `"bids"`.

    Args:
        trajectory: The motion.
        path: Without `format`, `*.par` is FSL, `rp_*.txt` is SPM, `*_motion.tsv` is BIDS, and
            any other name is our own format.
        format: One of the four.
        interval: Resample at this many seconds per row. FSL and SPM store no times, so uneven
            samples need it.
        reference_image: The image that fixes the trajectory's frame and pivot, and FSL's.
    """
    trajectory = as_trajectory(trajectory)
    path = Path(path)
    kind = checks.choice("format", format or _from_name(path.name), EXPORTS)
    reference = None if reference_image is None else reference_volume(reference_image)
    if interval is not None and trajectory.interpolation == "hold":
        trajectory = trajectory.at(bridge(trajectory, interval).times)
    elif interval is not None:
        trajectory = bridge(trajectory, interval)
    if kind != "torchio-motion" and reference:
        trajectory = trajectory.resolve(reference.affine, reference.data.shape)
    if kind == "torchio-motion":
        files = {path: native.text(trajectory)}
    elif kind == "bids":
        files = bids.files(_with_jumps(trajectory), path)
    else:
        files = {path: native.number_lines(_parameters(trajectory, kind, reference), "  ")}
    with contextlib.ExitStack() as stack:
        for name, text in reversed(files.items()):
            stack.enter_context(atomic(name)).write_text(text, encoding="utf-8", newline="\n")


def _from_name(name: str) -> str:
    if name.startswith("rp_") and name.endswith(".txt"):
        return "spm"
    if name.endswith(".par"):
        return "fsl"
    return "bids" if name.endswith("_motion.tsv") else "torchio-motion"


def _with_jumps(trajectory: Trajectory) -> Trajectory:
    """Held poses as samples that any reader can interpolate."""
    rest = Trajectory(trajectory.times[:1], center=trajectory.center, frame=trajectory.frame)
    return trajectory @ rest if trajectory.interpolation == "hold" else trajectory


def _parameters(trajectory: Trajectory, kind: str, reference: Volume | None) -> Array:
    """The six numbers of the correction."""
    steps = np.diff(trajectory.times)
    if len(steps) and np.ptp(steps) > 1e-3 * steps.mean():
        raise TrajectoryError(
            f"{kind} files need evenly spaced samples: give interval= to resample"
        )
    if not reference and (kind == "fsl" or not trajectory._resolved):
        warn(
            f"without reference_image= (--reference-image) the {kind} file takes axial slices and"
            " cannot place the pivot"
        )
    pivot = np.zeros(3) if kind == "spm" else centroid(reference) if reference else None
    degrees = trajectory.degrees
    shifts = trajectory.translation
    if pivot is not None and trajectory.center is not None:
        shifts = shifts + (pose_math.rotation_matrices(degrees) - np.eye(3)) @ (
            pivot - trajectory.center
        )
    if kind == "fsl":
        degrees, shifts = pose_math.to_axes(
            degrees, shifts, fsl.axes(reference.grid if reference else None).T
        )
    back = -np.einsum("nji,nj->ni", pose_math.rotation_matrices(degrees), shifts)
    angles = np.radians(degrees)
    return np.hstack([angles, back] if kind == "fsl" else [back, angles * spm.SIGNS]) + 0.0
