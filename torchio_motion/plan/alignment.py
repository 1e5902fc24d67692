"""The pose in which a motion-corrupted image appears to lie.

Registration finds the pose at which the image correlates best with the still one. By Parseval's
theorem that correlation is a sum over k-space planes. For an object made of sharp edges, whose
power falls as `(k0^2 + |k|^2)^-2`, a plane at frequency `k` that is displaced by `u` along the
phase axis and by `v` across it contributes

    cos(k u) * z K1(z) / a^2,    a^2 = k0^2 + k^2,    z = a |v|.

We maximise that sum, averaged over points of a head-sized ellipsoid. Small movements are thus
averaged and large ones count as outliers. The voxels play no part, so every image and channel on
a grid gets the same pose and the simulation stays linear up to its magnitude.
"""

import functools
import itertools
import math
from collections import Counter

import numpy as np

from .._core.checks import Array
from ..motion import pose_math
from ._descent import minimum_near_zero
from .encoding import Encoding

__all__ = ["apparent_pose", "phase_frame"]

_HEAD_RADIUS = 70.0  # mm
_HEAD_SHARE = 0.35  # the largest radius, as a share of the field of view
# A pose held for this share of the scan, and this close to the optimum (mm RMS), is taken instead:
# registration cannot tell the two apart, and its planes then need no work.
_HELD_SHARE = 0.15
_HELD_DISTANCE = 0.15
_HELD_DECIMALS = 12
# The search starts from the best of the poses at these shares of the way through k-space.
_STARTS = np.array([0.3, 0.42, 0.47, 0.5, 0.53, 0.58, 0.7])
# Detail finer than a voxel is absent, which rounds off the peak at zero displacement.
_SOFTENING = 0.4  # voxels
_CORNERS = np.array(list(itertools.product((-1, 1), repeat=3))) / np.sqrt(3)
_SPHERE = np.concatenate([_CORNERS, np.eye(3), -np.eye(3)])
_SHIFTING = np.tile(np.eye(3), (len(_SPHERE), 1))


def apparent_pose(encoding: Encoding, poses: Array, *, planes: int | None = None) -> Array:
    """Find the constant pose whose removal aligns a corrupted image with the still one.

    Args:
        encoding: It gives the grid and the phase axis.
        poses: `(N, 4, 4)` world poses, one for each FFT bin of the phase axis.
        planes: How many central planes to judge by, which is faster. The default is all.

    Returns:
        A `(4, 4)` world pose.
    """
    rounded = poses.round(_HELD_DECIMALS)
    if (rounded == rounded[0]).all():
        return np.array(poses[0])
    points, radius = _ellipsoid(encoding)
    best = _optimum(encoding, poses, points, radius, planes)
    held = _held_poses(rounded)
    if len(held):
        gaps = pose_math.apply(held - best, points + encoding.grid.center)
        distances = np.sqrt((gaps**2).sum(axis=2).mean(axis=1))
        if distances.min() < _HELD_DISTANCE * radius / _HEAD_RADIUS:
            return np.array(held[distances.argmin()])
    return best


# A draw asks several times about the same encoding.
@functools.lru_cache(maxsize=16)
def phase_frame(encoding: Encoding) -> tuple[Array, Array]:
    """Describe the phase axis in the world.

    Returns:
        A `(3, 3)` rotation whose first row is the normal of the k-space planes, and each FFT bin's
        frequency along that normal in radians per mm. Callers share both, and must not change them.
    """
    inner = encoding.affine[:3, 2] / np.linalg.norm(encoding.affine[:3, 2])
    phase = np.linalg.inv(encoding.affine)[0, :3]
    voxels_per_mm = np.linalg.norm(phase)
    normal = phase / voxels_per_mm
    axes = np.array([normal, inner, pose_math.cross_matrices(normal) @ inner])
    return axes, encoding.frequencies(0) * voxels_per_mm


@functools.lru_cache(maxsize=16)
def _ellipsoid(encoding: Encoding) -> tuple[Array, float]:
    """`(M, 3)` points on a head, in mm from the image's centre, and its largest radius."""
    radii = np.minimum(_HEAD_SHARE * encoding.grid.extent, _HEAD_RADIUS)
    return (_SPHERE * radii) @ encoding.grid.frame.T, float(radii.max())


