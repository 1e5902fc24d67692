"""Levenberg-Marquardt on every lens, camera pose and board pose, with OpenCV's derivatives.

The unknowns are one vector. Each camera has 12: a rotation vector, a translation, and `fx, fy, cx,
cy, k1, k2`. After all cameras, each pose of the board has 6: a rotation vector and a translation.
"""

from typing import NamedTuple

import numpy as np

from ..._core.checks import Array
from ...motion import pose_math
from .board import View
from .cameras import Camera
from .frames import opencv

_PER_POSE = 6
_PER_CAMERA = 12
_MOST_STEPS = 60
_CONVERGED = 1e-7  # the share of the cost that a step must save for another to follow


class _Linearised(NamedTuple):
    """For the errors `e` in pixels and their Jacobian `J`: `e^T e`, `J^T J` and `J^T e`."""

    cost: float
    normal: Array
    slope: Array


def adjust(
    cameras: list[Camera], boards: dict[int, Array], views: list[View]
) -> tuple[list[Camera], dict[int, Array], float]:
    """The cameras and board poses that best explain the views, and the RMS error in pixels."""
    first_board = _PER_CAMERA * len(cameras)
    board_starts = {frame: first_board + _PER_POSE * i for i, frame in enumerate(boards)}
    start = np.concatenate([*map(_camera_vector, cameras), *map(_pose_vector, boards.values())])
    unknowns, cost = _minimise(start, views, board_starts)

    fitted = []
    for camera, own in zip(cameras, unknowns[:first_board].reshape(-1, _PER_CAMERA), strict=True):
        matrix, distortions = _lens(own)
        fitted.append(Camera(matrix, distortions, own[:3], own[3:6], camera.size, camera.name))
    vectors = unknowns[first_board:].reshape(-1, _PER_POSE)
    poses = pose_math.from_vectors(vectors[:, :3], vectors[:, 3:])
    corners = sum(len(view.points) for view in views)
    return fitted, dict(zip(boards, poses, strict=True)), float(np.sqrt(cost / corners))


def _minimise(
    unknowns: Array, views: list[View], board_starts: dict[int, int]
) -> tuple[Array, float]:
    free = slice(_PER_POSE, None)  # the first camera stays put
    current = _linearise(unknowns, views, board_starts)
    damping = 1e-3
    for _ in range(_MOST_STEPS):
        normal = current.normal[free, free]
        damped = normal + damping * np.diag(normal.diagonal())
        trial = unknowns.copy()
        trial[free] -= np.linalg.solve(damped, current.slope[free])
        tried = _linearise(trial, views, board_starts)
        if tried.cost >= current.cost:
            damping *= 10
            continue
        converged = current.cost - tried.cost < _CONVERGED * current.cost
        unknowns = trial
        current = tried
        damping /= 10
        if converged:
            break
    return unknowns, current.cost


def _linearise(unknowns: Array, views: list[View], board_starts: dict[int, int]) -> _Linearised:
    cost = 0.0
    normal = np.zeros((len(unknowns), len(unknowns)))
    slope = np.zeros(len(unknowns))
    for view in views:
        of_camera = _PER_CAMERA * view.camera + np.arange(_PER_CAMERA)
        of_board = board_starts[view.frame] + np.arange(_PER_POSE)
        errors, jacobian = _reproject(view, unknowns[of_camera], unknowns[of_board])
        own = np.concatenate([of_camera, of_board])
        cost += float(errors @ errors)
        normal[np.ix_(own, own)] += jacobian.T @ jacobian
        slope[own] += jacobian.T @ errors
    return _Linearised(cost, normal, slope)


def _reproject(view: View, camera: Array, board: Array) -> tuple[Array, Array]:
    """A view's errors, and their derivatives by the camera's unknowns and then the board's."""
    cv2 = opencv()
    vectors = (board[:3], board[3:], camera[:3], camera[3:6])
    turn, shift, *blocks = cv2.composeRT(*(vector[:, None].copy() for vector in vectors))
    # The eight blocks differentiate the turn, and then the shift, by each of the four vectors.
    composed_by_vectors = np.block([blocks[:4], blocks[4:]])

    matrix, distortions = _lens(camera)
    points = view.points.astype(float)
    pixels, derivatives = cv2.projectPoints(points, turn, shift, matrix, distortions)
    by_poses = derivatives[:, :_PER_POSE] @ composed_by_vectors
    by_board = by_poses[:, :_PER_POSE]
    by_camera = by_poses[:, _PER_POSE:]
    by_lens = derivatives[:, _PER_POSE:_PER_CAMERA]
    return pixels.ravel() - view.pixels.ravel(), np.hstack([by_camera, by_lens, by_board])


def _pose_vector(pose: Array) -> Array:
    return np.append(pose_math.rotation_vectors(pose[:3, :3]), pose[:3, 3])


def _camera_vector(camera: Camera) -> Array:
    focal_lengths = camera.matrix.diagonal()[:2]
    centre = camera.matrix[:2, 2]
    radial = camera.distortions[:2]
    return np.concatenate([_pose_vector(camera.pose), focal_lengths, centre, radial])


def _lens(camera_vector: Array) -> tuple[Array, Array]:
    fx, fy, cx, cy, k1, k2 = camera_vector[_PER_POSE:]
    matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
    return matrix, np.array([k1, k2, 0, 0, 0])
