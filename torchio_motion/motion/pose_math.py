"""Rigid poses as Euler angles, rotation matrices and 4x4 matrices."""

import numpy as np

from .._core.checks import Array
from . import _quaternions

__all__ = [
    "after",
    "apply",
    "cross_matrices",
    "euler_degrees",
    "from_rotation_vectors",
    "from_vectors",
    "inverse",
    "is_identity",
    "mean",
    "rigid",
    "rotation_matrices",
    "rotation_vectors",
    "to_axes",
    "turned",
]

_CHUNK = 1 << 15  # poses whose arrays stay in the cache
_IDENTITY = np.eye(4)
_PLANES = ((1, 2), (2, 0), (0, 1))  # the axes that pitch, roll and yaw turn
_CROSS_MATRICES = np.cross(np.eye(3), np.eye(3)[:, None]).reshape(3, 9)  # a row for each axis


def rotation_matrices(degrees: Array) -> Array:
    """`Rz(yaw) Ry(roll) Rx(pitch)` for `(..., 3)` angles in the order pitch, roll, yaw."""
    radians = np.radians(np.transpose(degrees), order="C")
    cx, cy, cz = np.cos(radians)
    sx, sy, sz = np.sin(radians)
    rows = [
        [cz * cy, cz * sy * sx - sz * cx, cz * sy * cx + sz * sx],
        [sz * cy, sz * sy * sx + cz * cx, sz * sy * cx - cz * sx],
        [-sy, cy * sx, cy * cx],
    ]
    return np.ascontiguousarray(np.array(rows).T.swapaxes(-1, -2))


def euler_degrees(rotations: Array) -> Array:
    """The inverse of `rotation_matrices`; at 90 degrees of roll, yaw is taken as zero."""
    r = rotations
    level = np.hypot(r[..., 0, 0], r[..., 1, 0])
    yaw = np.where(level < 1e-12, 0.0, np.arctan2(r[..., 1, 0], r[..., 0, 0]))
    # Pitch from the matrix with that yaw undone stays exact next to the gimbal lock.
    cos = np.cos(yaw)
    sin = np.sin(yaw)
    pitch = np.arctan2(
        sin * r[..., 0, 2] - cos * r[..., 1, 2], cos * r[..., 1, 1] - sin * r[..., 0, 1]
    )
    roll = np.arctan2(-r[..., 2, 0], level)
    # Adding zero turns -0.0 into 0.0.
    degrees: Array = np.degrees(np.stack([pitch, roll, yaw], axis=-1)) + 0.0
    return degrees


def rotation_vectors(rotations: Array) -> Array:
    """Axis times angle in radians, for `(..., 3, 3)` matrices."""
    quaternions = _quaternions.from_matrices(np.reshape(rotations, (-1, 3, 3)))
    return _quaternions.to_vectors(quaternions).reshape(np.shape(rotations)[:-1])


def from_rotation_vectors(vectors: Array) -> Array:
    """The inverse of `rotation_vectors`."""
    return _quaternions.to_matrices(_quaternions.from_vectors(np.asarray(vectors, float)))


def cross_matrices(vectors: Array) -> Array:
    """The matrices that take `x` to `cross(v, x)`, for `(..., 3)` vectors `v`."""
    matrices: Array = (vectors @ _CROSS_MATRICES).reshape(*vectors.shape, 3)
    return matrices


def rigid(rotations: Array, translation: Array, center: Array) -> Array:
    """4x4 matrices of `x' = R (x - c) + c + t`."""
    matrices = np.zeros((*rotations.shape[:-2], 4, 4))
    matrices[..., :3, :3] = rotations
    # One product of a tall matrix is many times faster than a product for each pose.
    turned_center = (rotations.reshape(-1, 3) @ center).reshape(rotations.shape[:-1])
    matrices[..., :3, 3] = center - turned_center + translation
    matrices[..., 3, 3] = 1
    return matrices


def from_vectors(vectors: Array, translation: Array, center: Array | None = None) -> Array:
    """`rigid` from `(..., 3)` rotation vectors, by default about the origin."""
    turns = from_rotation_vectors(vectors)
    return rigid(turns, translation, np.zeros(3) if center is None else center)


def after(matrices: Array, first: Array) -> Array:
    """`matrices @ first` for one square matrix `first`, as a single fast product."""
    product: Array = matrices.reshape(-1, len(first)) @ first
    return product.reshape(matrices.shape)


def inverse(matrices: Array) -> Array:
    """The inverses of rigid 4x4 matrices."""
    back = matrices[..., :3, :3].swapaxes(-1, -2)
    return rigid(back, -(back @ matrices[..., :3, 3:])[..., 0], np.zeros(3))


def mean(matrices: Array, center: Array) -> Array:
    """The `(..., 4, 4)` rigid pose nearest to `(..., N, 4, 4)` poses, about a `(3,)` point."""
    average = matrices.mean(axis=-3)
    left, _, right = np.linalg.svd(average[..., :3, :3])
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    translation = average[..., :3, :3] @ center + average[..., :3, 3] - center
    return rigid(left @ right, translation, center)


def apply(matrices: Array, points: Array) -> Array:
    """Move `(M, 3)` points by `(..., 4, 4)` matrices, giving `(..., M, 3)`."""
    moved: Array = points @ matrices[..., :3, :3].swapaxes(-1, -2) + matrices[..., None, :3, 3]
    return moved


def to_axes(degrees: Array, translation: Array, axes: Array) -> tuple[Array, Array]:
    """Express poses along the world's axes, given them along the columns of `axes`.

    The columns are orthonormal, and may be of either hand.
    """
    signs = np.diag(axes)
    if np.array_equal(np.abs(axes), np.eye(3)):
        return degrees * (signs * signs.prod()) + 0.0, translation * signs + 0.0
    return euler_degrees(axes @ rotation_matrices(degrees) @ axes.T), translation @ axes.T


def turned(degrees: Array, vectors: Array) -> Array:
    """Each of `(N, 3)` vectors rotated by its own angles, without building the matrices."""
    if len(degrees) > _CHUNK:
        result = np.empty((3, len(degrees))).T
        for start in range(0, len(degrees), _CHUNK):
            piece = slice(start, start + _CHUNK)
            result[piece] = turned(degrees[piece], vectors[piece])
        return result
    cosines, sines = _quaternions.cos_and_sin(np.radians(degrees.T, order="C"))
    components = list(vectors.T)
    for cos, sin, (first, second) in zip(cosines, sines, _PLANES, strict=True):
        x = components[first]
        y = components[second]
        components[first] = cos * x - sin * y
        components[second] = sin * x + cos * y
    return np.array(components).T


def is_identity(matrices: Array) -> Array:
    """Which poses move nothing, up to rounding."""
    gaps = (matrices - _IDENTITY).reshape(*matrices.shape[:-2], 16)
    still: Array = np.einsum("...i,...i", gaps, gaps) < 1e-18
    return still
