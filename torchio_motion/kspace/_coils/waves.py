"""Smooth patterns as sums of a few waves, which is what makes coils cheap under motion.

Multiplying an image by `exp(i w p)` shifts its spectrum by `w`. So if a pattern is
`sum_j a_j(q, r) exp(i w_j p)`, a plane of the moved head has to be sampled only at the few
frequencies `k - w_j`, and every coil's plane is a weighted sum of those. If each line of a plane
has its own pose, the pattern is written as waves along Q too.

The waves lie half a line apart. Whole lines would make the sum periodic over the field of view, and
it would converge poorly.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._core.checks import Array
from ...motion import pose_math
from ...plan.encoding import Encoding
from .patterns import Patterns

_GOOD = 8e-4  # the relative error at which no more waves are tried
USABLE = 2e-3  # patterns that fit worse are better applied to a whole image for each pose
# How far the waves reach from zero frequency, in half lines. Along two axes they fill a disc.
_REACHES_ALONG_ONE_AXIS = (0, 1, 2, 3, 4, 5, 6, 8, 12, 16)
_REACHES_ALONG_TWO_AXES = (1.5, 2.3, 3.2, 3.7, 4.2, 4.5, 5.4, 6.4, 8.6)
_MOST_NODES = 64
_JUDGED_AT = 2000  # points
# Large coefficients would amplify the error of the samples.
_RIDGE = 1e-7
_WEIGHT_OF_AIR = 1e-4


@dataclass(frozen=True, eq=False)
class Waves:
    """A fit of every pattern.

    Attributes:
        shifts: `(J, 2)` radians per voxel along P and Q.
        coefficients: `(terms, B, coils, J, C)` on nodes that span Q and R. `B` is 1 if there are
            waves along Q.
        error: The relative RMS error of the patterns where the moved head lies.
    """

    shifts: Array
    coefficients: Array
    error: float


class _Nodes(NamedTuple):
    """Evenly spaced places along one axis, in voxels."""

    first: float
    step: float
    length: int

    @classmethod
    def spanning(cls, size: int, count: int, covering: Array | None = None) -> "_Nodes":
        """`count` nodes over an axis, continued as far as `covering` lies beyond it."""
        step = (size - 1) / (count - 1) if count > 1 else 1.0
        if covering is None or size == 1:
            return cls(0, step, count)
        # The waves repeat after two fields of view.
        low, high = np.clip((covering.min(), covering.max()), -0.3 * size, 1.3 * size)
        before = max(math.ceil(-low / step), 0)
        after = max(math.ceil((high - size + 1) / step), 0)
        return cls(-before * step, step, before + count + after)

    @property
    def places(self) -> Array:
        return self.first + self.step * np.arange(self.length)

    def index_of(self, places: Array) -> Array:
        return np.clip((places - self.first) / self.step, 0, self.length - 1)


def fit_waves(patterns: Patterns, encoding: Encoding, cloud: Array, *, along_q: bool) -> Waves:
    """Fit the fewest waves that are good, or else as many as help.

    Args:
        patterns: Those of a scan.
        encoding: Its axes.
        cloud: `(N, 3)` voxel coordinates, drawn from the head at the poses to be served.
        along_q: Whether there are waves along Q as well as along P.
    """
    if patterns.uniform:
        return Waves(np.zeros((1, 2)), np.ones((1, 1, 1, 1, 1), np.complex64), 0)
    fit = _Fit(patterns, encoding, cloud, along_q)
    reaches = _REACHES_ALONG_TWO_AXES if along_q else _REACHES_ALONG_ONE_AXIS
    best = fit.solve(reaches[0])
    for reach in reaches[1:]:
        if best.error < _GOOD:
            break
        waves = fit.solve(reach)
        if waves.error < 0.8 * best.error:
            best = waves
        elif best.error < USABLE:
            break
    return best


class _Fit:
    """Least squares for each column of nodes, weighted by where the moved head lies."""

    def __init__(self, patterns: Patterns, encoding: Encoding, cloud: Array, along_q: bool) -> None:
        self._shape = encoding.shape
        self._along_q = along_q
        has_waves = (True, along_q, False)
        # Along the other axes the patterns act on an image, round which the head has wrapped.
        wrapped = np.clip((cloud + 0.5) % self._shape - 0.5, 0, np.subtract(self._shape, 1))
        cloud = np.where(has_waves, cloud, wrapped)
        self._nodes = []
        for axis, size in enumerate(self._shape):
            count = min(int(patterns.resolution[axis]), _MOST_NODES)
            covering = cloud[:, axis] if has_waves[axis] else None
            nodes = _Nodes.spanning(size, count, covering)
            if not has_waves[axis]:
                # A map that these nodes hold in full is judged on them, and a finer one on voxels.
                step = nodes.step if patterns.resolution[axis] <= count else 1
                cloud[:, axis] = np.rint(cloud[:, axis] / step) * step
            self._nodes.append(nodes)
        indices = np.stack([nodes.index_of(cloud[:, a]) for a, nodes in enumerate(self._nodes)])
        self._weights = _density(indices, [nodes.length for nodes in self._nodes])

        voxels = np.stack(np.meshgrid(*(nodes.places for nodes in self._nodes), indexing="ij"), -1)
        points = pose_math.apply(encoding.affine, voxels.reshape(-1, 3))
        terms = range(patterns.weights.shape[2])
        weights = self._weights.astype(np.float32)
        self._weighted = [
            patterns.at(t, points).reshape(-1, *weights.shape) * weights for t in terms
        ]

        self._judged_at = cloud[:_JUDGED_AT]
        self._judged_indices = indices[:, :_JUDGED_AT]
        judged_points = pose_math.apply(encoding.affine, self._judged_at)
        self._truth = np.concatenate([patterns.at(term, judged_points) for term in terms]).T

    def solve(self, reach: float) -> Waves:
        """The fit of the waves within `reach` half lines of zero frequency."""
        count = 2 * int(reach) + 1
        counts = (count, count if self._along_q and self._shape[1] > 1 else 1)
        square = np.indices(counts).reshape(2, -1).T - np.array(counts) // 2
        within = np.linalg.norm(square, axis=1) <= reach
        numbers = square[within]
        shifts = numbers * np.pi / np.array(self._shape[:2])

        # The normal matrix of waves depends only on the differences of their frequencies.
        moments = self._projected(self._weights, [2 * each - 1 for each in counts])
        gaps = numbers[:, None] - numbers + np.array(counts) - 1
        normal = moments[..., gaps[..., 0] * (2 * counts[1] - 1) + gaps[..., 1]]
        normal = normal + _RIDGE * normal[..., :1, :1].real * np.eye(len(numbers))
        sums = [self._projected(term, counts)[..., within] for term in self._weighted]
        by_column = np.concatenate(sums).transpose(1, 2, 3, 0)
        solution = np.linalg.solve(normal, by_column).astype(np.complex64)
        by_term = solution.reshape(*solution.shape[:3], len(self._weighted), -1)
        coefficients = by_term.transpose(3, 0, 4, 2, 1)
        return Waves(shifts, np.ascontiguousarray(coefficients), self._error(shifts, solution))

    def _projected(self, values: Array, counts: tuple[int, ...] | list[int]) -> Array:
        """`(..., B, C, waves)` sums of `(..., A, B, C)` values times each conjugate wave."""
        along_p, along_q = (
            np.exp(-1j * np.pi / size * np.outer(nodes.places, np.arange(count) - count // 2))
            for size, nodes, count in zip(self._shape, self._nodes, counts, strict=False)
        )
        sums = np.tensordot(values, along_p.astype(np.result_type(values, 1j)), (-3, 0))
        if not self._along_q:
            return sums
        sums = np.tensordot(sums, along_q, (-3, 0))
        return sums.reshape(*sums.shape[:-3], 1, sums.shape[-3], -1)

    def _error(self, shifts: Array, solution: Array) -> float:
        """Judge `(B, C, waves, patterns)` coefficients, as they will be interpolated."""
        waves = np.exp(1j * self._judged_at[:, :2] @ shifts.T).astype(np.complex64)
        last = np.array(solution.shape[:2])[:, None] - 1
        places = np.minimum(self._judged_indices[1:], last)
        fitted = np.zeros((len(waves), solution.shape[-1]), complex)
        for corner in np.ndindex(2, 2):
            node = places.astype(int) + np.array(corner)[:, None]
            share = (1 - np.abs(places - node)).prod(axis=0)
            coefficients = solution[tuple(np.minimum(node, last))]
            fitted += share[:, None] * (waves[:, None] @ coefficients)[:, 0]
        truth = self._truth
        return float(np.linalg.norm(fitted - truth) / (np.linalg.norm(truth) + 1e-30))


def _density(indices: Array, counts: list[int]) -> Array:
    """How much of the head lies near each node, from `(3, N)` places among the nodes."""
    flat = np.ravel_multi_index(tuple(np.rint(indices).astype(int)), counts)
    hits = np.bincount(flat, minlength=math.prod(counts)).reshape(counts)
    density = ndimage.gaussian_filter(hits.astype(float), 1.5, mode="nearest")
    return np.asarray(density / density.max() + _WEIGHT_OF_AIR)
