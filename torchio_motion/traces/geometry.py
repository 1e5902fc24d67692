"""The axes, pivots and matrices in which other programs state a motion."""

import numpy as np

from .._core.checks import Array
from ..motion import Trajectory, pose_math

__all__ = [
    "LPS",
    "affines",
    "along_axes",
    "correcting_shifts",
    "directions",
    "inverted",
    "misfit_of_rotations",
    "translation_about",
]

LPS = np.diag([-1.0, -1, 1, 1])  # from LPS to RAS, and back
_LETTERS = "RASLPI"


def directions(letters: object, count: int) -> Array | None:
    """The world direction of each letter of a code such as `"RAS"`.

    Returns:
        `(count, 3)` unit vectors, or `None` unless the code has `count` letters that lie along
        different axes.
    """
    code = str(letters)
    if len(code) != count or any(letter not in _LETTERS for letter in code):
        return None
    places = [_LETTERS.index(letter) for letter in code]
    if len({place % 3 for place in places}) != count:
        return None
    return np.vstack([np.eye(3), -np.eye(3)])[places]


def along_axes(
    times: Array, degrees: Array, shifts: Array, axes: Array, center: Array | None
) -> Trajectory:
    """A recording from movements given along `axes`, whose columns are world directions."""
    world_degrees, world_shifts = pose_math.to_axes(degrees, shifts, axes)
    return Trajectory(times, world_degrees, world_shifts, center, recorded=True)


def translation_about(trajectory: Trajectory, pivot: Array) -> Array:
    """The `(N, 3)` mm of the same movement about `pivot`, if the trajectory's own is known."""
    if trajectory.center is None:
        return trajectory.translation
    turns = pose_math.rotation_matrices(trajectory.degrees)
    translation: Array = trajectory.translation + (turns - np.eye(3)) @ (pivot - trajectory.center)
    return translation


def correcting_shifts(degrees: Array, translation: Array) -> Array:
    """The `(N, 3)` translations of the inverse movements, `-R^T t`."""
    undone: Array = np.einsum("nji,nj->ni", pose_math.rotation_matrices(degrees), translation)
    return -undone


def affines(rows: Array) -> Array:
    """`(N, 4, 4)` matrices from rows of 12 or 16 numbers, row by row."""
    matrices = np.tile(np.eye(4), (len(rows), 1, 1))
    matrices.reshape(-1, 16)[:, : rows.shape[1]] = rows
    return matrices


def misfit_of_rotations(rows: Array) -> Array:
    """For each row of 12 numbers, how far its 3x3 part is from orthogonal."""
    turns = rows.reshape(-1, 3, 4)[:, :, :3]
    misfit: Array = np.abs(turns @ turns.swapaxes(1, 2) - np.eye(3)).max(axis=(1, 2))
    return misfit


def inverted(matrices: Array) -> Array:
    """The inverses of `(N, 4, 4)` matrices that should be rigid."""
    Trajectory.from_matrices(np.arange(len(matrices)), matrices)  # refuses those that are not
    return np.linalg.inv(matrices)
