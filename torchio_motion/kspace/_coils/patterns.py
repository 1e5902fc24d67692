"""What multiplies the moved head: each coil's map, times the field's phase.

Both are fixed in the scanner. The pattern differs between lines if the field changes, or if
prospective correction moves the encoding among the coils. It is then a weighted sum of the patterns
of a few lines, called its terms, and the other lines need only weights.
"""

import numpy as np

from ..._core import maps
from ..._core.checks import Array
from ..._core.errors import warn
from ...acquisition.coils import Coils
from ...acquisition.field import harmonics
from ...motion import pose_math
from ...plan import ScanPlan
from .._sampler.pointwise import phase_factors, plane_of
from .._sampler.workers import slabs
from .layout import in_storage_order

_TOLERANCE = 1e-3  # for the worst line
_MOST_TERMS = 96
_JUDGED_AT = 256  # points
_MOST_CANDIDATES = 1000
# A line's state is the top of the encoding's pose, and the radians of each non-uniform harmonic.
_POSE = slice(0, 12)
_FIELD = slice(12, 27)


class PlaneMaps:
    """One pattern for each coil, made a `(P, R)` plane at a time so that none is kept whole.

    Args:
        shape: That of the `(P, Q, R)` volume.
        coils: `(coils, A, B, C)` nodes that span it.
        phase: Such nodes of the field's phase in radians, if there is one.
    """

    def __init__(self, shape: tuple[int, ...], coils: Array, phase: Array | None = None) -> None:
        self._shape = shape
        self._coils = coils
        self._phase = phase

    def plane(self, coil: int, column: int) -> Array:
        """A new plane of one coil, at one place along Q."""
        plane = plane_of(self._coils[coil], self._shape, column)
        if self._phase is not None:
            plane *= phase_factors(plane_of(self._phase, self._shape, column).real)
        return plane


def nodes_in_engine_order(coils: Coils, plan: ScanPlan) -> Array:
    """The coils' nodes along P, Q and R."""
    return coils.nodes().transpose(0, *(1 + axis for axis in plan.encoding.axes))


class Patterns:
    """The pattern of a coil at a line is `sum_t weights[line, t] term_t`.

    Args:
        plan: The scan.
        points: `(N, 3)` world points in the head, where the terms have to be accurate.

    Attributes:
        coil_count: How many coils there are.
        weights: `(rows, columns, terms)`, with the columns in the order of storage.
        uniform: Whether there is one pattern, which is 1 everywhere.
        resolution: How many nodes along each axis hold the coils' detail.
    """

    def __init__(self, plan: ScanPlan, points: Array) -> None:
        self._encoding = plan.encoding
        self._coils = Coils(plan.acquisition, plan.grid)
        self._nodes = nodes_in_engine_order(self._coils, plan)
        self.coil_count = self._coils.count
        self.resolution = np.clip(self._nodes.shape[1:], maps.COARSE, plan.encoding.shape)

        phases = np.zeros((*plan.times.shape, 16))
        if plan.field_phases is not None:
            phases = in_storage_order(plan, plan.field_phases)
        shaped = bool(phases[..., 1:].any())
        self.uniform = self._coils.uniform and not shaped
        self.weights = np.exp(1j * phases[..., :1]).astype(np.complex64)
        self._terms = np.append(np.eye(4)[:3], np.zeros(15))[None]
        if shaped or (plan.correction is not None and not self.uniform):
            poses = in_storage_order(plan, plan.applied_poses)[..., :3, :].reshape(-1, 12)
            states = np.hstack([poses, phases[..., 1:].reshape(-1, 15)])
            self._terms, weights = self._basis(states, points[:_JUDGED_AT])
            self.weights = self.weights * weights.reshape(*plan.times.shape, -1)

    def at(self, term: int, points: Array) -> Array:
        """One term's `(coils, N)` values at `(N, 3)` world points of the encoding."""
        return self._values(self._terms[term, None], points)[:, 0]

    def maps(self, term: int) -> PlaneMaps:
        """One term at every voxel."""
        state = self._terms[term]
        pose = np.vstack([state[_POSE].reshape(3, 4), [0, 0, 0, 1]])
        shape = self._encoding.shape
        affine = pose @ self._encoding.affine
        nodes = self._nodes
        if not self._coils.uniform and not pose_math.is_identity(pose):
            nodes = self._coils.at(maps.world_points(affine, shape, int(self.resolution.max())))
        if not state[_FIELD].any():
            return PlaneMaps(shape, nodes)
        points = maps.world_points(affine, shape, maps.COARSE)
        return PlaneMaps(shape, nodes, self._harmonics(points) @ state[_FIELD])

    def _harmonics(self, points: Array) -> Array:
        return harmonics(points - self._encoding.grid.center)[..., 1:]

    def _values(self, states: Array, points: Array) -> Array:
        """`(coils, states, points)` patterns."""
        poses = states[:, _POSE].reshape(-1, 3, 4)
        if (poses == poses[0]).all():
            poses = poses[:1]
        moved = pose_math.apply(poses, points)
        values = self._coils.at(moved)
        if states[:, _FIELD].any():
            values = values * phase_factors(
                (self._harmonics(moved) @ states[:, _FIELD, None])[..., 0]
            )
        return np.broadcast_to(values, (self.coil_count, len(states), len(points)))

    def _flat_values(self, states: Array, points: Array) -> Array:
        return self._values(states, points).swapaxes(0, 1).reshape(len(states), -1)

    def _basis(self, states: Array, points: Array) -> tuple[Array, Array]:
        """Pick the states of a few lines, greedily, until their patterns span all the others.

        Returns:
            The states that were picked, and the `(lines, terms)` weights on them.
        """
        distinct, which = np.unique(states.round(9), axis=0, return_inverse=True)
        points = points[: max(len(points) * 2 // self.coil_count, _JUDGED_AT // 4)]
        candidates = np.random.default_rng(0).permutation(distinct)[:_MOST_CANDIDATES]
        patterns = self._flat_values(candidates, points).astype(complex)
        left = patterns / max(np.linalg.norm(patterns, axis=1).max(), 1e-30)
        picked: list[int] = []
        while (misfits := np.linalg.norm(left, axis=1)).max() > _TOLERANCE:
            if len(picked) == _MOST_TERMS:
                warn(f"coils and field vary widely, and are only within {misfits.max():.1%}")
                break
            picked.append(int(misfits.argmax()))
            direction = left[picked[-1]] / misfits.max()
            left -= np.outer(left @ direction.conj(), direction)

        to_weights = np.linalg.pinv(patterns[picked])
        weights = np.empty((len(distinct), len(picked)), np.complex64)
        for piece in slabs(len(distinct), patterns.shape[1]):
            weights[piece] = self._flat_values(distinct[piece], points) @ to_weights
        # The lines of a term itself need no other, which spares work where poses are held.
        weights[np.abs(weights) < 1e-5] = 0
        return candidates[picked], weights[which.ravel()]