def _held_poses(poses: Array) -> Array:
    """The `(M, 4, 4)` poses that each fill a large share of the scan."""
    if len(np.unique(poses.sum(axis=(1, 2)))) > (1 - _HELD_SHARE) * len(poses) + 1:
        return np.empty((0, 4, 4))
    # Adding zero turns -0.0 into 0.0, so that equal poses have equal bytes.
    counts = Counter(pose.tobytes() for pose in poses + 0.0)
    held = [pose for pose, count in counts.items() if count >= _HELD_SHARE * len(poses)]
    return np.frombuffer(b"".join(held), poses.dtype).reshape(-1, 4, 4)


def _optimum(
    encoding: Encoding, poses: Array, points: Array, radius: float, planes: int | None
) -> Array:
    """The world pose of greatest correlation, for `(M, 3)` points in mm from the image's centre."""
    axes, frequencies = phase_frame(encoding)
    # Work about the centre, where rotation and translation are least entangled.
    to_world = pose_math.rigid(axes.T, encoding.grid.center, np.zeros(3))
    from_world = pose_math.inverse(to_world)
    centred = from_world @ pose_math.after(poses, to_world)
    voxel_size = sorted(encoding.grid.spacing)[1]
    kept = np.argsort(np.abs(frequencies))[:planes] if planes else slice(None)
    model = _Mismatch(centred[kept], frequencies[kept], points @ axes.T, radius, voxel_size)
    guesses = centred[encoding.bins((_STARTS * len(poses)).astype(int))]
    start = model.best_of(pose_math.inverse(guesses))
    best: Array = to_world @ pose_math.inverse(model.refine(start)) @ from_world
    return best


def _turn(x: float, y: float, z: float) -> Array:
    """The matrix of one rotation vector, for which NumPy's calls would take ten times as long."""
    angle = math.hypot(x, y, z)
    a = math.sin(angle) / angle if angle else 1.0
    b = 2 * (math.sin(angle / 2) / angle) ** 2 if angle else 0.5
    return np.array(
        [
            [1 - b * (y * y + z * z), b * x * y - a * z, b * x * z + a * y],
            [b * x * y + a * z, 1 - b * (x * x + z * z), b * y * z - a * x],
            [b * x * z - a * y, b * y * z + a * x, 1 - b * (x * x + y * y)],
        ]
    )


class _Mismatch:
    """Minus the modelled correlation, as a function of a pose applied before each plane's.

    Args:
        poses: `(N, 4, 4)` poses of the planes, in a frame whose first axis is their normal.
        frequencies: `(N,)` radians per mm.
        points: `(M, 3)` mm in the same frame.
        radius: The head's radius in mm.
        voxel_size: The median voxel size in mm.
    """

    def __init__(
        self, poses: Array, frequencies: Array, points: Array, radius: float, voxel_size: float
    ) -> None:
        from ._overlap_loop import mismatch

        self._sum = mismatch
        self._poses = np.ascontiguousarray(poses[:, :3].transpose(1, 2, 0))
        self._frequencies = frequencies
        self._decays = frequencies**2 + (2 / radius) ** 2
        self._softening = float(_SOFTENING * voxel_size) ** 2
        self._points = points
        self._radius = radius

    def best_of(self, poses: Array) -> Array:
        """The one of `(G, 4, 4)` poses that has the lowest cost."""
        costs = [self._evaluate(sources)[0] for sources in pose_math.apply(poses, self._points)]
        best: Array = poses[np.argmin(costs)]
        return best

    def refine(self, start: Array) -> Array:
        """The `(4, 4)` pose at the nearest minimum to `start`."""
        levers = pose_math.apply(start, self._points)
        # The six unknowns are in mm: a turn as the arc at the head's radius, and a shift. This is
        # how far each moves each coordinate of the points.
        turning = -pose_math.cross_matrices(levers).reshape(-1, 3) / self._radius
        influence = np.hstack([turning, _SHIFTING])

        def objective(change: Array) -> tuple[float, Array]:
            turn = _turn(*(change[:3] / self._radius).tolist())
            cost, forces = self._evaluate(levers @ turn.T + change[3:])
            return cost, forces.ravel() @ influence

        change = minimum_near_zero(objective, 6)
        best: Array = pose_math.from_vectors(change[:3] / self._radius, change[3:]) @ start
        return best

    def _evaluate(self, sources: Array) -> tuple[float, Array]:
        """The cost with the points at `(M, 3)` places, and its gradient with respect to those."""
        gradient = np.empty(sources.shape)
        total = self._sum(
            self._poses,
            self._points,
            sources,
            self._frequencies,
            self._decays,
            self._softening,
            gradient,
        )
        count = len(self._frequencies) * len(sources)
        return total / count, gradient / count
