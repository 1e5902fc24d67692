"""Calibrated cameras, in OpenCV's pinhole model with lens distortion."""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from ..._core import checks
from ..._core.checks import Array, ArrayLike, PlainData
from ..._core.errors import FileError, MotionError
from ..._core.files import PathLike, write_text
from ..._core.text_files.decoding import read_toml
from ...motion import pose_math
from ..errors import TrackingError
from ..markers.fit import rigid_fits
from .frames import opencv

__all__ = ["Camera", "read_cameras", "to_scanner", "triangulate", "write_cameras"]

World: TypeAlias = Literal["scanner", "rig"]

# Version 2 adds the mark of the scanner's frame. A file without it is still written as version 1.
_FORMAT_VERSION = 2
_WORLD_KEY = "torchio_motion_world"
_VERSION_KEY = "torchio_motion_version"
_SHAPES: dict[str, tuple[int | None, ...]] = {
    "matrix": (3, 3),
    "distortions": (None,),
    "rotation": (3,),
    "translation": (3,),
    "size": (2,),
}
_DISTORTION_COUNTS = (4, 5, 8, 12, 14)  # of OpenCV's lens models
_WORST_MISFIT = 0.1  # of two sets of the same points, as a share of their RMS radius


@dataclass(frozen=True, init=False, eq=False)
class Camera:
    """One camera, under the names of an Anipose file.

    Args:
        matrix: The `(3, 3)` intrinsics, in pixels.
        distortions: OpenCV's `k1, k2, p1, p2, k3`.
        rotation: The turn from the world to the camera, as a `(3,)` vector in radians.
        translation: The `(3,)` shift from the world to the camera, in mm.
        size: The width and height of a frame, in pixels.
        name: A label.
        world: `"scanner"` if the world is known to be the scanner's RAS+ mm, and `"rig"` if it is
            only a frame that the cameras share. By default the caller vouches for it.

    Raises:
        TrackingError: An array has the wrong shape, or a focal length is not positive.
    """

    matrix: Array
    distortions: Array
    rotation: Array
    translation: Array
    size: Array
    name: str = ""
    world: World | None = None

    def __init__(
        self,
        matrix: ArrayLike,
        distortions: ArrayLike,
        rotation: ArrayLike,
        translation: ArrayLike,
        size: ArrayLike,
        name: str = "",
        world: World | None = None,
    ) -> None:
        given = (matrix, distortions, rotation, translation, size)
        for (key, shape), value in zip(_SHAPES.items(), given, strict=True):
            object.__setattr__(self, key, checks.array(key, value, shape, TrackingError))
        object.__setattr__(self, "name", name)
        if world is not None:
            checks.choice("world", world, get_args(World), TrackingError)
        object.__setattr__(self, "world", world)
        if len(self.distortions) not in _DISTORTION_COUNTS or self.matrix.diagonal().min() <= 0:
            raise TrackingError("a camera needs positive focal lengths and OpenCV's distortions")

    @property
    def pose(self) -> Array:
        """The `(4, 4)` matrix from the world to the camera."""
        return pose_math.from_vectors(self.rotation, self.translation)

    def project(self, points: ArrayLike) -> Array:
        """Find where world points appear.

        Args:
            points: `(N, 3)` world mm.

        Returns:
            `(N, 2)` pixels `(x, y)`.
        """
        places = np.array(points, float).reshape(-1, 3)
        if not len(places):
            return np.empty((0, 2))
        pixels, _ = opencv().projectPoints(
            places, self.rotation, self.translation, self.matrix, self.distortions
        )
        return np.asarray(pixels).reshape(-1, 2)

    def rays(self, pixels: ArrayLike) -> Array:
        """Find the directions in which pixels look.

        Args:
            pixels: `(N, 2)` pixels `(x, y)`.

        Returns:
            `(N, 2)` undistorted `x / z` and `y / z`, in the camera's frame.
        """
        places = np.array(pixels, float).reshape(-1, 1, 2)
        if not len(places):
            return np.empty((0, 2))
        rays = opencv().undistortPoints(places, self.matrix, self.distortions)
        return np.asarray(rays).reshape(-1, 2)


def at_pose(camera: Camera, pose: Array) -> Camera:
    """The same lens, with another `(4, 4)` matrix from the world to the camera."""
    rotation = pose_math.rotation_vectors(pose[:3, :3])
    return dataclasses.replace(camera, rotation=rotation, translation=pose[:3, 3])


def read_cameras(path: PathLike) -> list[Camera]:
    """Read an Anipose `calibration.toml`, or a file from `write_cameras`.

    Args:
        path: The file.

    Returns:
        The cameras, in the order of their numbers. Their `world` is `"rig"` unless the file says
        that it is the scanner's.

    Raises:
        FileError: The file has no cameras, or has one that is malformed or a fisheye.
    """
    content = read_toml(path)
    try:
        cameras = _cameras_in(content)
    except MotionError as error:
        raise FileError(f"{path}: {error}") from None
    if not cameras:
        raise FileError(f"{path}: has no [cam_0] table")
    return cameras


