"""Calibrated cameras, in OpenCV's pinhole model with lens distortion."""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.checks import Array, ArrayLike
from ..._core.errors import FileError, MotionError
from ..._core.files import PathLike, write_text
from ..._core.text import read_toml
from ...motion import pose_math
from ..markers.fit import rigid_fits
from .frames import TrackingError, opencv

__all__ = ["Camera", "read_cameras", "to_scanner", "triangulate", "write_cameras"]

_FORMAT_VERSION = 1
_SHAPES = {
    "matrix": (3, 3),
    "distortions": (None,),
    "rotation": (3,),
    "translation": (3,),
    "size": (2,),
}


@dataclass(frozen=True, eq=False)
class Camera:
    """One camera, under the names of an Anipose file.

    Args:
        matrix: The intrinsics, in pixels.
        distortions: OpenCV's `k1, k2, p1, p2, k3`.
        rotation: From the world to the camera, as a vector in radians.
        translation: From the world to the camera, in mm.
        size: Width and height in pixels.
        name: Any label.
    """

    matrix: Any
    distortions: Any
    rotation: Any
    translation: Any
    size: Any
    name: str = ""

    def __post_init__(self) -> None:
        for key, shape in _SHAPES.items():
            self.__dict__[key] = checks.array(key, getattr(self, key), shape, TrackingError)
        if len(self.distortions) not in (4, 5, 8, 12, 14) or min(np.diag(self.matrix)) <= 0:
            raise TrackingError("a camera needs positive focal lengths and OpenCV's distortions")

    @property
    def pose(self) -> Array:
        """`(4, 4)` from the world to the camera."""
        return pose_math.from_vectors(self.rotation, self.translation)

    def project(self, points: ArrayLike) -> Array:
        """`(N, 2)` pixels of `(N, 3)` world points."""
        places = np.array(points, float).reshape(-1, 3)
        if not len(places):
            return np.empty((0, 2))
        lens = self.rotation, self.translation, self.matrix, self.distortions
        return opencv().projectPoints(places, *lens)[0].reshape(-1, 2)

    def rays(self, pixels: ArrayLike) -> Array:
        """`(N, 2)` undistorted `x / z` and `y / z` of pixels, in the camera's frame."""
        places = np.array(pixels, float).reshape(-1, 1, 2)
        if not len(places):
            return np.empty((0, 2))
        return opencv().undistortPoints(places, self.matrix, self.distortions).reshape(-1, 2)

    def _moved(self, pose: Array) -> "Camera":
        turn = pose_math.rotation_vectors(pose[:3, :3])
        return dataclasses.replace(self, rotation=turn, translation=pose[:3, 3])


def read_cameras(path: PathLike) -> list[Camera]:
    """The cameras of an Anipose `calibration.toml`, or of `write_cameras`."""
    content = read_toml(path)
    cameras = list[Camera]()
    try:
        about = content.get("metadata", {})
        version = about.get("torchio_motion_version", 1) if isinstance(about, dict) else None
        checks.format_version("it", version, _FORMAT_VERSION)
        while (entry := content.get(f"cam_{len(cameras)}")) is not None:
            entry = checks.known_keys(f"cam_{len(cameras)}", entry, (*_SHAPES, "name", "fisheye"))
            if entry.pop("fisheye", False):
                raise MotionError("fisheye cameras are not supported")
            cameras.append(Camera(**{key: entry.get(key, "") for key in (*_SHAPES, "name")}))
    except MotionError as error:
        raise FileError(f"{path}: {error}") from None
    if not cameras:
        raise FileError(f"{path}: has no [cam_0] table")
    return cameras


def write_cameras(cameras: Sequence[Camera], path: PathLike) -> None:
    """Save in Anipose's format."""
    lines = []
    for i, camera in enumerate(cameras):
        values = {key: getattr(camera, key).tolist() for key in _SHAPES}
        values |= {"size": camera.size.astype(int).tolist(), "name": camera.name}
        lines += [
            f"[cam_{i}]",
            *(f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in values.items()),
            "",
        ]
    write_text(
        path, "\n".join([*lines, "[metadata]", f"torchio_motion_version = {_FORMAT_VERSION}", ""])
    )


def triangulate(cameras: Sequence[Camera], pixels: ArrayLike) -> Array:
    """`(..., 3)` world points from `(cameras, ..., 2)` pixels; NaN unless two cameras see one."""
    seen = checks.array("pixels", pixels, None, TrackingError, finite=False)
    if seen.ndim < 2 or (len(seen), seen.shape[-1]) != (len(cameras), 2):
        raise TrackingError(f"pixels must be ({len(cameras)}, ..., 2), not {seen.shape}")
    rays = np.array([camera.rays(own) for camera, own in zip(cameras, seen, strict=True)])
    return intersect(np.array([camera.pose for camera in cameras]), rays).reshape(
        *seen.shape[1:-1], 3
    )


def intersect(poses: Array, rays: Array) -> Array:
    """Linear least squares for `(cameras, N, 2)` rays."""
    rows = np.nan_to_num(rays[..., None] * poses[:, None, 2:3] - poses[:, None, :2])
    rows = np.concatenate(list(rows), axis=1)
    points = -(np.linalg.pinv(rows[..., :3]) @ rows[..., 3:])[..., 0]
    return np.where((np.isfinite(rays).all(axis=2).sum(axis=0) > 1)[:, None], points, np.nan)


def to_scanner(cameras: Sequence[Camera], seen: ArrayLike, known: ArrayLike) -> list[Camera]:
    """The same cameras with the scanner's RAS+ mm as their world.

    `seen` are three or more `(N, 3)` points from `triangulate`, and `known` the same points in the
    scanner. Their distances also set the scale, as in Kyme et al.
    """
    source = checks.array("seen", seen, (None, 3), TrackingError)
    target = checks.array("known", known, (len(source), 3), TrackingError)
    sizes = [float(np.linalg.norm(points - points.mean(axis=0))) for points in (source, target)]
    scale = sizes[1] / max(sizes[0], 1e-30)
    (back,), (misfit,) = rigid_fits(target, scale * source[None])
    if not misfit < 0.1 * sizes[1] / np.sqrt(len(source)):
        raise TrackingError("seen and known must be the same three or more points, not collinear")
    scaled = (
        dataclasses.replace(camera, translation=scale * camera.translation) for camera in cameras
    )
    return [camera._moved(camera.pose @ back) for camera in scaled]
