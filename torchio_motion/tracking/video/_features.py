"""SIFT features, and matching them between cameras."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._core.checks import Array
from ...motion import pose_math
from .cameras import Camera, intersect

if TYPE_CHECKING:
    from cv2 import Feature2D

DESCRIPTOR_SIZE = 128
_RATIO = 0.8  # Lowe's test: the best match's distance over the runner-up's
_FARTHEST = 0.6  # the distance between unit descriptors above which they do not match
_NO_MATCH = 4  # the largest squared distance between unit vectors
_WIDEST_PAIR = 0.5  # the cosine of 60 degrees; views further apart look too different


@dataclass(frozen=True, eq=False)
class Features:
    """One image's `(N, 2)` pixels, their `(N, 2)` rays and their `(N, 128)` unit descriptors."""

    pixels: Array
    rays: Array
    descriptors: Array

    @classmethod
    def of(cls, sift: "Feature2D", image: Array, camera: Camera) -> "Features":
        keypoints, histograms = sift.detectAndCompute(image, None)
        if not keypoints:
            histograms = np.empty((0, DESCRIPTOR_SIZE), np.float32)
        places = np.reshape([keypoint.pt for keypoint in keypoints], (-1, 2))
        # SIFT repeats a point for each of its orientations, which would defeat the ratio test.
        pixels, first = np.unique(places, axis=0, return_index=True)
        distinct = histograms[first]
        root_sift = np.sqrt(distinct / np.maximum(distinct.sum(axis=1, keepdims=True), 1))
        return cls(pixels, camera.rays(pixels), root_sift)


def match(first: Array, second: Array, allowed: Array | bool = True) -> tuple[Array, Array]:
    """Indices of mutually nearest descriptors that are clearly nearer than the runner-up."""
    if not len(first) or len(second) < 2:
        return np.empty(0, int), np.empty(0, int)
    squared_distances = np.where(allowed, 2 - 2 * first @ second.T, _NO_MATCH)
    rows = np.arange(len(first))
    nearest = squared_distances.argmin(axis=1)
    mutual = squared_distances.argmin(axis=0)[nearest] == rows
    best = squared_distances[rows, nearest]
    squared_distances[rows, nearest] = _NO_MATCH
    runner_up = squared_distances.min(axis=1)
    good = mutual & (best < _RATIO**2 * runner_up) & (best < _FARTHEST**2)
    return rows[good], nearest[good]


def stereo_points(
    cameras: Sequence[Camera], views: Sequence[Features], free: Sequence[Array], tolerance: float
) -> Iterator[tuple[Array, dict[int, Array]]]:
    """For each pair of cameras, the world points of unused features, and their descriptors.

    `free` flags each view's unused features, and is cleared for those that are matched here.
    `tolerance` is the distance in pixels that a match may have from its epipolar line.
    """
    poses = np.array([camera.pose for camera in cameras])
    optical_axes = poses[:, 2, :3]
    for left, right in itertools.combinations(range(len(cameras)), 2):
        if optical_axes[left] @ optical_axes[right] < _WIDEST_PAIR:
            continue
        in_left = np.flatnonzero(free[left])
        in_right = np.flatnonzero(free[right])
        distances = _epipolar_distances(
            poses[right] @ pose_math.inverse(poses[left]),
            views[left].rays[in_left],
            views[right].rays[in_right],
        )
        matched_left, matched_right = match(
            views[left].descriptors[in_left],
            views[right].descriptors[in_right],
            allowed=distances < tolerance / cameras[right].matrix[0, 0],
        )
        if not len(matched_left):
            continue
        in_left = in_left[matched_left]
        in_right = in_right[matched_right]
        free[left][in_left] = False
        free[right][in_right] = False

        pair = poses[[left, right]]
        points = intersect(pair, np.array([views[left].rays[in_left], views[right].rays[in_right]]))
        depths = pose_math.apply(pair, points)[..., 2]
        ahead = (depths > 0).all(axis=0)
        descriptors = {
            left: views[left].descriptors[in_left[ahead]],
            right: views[right].descriptors[in_right[ahead]],
        }
        yield points[ahead], descriptors


def _epipolar_distances(left_to_right: Array, left_rays: Array, right_rays: Array) -> Array:
    """`(left, right)` distances of each right ray from each left ray's line, in focal lengths."""
    left = np.insert(left_rays, 2, 1, axis=1)
    right = np.insert(right_rays, 2, 1, axis=1)
    lines = np.cross(left_to_right[:3, 3], left @ left_to_right[:3, :3].T)
    lines /= np.maximum(np.linalg.norm(lines[:, :2], axis=1, keepdims=True), 1e-12)
    distances: Array = np.abs(lines @ right.T)
    return distances
