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

import itertools

import numpy as np
from scipy.optimize import minimize
from scipy.special import k0, k1

from .._core.checks import Array
from ..motion import pose_math
from .encoding import Encoding

__all__ = ["apparent_pose"]

_HEAD_RADIUS = 70.0  # mm
# A pose held for this share of the scan, and this close to the optimum (mm RMS), is taken instead:
# registration cannot tell the two apart, and its planes then need no work.
_HELD_SHARE = 0.15
_HELD_DISTANCE = 0.15
_CORNERS = np.array(list(itertools.product((-1, 1), repeat=3))) / np.sqrt(3)
_SPHERE = np.concatenate([_CORNERS, np.eye(3), -np.eye(3)])


def apparent_pose(encoding: Encoding, poses: Array) -> Array:
    """The constant pose to remove, given one `(4, 4)` world pose per FFT bin of the phase axis."""
    grid = encoding.grid
    held, counts = np.unique(poses.round(12), axis=0, return_counts=True)
    if len(held) == 1:
        return poses[0]
    radii = np.minimum(0.35 * grid.extent, _HEAD_RADIUS)
    points = (_SPHERE * radii) @ grid.frame.T
    # Work about the centre, where rotation and translation are least entangled.
    origin = pose_math.rigid(np.eye(3), grid.center, np.zeros(3))
    centred = pose_math.inverse(origin) @ poses @ origin
    model = _Mismatch(encoding, centred, points, float(radii.max()))
    in_time = centred[np.argsort(encoding.centred_index(0))]
    guesses = in_time[(np.array([0.3, 0.42, 0.47, 0.5, 0.53, 0.58, 0.7]) * len(poses)).astype(int)]
    start = min(pose_math.inverse(guesses), key=lambda guess: model.cost(guess)[0])
    best = origin @ pose_math.inverse(model.refine(start)) @ pose_math.inverse(origin)
    common = held[counts >= _HELD_SHARE * len(poses)]
    if len(common):
        gaps = pose_math.apply(common - best, points + grid.center)
        distance = np.sqrt((gaps**2).sum(axis=2).mean(axis=1))
        if distance.min() < _HELD_DISTANCE * radii.max() / _HEAD_RADIUS:
            return np.array(common[distance.argmin()])
    return best


class _Mismatch:
    """Minus the modelled correlation, as a function of a pose applied before each plane's."""

    def __init__(self, encoding: Encoding, poses: Array, points: Array, radius: float) -> None:
        phase = np.linalg.inv(encoding.affine)[0, :3]
        self._direction = phase / np.linalg.norm(phase)
        self._k = encoding.frequencies(0)[:, None] * np.linalg.norm(phase)
        self._a = np.hypot(self._k, 2 / radius)
        # Detail finer than a voxel is absent, which rounds off the peak at zero displacement.
        self._softening = 0.4 * float(np.median(encoding.grid.spacing))
        self._poses = poses
        self._points = points
        self._radius = radius

    def cost(self, undo: Array) -> tuple[float, Array]:
        """The cost, and its gradient with respect to each of the points after `undo`."""
        k = self._k
        a = self._a
        moved = pose_math.apply(self._poses @ undo, self._points) - self._points
        along = moved @ self._direction
        across = moved - along[..., None] * self._direction
        z = a * np.sqrt((across**2).sum(axis=2) + self._softening**2)
        overlap = z * k1(z) / a**2
        wave = np.cos(k * along)
        slope = (wave * k0(z))[..., None] * across
        slope += (k * np.sin(k * along) * overlap)[..., None] * self._direction
        scale = 1 / along.size
        gradient = (slope @ self._poses[:, :3, :3]).sum(axis=0)
        return -float((wave * overlap).sum()) * scale, gradient * scale

    def refine(self, start: Array) -> Array:
        """The nearest minimum to `start`."""
        lever = pose_math.apply(start, self._points)

        def pose(x: Array) -> Array:
            turn = pose_math.from_rotation_vectors(x[:3] / self._radius)
            return pose_math.rigid(turn, x[3:], np.zeros(3)) @ start

        def objective(x: Array) -> tuple[float, Array]:
            cost, gradient = self.cost(pose(x))
            torque = np.cross(lever, gradient).sum(axis=0) / self._radius
            return cost, np.concatenate([torque, gradient.sum(axis=0)])

        options = {"gtol": 1e-5, "maxiter": 40}
        return pose(minimize(objective, np.zeros(6), jac=True, method="BFGS", options=options).x)