def _cameras_in(content: PlainData) -> list[Camera]:
    metadata = content.get("metadata", {})
    if not isinstance(metadata, dict):
        raise MotionError(f"metadata must be a table, not {metadata!r}")
    checks.format_version("it", metadata.get(_VERSION_KEY, 1), _FORMAT_VERSION)
    worlds: tuple[World, ...] = get_args(World)
    world = checks.choice(_WORLD_KEY, metadata.get(_WORLD_KEY, "rig"), worlds)
    cameras: list[Camera] = []
    while (table := f"cam_{len(cameras)}") in content:
        entry = checks.known_keys(table, content[table], (*_SHAPES, "name", "fisheye"))
        if entry.get("fisheye"):
            raise MotionError("fisheye cameras are not supported")
        arrays = {key: checks.array(key, entry.get(key, "")) for key in _SHAPES}
        cameras.append(Camera(**arrays, name=str(entry.get("name", "")), world=world))
    return cameras


def write_cameras(cameras: Sequence[Camera], path: PathLike) -> None:
    """Save cameras in Anipose's format.

    Args:
        cameras: The cameras, which are numbered in this order.
        path: The TOML file.

    Raises:
        FileError: The file cannot be written.
    """
    lines = []
    for number, camera in enumerate(cameras):
        values = {
            "matrix": camera.matrix.tolist(),
            "distortions": camera.distortions.tolist(),
            "rotation": camera.rotation.tolist(),
            "translation": camera.translation.tolist(),
            "size": camera.size.astype(int).tolist(),
            "name": camera.name,
        }
        lines.append(f"[cam_{number}]")
        for key, value in values.items():
            lines.append(f"{key} = {json.dumps(value, ensure_ascii=False)}")
        lines.append("")
    lines.append("[metadata]")
    if {camera.world for camera in cameras} == {"scanner"}:
        lines += [f"{_VERSION_KEY} = {_FORMAT_VERSION}", f'{_WORLD_KEY} = "scanner"']
    else:
        lines.append(f"{_VERSION_KEY} = 1")
    write_text(path, "\n".join(lines) + "\n")


def triangulate(cameras: Sequence[Camera], pixels: ArrayLike) -> Array:
    """Find the world points that several cameras see.

    Args:
        cameras: The calibrated cameras.
        pixels: `(cameras, ..., 2)` pixels, NaN where a camera does not see a point.

    Returns:
        `(..., 3)` world mm, NaN where fewer than two cameras see the point.

    Raises:
        TrackingError: The pixels have the wrong shape.

    Examples:
        >>> lens = [[800, 0, 320], [0, 800, 240], [0, 0, 1]]
        >>> left = Camera(lens, np.zeros(5), (0, 0, 0), (50, 0, 0), size=(640, 480))
        >>> right = Camera(lens, np.zeros(5), (0, 0, 0), (-50, 0, 0), size=(640, 480))
        >>> pixels = [camera.project([[10, 20, 500]]) for camera in (left, right)]
        >>> triangulate([left, right], pixels).round(3).tolist()
        [[10.0, 20.0, 500.0]]
    """
    seen = checks.array("pixels", pixels, None, TrackingError, finite=False)
    if seen.ndim < 2 or len(seen) != len(cameras) or seen.shape[-1] != 2:
        raise TrackingError(f"pixels must be ({len(cameras)}, ..., 2), not {seen.shape}")
    rays = np.array([camera.rays(own) for camera, own in zip(cameras, seen, strict=True)])
    poses = np.array([camera.pose for camera in cameras])
    return intersect(poses, rays).reshape(*seen.shape[1:-1], 3)


def intersect(poses: Array, rays: Array) -> Array:
    """The `(N, 3)` points that fit `(cameras, N, 2)` rays, by linear least squares."""
    # With a pose's rows P, a ray (u, v) gives the equations (u P3 - P1) x = (v P3 - P2) x = 0.
    by_camera = np.nan_to_num(rays[..., None] * poses[:, None, 2:3] - poses[:, None, :2])
    equations = np.concatenate(list(by_camera), axis=1)
    points = -(np.linalg.pinv(equations[..., :3]) @ equations[..., 3:])[..., 0]
    views = np.isfinite(rays).all(axis=2).sum(axis=0)
    return np.where(views[:, None] > 1, points, np.nan)


def to_scanner(cameras: Sequence[Camera], seen: ArrayLike, known: ArrayLike) -> list[Camera]:
    """Give cameras the scanner's RAS+ mm as their world.

    The distances between the points also set the scale, as in Kyme et al.

    Args:
        cameras: The calibrated cameras.
        seen: `(N, 3)` points in the cameras' world, as from `triangulate`. Three are enough.
        known: The same `(N, 3)` points in the scanner, in mm.

    Returns:
        The same cameras in the new world, with `world="scanner"`.

    Raises:
        TrackingError: The points are too few, collinear, or not the same in both sets.
    """
    in_cameras = checks.array("seen", seen, (None, 3), TrackingError)
    in_scanner = checks.array("known", known, (len(in_cameras), 3), TrackingError)
    scale = _spread(in_scanner) / max(_spread(in_cameras), 1e-30)
    poses, misfits = rigid_fits(in_scanner, scale * in_cameras[None])
    radius = _spread(in_scanner) / np.sqrt(len(in_scanner))
    if np.isnan(misfits[0]) or misfits[0] >= _WORST_MISFIT * radius:
        raise TrackingError("seen and known must be the same three or more points, not collinear")
    moved = []
    for camera in cameras:
        scaled = dataclasses.replace(
            camera, translation=scale * camera.translation, world="scanner"
        )
        moved.append(at_pose(scaled, scaled.pose @ poses[0]))
    return moved


def _spread(points: Array) -> float:
    return float(np.linalg.norm(points - points.mean(axis=0)))
