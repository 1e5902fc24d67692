"""Calibrate cameras together from videos of a ChArUco board."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..._core import checks
from ..._core.checks import Array
from ..._core.errors import FileError
from ..._core.files import PathLike
from ..._core.text import read_toml
from ...motion import pose_math
from .cameras import Camera
from .frames import Grey, TrackingError, in_step, opencv

__all__ = ["Board", "Calibration", "calibrate_cameras"]

_FEWEST_CORNERS = 12
_MOST_FRAMES = 60
_Views = dict[tuple[int, int], tuple[Array, Array]]  # (camera, frame): board points, pixels


@dataclass(frozen=True)
class Board:
    """A ChArUco board under Anipose's names: squares across and down, and lengths in mm."""

    board_x: int
    board_y: int
    square_length: float
    marker_length: float
    marker_bits: int = 4
    dict_size: int = 1000

    def __post_init__(self) -> None:
        for name in ("board_x", "board_y"):
            checks.integer(name, getattr(self, name), minimum=2, maximum=100, error=TrackingError)
        marker = checks.number("marker_length", self.marker_length, above=0, error=TrackingError)
        checks.number("square_length", self.square_length, above=marker, error=TrackingError)
        if self.marker_bits not in (4, 5, 6, 7) or self.dict_size not in (50, 100, 250, 1000):
            raise TrackingError("marker_bits must be 4 to 7, and dict_size 50, 100, 250 or 1000")

    @classmethod
    def read(cls, path: PathLike) -> "Board":
        """From a TOML file with the same keys."""
        try:
            return cls(
                **checks.known_keys(str(path), read_toml(path), cls.__annotations__, FileError)
            )
        except (TypeError, TrackingError) as error:
            raise FileError(f"{path}: {error}") from None

    def _opencv(self) -> Any:
        aruco = opencv().aruco
        bits = self.marker_bits
        codes = aruco.getPredefinedDictionary(
            getattr(aruco, f"DICT_{bits}X{bits}_{self.dict_size}")
        )
        return aruco.CharucoBoard(
            (self.board_x, self.board_y), self.square_length, self.marker_length, codes
        )


@dataclass(frozen=True, eq=False)
class Calibration:
    """Cameras whose world is the first camera's frame.

    Attributes:
        cameras: One for each video.
        error: The RMS reprojection error in pixels.
        board_poses: From frame number to the `(4, 4)` pose of the board, for the frames used.
    """

    cameras: list[Camera]
    error: float
    board_poses: dict[int, Array]


def calibrate_cameras(videos: Sequence[Any], board: Board) -> Calibration:
    """Fit each lens alone, chain the cameras through shared views, and adjust all together.

    `videos` are paths or sequences of frames, in step, of the board in varied poses.
    """
    views, sizes = _detect(videos, board)
    cameras = []
    seen_at = dict[tuple[int, int], Array]()
    for index, size in enumerate(sizes):
        own = [key for key in views if key[0] == index]
        if len(own) < 3:
            raise TrackingError(
                f"camera {index} sees the board in {len(own)} frames, and needs three"
            )
        points, pixels = zip(*(views[key] for key in own), strict=True)
        flags = opencv().CALIB_ZERO_TANGENT_DIST | opencv().CALIB_FIX_K3
        _, matrix, lens, turns, shifts = opencv().calibrateCamera(
            points, pixels, size, None, None, flags=flags
        )
        cameras.append(
            Camera(matrix, lens.ravel(), np.zeros(3), np.zeros(3), size, f"camera {index}")
        )
        vectors = np.hstack([np.reshape(turns, (-1, 3)), np.reshape(shifts, (-1, 3))])
        seen_at |= dict(zip(own, _matrices(vectors), strict=True))
    placed, boards = _chain(seen_at, len(cameras))
    return _adjust([camera._moved(placed[i]) for i, camera in enumerate(cameras)], boards, views)


def _detect(videos: Sequence[Any], board: Board) -> tuple[_Views, list[tuple[int, int]]]:
    pattern = board._opencv()
    greys = [Grey() for _ in videos]
    detector = opencv().aruco.CharucoDetector(pattern)
    corners = pattern.getChessboardCorners().reshape(-1, 3)
    views: _Views = {}
    sizes = []
    stride = 1
    for number, frames in enumerate(in_step(videos)):
        if number % stride:
            continue
        images = [grey(frame) for grey, frame in zip(greys, frames, strict=True)]
        sizes = [(image.shape[1], image.shape[0]) for image in images]
        for index, image in enumerate(images):
            pixels, ids = detector.detectBoard(image)[:2]
            if (
                ids is not None
                and len(ids) >= _FEWEST_CORNERS
                and not pattern.checkCharucoCornersCollinear(ids)
            ):
                views[index, number] = corners[ids.ravel()], pixels.reshape(-1, 2)
        if len({frame for _, frame in views}) > _MOST_FRAMES:  # thin out a long video evenly
            stride *= 2
            views = {key: view for key, view in views.items() if key[1] % stride == 0}
    if not views:
        raise TrackingError("the board is not found in any frame: check its size and dictionary")
    return views, sizes


