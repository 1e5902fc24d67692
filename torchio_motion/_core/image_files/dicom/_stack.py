"""Whether slices, be they files or frames, make one even stack."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...checks import Array
from ...errors import ImageError, warn

READER = "GDCMImageIO"
CONVERT = "convert it with dcm2niix"
_SAME_AXES = 1e-3  # mm for each voxel
_SAME_POSITION = 1e-3  # mm
_EVEN_ENOUGH = 0.1  # of the distance between slices


def are_parallel(in_plane: Array, other: Array) -> bool:
    """Whether two slices have the same `(3, 2)` steps in mm from voxel to voxel."""
    return np.allclose(in_plane, other, rtol=0, atol=_SAME_AXES)


def not_one_volume(first: str, second: str) -> ImageError:
    return ImageError(
        f"{first} and {second} differ in size or orientation, as in a localizer, so the series is"
        " not one volume"
    )


def normal_of(in_plane: Array) -> Array:
    """The unit vector across slices with these `(3, 2)` steps."""
    normal = np.cross(*in_plane.T)
    return np.asarray(normal / np.linalg.norm(normal))


def by_position(positions: Array, in_plane: Array) -> list[list[int]]:
    """The indices of the slices at each place along the normal, from their `(N, 3)` corners."""
    heights = positions @ normal_of(in_plane)
    order = np.argsort(heights, kind="stable")
    starts = 1 + np.flatnonzero(np.diff(heights[order]) >= _SAME_POSITION)
    return [sorted(group.tolist()) for group in np.split(order, starts)]


def check_spacing(source: Path, positions: Array, in_plane: Array, names: Sequence[str]) -> None:
    """Refuse uneven gaps between two or more sorted `(N, 3)` corners, and warn of a shear."""
    normal = normal_of(in_plane)
    gaps = np.diff(positions @ normal)
    usual_gap = float(np.median(gaps))
    worst = int(np.argmax(np.abs(gaps - usual_gap)))
    if abs(gaps[worst] - usual_gap) > _EVEN_ENOUGH * usual_gap:
        raise ImageError(
            f"slices are missing or unevenly spaced: {names[worst]} and {names[worst + 1]} are"
            f" {gaps[worst]:.4g} mm apart, and most are {usual_gap:.4g} mm"
        )
    sideways = float(np.linalg.norm(np.cross(positions[-1] - positions[0], normal)))
    if sideways > np.linalg.norm(in_plane, axis=0).min() / 2:
        warn(
            f"{source}: the stack leans by {sideways:.3g} mm from end to end, and is read as"
            f" straight, as TorchIO reads it; to keep the shear, {CONVERT}"
        )
