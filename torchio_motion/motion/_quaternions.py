"""Unit quaternions as `(4, ...)` arrays of `w, x, y, z`.

The components come first so that each is contiguous, which makes the arithmetic fast.
"""

import numpy as np

from .._core.checks import Array

# A floor that keeps a division by the length of a vector finite.
_TINY = 1e-100


def cos_and_sin(radians: Array) -> tuple[Array, Array]:
    """Both from one tangent, which takes a fraction of the time of NumPy's own two."""
    tangent = np.tan(radians / 2)
    square = tangent * tangent
    divisor = 1 + square
    return (1 - square) / divisor, 2 * tangent / divisor


def from_degrees(degrees: Array) -> Array:
    """The quaternions of `(N, 3)` pitch, roll and yaw."""
    cosines, sines = cos_and_sin(np.radians(degrees.T, order="C") / 2)
    cx, cy, cz = cosines
    sx, sy, sz = sines
    w = cz * cy * cx + sz * sy * sx
    x = cz * cy * sx - sz * sy * cx
    y = cz * sy * cx + sz * cy * sx
    z = sz * cy * cx - cz * sy * sx
    return np.array([w, x, y, z])


def from_vectors(vectors: Array) -> Array:
    """The quaternions of `(..., 3)` rotation vectors in radians."""
    x = vectors[..., 0]
    y = vectors[..., 1]
    z = vectors[..., 2]
    angle = np.sqrt(x * x + y * y + z * z) + _TINY
    factor = np.sin(angle / 2) / angle
    return np.array([np.cos(angle / 2), factor * x, factor * y, factor * z])


def to_vectors(quaternions: Array) -> Array:
    """The `(N, 3)` rotation vectors, of at most half a turn, of `(4, N)` quaternions."""
    w = quaternions[0]
    axis = quaternions[1:]
    length = np.sqrt((axis * axis).sum(axis=0)) + _TINY
    angle = np.copysign(2 * np.arctan2(length, np.abs(w)), w)
    return np.ascontiguousarray((axis * (angle / length)).T)


def from_matrices(rotations: Array) -> Array:
    """The quaternions of `(N, 3, 3)` rotation matrices."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotations.transpose(1, 2, 0)
    # This is 4 q q^T, so each row is a multiple of q. The longest row is the most precise.
    multiples = np.array(
        [
            [1 + xx + yy + zz, zy - yz, xz - zx, yx - xy],
            [zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx],
            [xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy],
            [yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz],
        ]
    )
    longest = multiples.diagonal().argmax(axis=1)
    rows = multiples[longest, :, np.arange(len(rotations))].T
    quaternions: Array = rows / np.sqrt((rows * rows).sum(axis=0))
    return quaternions


def to_matrices(quaternions: Array) -> Array:
    """The `(..., 3, 3)` rotation matrices."""
    w, x, y, z = quaternions
    halves = np.empty((*w.shape, 3, 3))
    halves[..., 0, 0] = 0.5 - y * y - z * z
    halves[..., 0, 1] = x * y - w * z
    halves[..., 0, 2] = x * z + w * y
    halves[..., 1, 0] = x * y + w * z
    halves[..., 1, 1] = 0.5 - x * x - z * z
    halves[..., 1, 2] = y * z - w * x
    halves[..., 2, 0] = x * z - w * y
    halves[..., 2, 1] = y * z + w * x
    halves[..., 2, 2] = 0.5 - x * x - y * y
    halves *= 2
    return halves


def along_arcs(starts: Array, ends: Array, arcs: Array, fractions: Array) -> Array:
    """Interpolate along the shortest arcs between pairs of quaternions.

    Args:
        starts: `(4, M)` quaternions at which the arcs start.
        ends: `(4, M)` quaternions at which they end.
        arcs: `(N,)` numbers of the arc on which each result lies.
        fractions: `(N,)` shares of that arc, from 0 to 1.

    Returns:
        `(4, N)` quaternions.
    """
    # A quaternion and its negative are the same rotation, and the nearer gives the shorter arc.
    chords = ends * np.copysign(1, (starts * ends).sum(axis=0)) - starts
    inwards = (chords * starts).sum(axis=0)
    tangents = chords - inwards * starts
    sines = np.sqrt((tangents * tangents).sum(axis=0))
    angles = np.arctan2(sines, 1 + inwards)
    tangents /= sines + _TINY
    cos, sin = cos_and_sin(fractions * angles[arcs])
    quaternions: Array = cos * starts.take(arcs, axis=1) + sin * tangents.take(arcs, axis=1)
    return quaternions