def _matrices(vectors: Array) -> Array:
    return pose_math.from_vectors(vectors[:, :3], vectors[:, 3:])


def _vector(pose: Array) -> Array:
    return np.append(pose_math.rotation_vectors(pose[:3, :3]), pose[:3, 3])


def _chain(
    seen_at: dict[tuple[int, int], Array], count: int
) -> tuple[dict[int, Array], dict[int, Array]]:
    placed = {0: np.eye(4)}
    boards = dict[int, Array]()
    for _ in range(count):
        for (camera, frame), pose in seen_at.items():
            if camera in placed:
                boards.setdefault(frame, pose_math.inverse(placed[camera]) @ pose)
        for camera in set(range(count)) - set(placed):
            each = np.array(
                [
                    seen_at[camera, f] @ pose_math.inverse(b)
                    for f, b in boards.items()
                    if (camera, f) in seen_at
                ]
            )
            if len(each):
                turn = Rotation.from_matrix(each[:, :3, :3]).mean().as_matrix()
                placed[camera] = pose_math.rigid(
                    turn, np.median(each[:, :3, 3], axis=0), np.zeros(3)
                )
    if lonely := set(range(count)) - set(placed):
        raise TrackingError(f"camera {min(lonely)} never sees the board together with the others")
    return placed, boards


def _adjust(cameras: list[Camera], boards: dict[int, Array], views: _Views) -> Calibration:
    """Levenberg-Marquardt on every lens, camera pose and board pose, with OpenCV's derivatives."""
    cv2 = opencv()
    start = {frame: 12 * len(cameras) + 6 * i for i, frame in enumerate(boards)}
    lenses = [
        [*_vector(c.pose), *c.matrix[[0, 1, 0, 1], [0, 1, 2, 2]], *c.distortions[:2]]
        for c in cameras
    ]
    x = np.concatenate([*lenses, *map(_vector, boards.values())])

    def lens(p: Array) -> tuple[Array, Array]:
        return np.array([[p[6], 0, p[8]], [0, p[7], p[9]], [0, 0, 1]]), np.append(
            p[10:12], np.zeros(3)
        )

    def linearised(x: Array) -> tuple[float, Array, Array]:
        cost = 0.0
        normal = np.zeros((len(x), len(x)))
        slope = np.zeros(len(x))
        for (camera, frame), (points, pixels) in views.items():
            own = np.r_[12 * camera : 12 * camera + 12, start[frame] : start[frame] + 6]
            p = x[own]
            turn, shift, *d = cv2.composeRT(*(p[i : i + 3, None].copy() for i in (12, 15, 0, 3)))
            found, by = cv2.projectPoints(points.astype(float), turn, shift, *lens(p))
            chained = by[:, :6] @ np.block([d[:4], d[4:]])
            rows = np.hstack([chained[:, 6:], by[:, 6:12], chained[:, :6]])
            gap = found.ravel() - pixels.ravel()
            cost += gap @ gap
            normal[np.ix_(own, own)] += rows.T @ rows
            slope[own] += rows.T @ gap
        return cost, normal[6:, 6:], slope[6:]  # the first camera stays put

    state = linearised(x)
    damping = 1e-3
    for _ in range(60):
        cost, normal, slope = state
        trial = x - np.pad(
            np.linalg.solve(normal + damping * np.diag(normal.diagonal()), slope), (6, 0)
        )
        if (tried := linearised(trial))[0] >= cost:
            damping *= 10
            continue
        x = trial
        state = tried
        damping = damping / 10
        if cost - tried[0] < 1e-7 * cost:
            break
    fitted = [
        Camera(*lens(p), p[:3], p[3:6], c.size, c.name)
        for c, p in zip(cameras, x[: 12 * len(cameras)].reshape(-1, 12), strict=True)
    ]
    poses = dict(zip(boards, _matrices(x[12 * len(cameras) :].reshape(-1, 6)), strict=True))
    return Calibration(
        fitted, float(np.sqrt(state[0] / sum(len(v[0]) for v in views.values()))), poses
    )
