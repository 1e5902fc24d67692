"""The pattern of coils and fields that a moving head passes through, in the head's own frame."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import torch

from .._core import maps
from .._core.checks import Array
from .._core.errors import warn
from ..acquisition.coils import Coils
from ..acquisition.field import harmonics
from ..motion import pose_math
from ..plan import ScanPlan
from ._workers import slabs

_Terms = Iterator[tuple[torch.Tensor, Array]]
_TOLERANCE = 2e-3
_MOST_TERMS = 96
_POINTS = 320


class Exposure:
    """What multiplies the head, in its own frame: `S(T x) exp(i phase(T x))` at each line.

    The patterns of a few lines are picked greedily until they span all the others, as judged at
    points drawn from the object. Repeated poses are thus exact, and cost one term each.
    """

    def __init__(self, volume: torch.Tensor, plan: ScanPlan, coils: Coils) -> None:
        self._plan = plan
        self._coils = coils
        phases = (
            np.zeros((*plan.times.shape, 16)) if plan.field_phases is None else plan.field_phases
        )
        self._uniform = np.exp(1j * phases[..., 0])
        rows = np.concatenate(
            [plan.head_poses[..., :3, :].reshape(-1, 12), phases.reshape(-1, 16)], 1
        )
        rows[:, 12] = 0
        self._shaped = bool(rows[:, 12:].any())
        if coils.uniform and not self._shaped:
            rows = rows[:1]
        self._states, self._index = np.unique(rows.round(9), axis=0, return_inverse=True)
        energy = (volume.abs().flatten()[::7].double() ** 2).cumsum(0).numpy()
        picks = 7 * np.searchsorted(energy, np.random.default_rng(0).random(_POINTS) * energy[-1])
        voxels = np.column_stack(np.unravel_index(picks, volume.shape))
        self._points = pose_math.apply(plan.encoding.affine, voxels)

    def terms(self, coil: int) -> _Terms:
        encoding = self._plan.encoding
        shape = self._plan.times.shape
        picked, weights = self._basis(coil)
        for state, weight in zip(self._states[picked], weights.T, strict=True):
            affine = np.vstack([state[:12].reshape(3, 4), [0, 0, 0, 1]]) @ encoding.affine
            pattern = self._coils.on(affine, encoding.shape, coil)
            if self._shaped:
                phase = maps.smooth_map(partial(self._phase, states=state), affine, encoding.shape)
                pattern = pattern * torch.polar(torch.ones(()), phase)
            each = weight[self._index].reshape(shape if len(self._index) > 1 else ())
            yield pattern, each * self._uniform

    def _phase(self, points: Array, states: Array) -> Array:
        terms = harmonics(points - self._plan.encoding.grid.center)
        return (terms @ states[..., 12:, None])[..., 0]

    def _patterns(self, states: Array, coil: int) -> Array:
        points = pose_math.apply(states[:, :12].reshape(-1, 3, 4), self._points)
        gain = np.ones(1) if self._coils.uniform else self._coils.at(points, coil)
        return gain * np.exp(1j * self._phase(points, states)) if self._shaped else gain

    def _basis(self, coil: int) -> tuple[list[int], Array]:
        """The states picked, and each state's weights on them."""
        count = len(self._states)
        if count <= 4:
            return list(range(count)), np.eye(count)
        tried = np.random.default_rng(0).permutation(count)[:1500]
        patterns = self._patterns(self._states[tried], coil).astype(complex)
        left = patterns.copy()
        picked = list[int]()
        scale = max(np.linalg.norm(patterns, axis=1).max(), 1e-30)
        while (sizes := np.linalg.norm(left, axis=1)).max() > _TOLERANCE * scale:
            if len(picked) == _MOST_TERMS:
                warn(f"coils and field vary widely, and are only within {sizes.max() / scale:.1%}")
                break
            picked.append(int(sizes.argmax()))
            unit = left[picked[-1]] / sizes.max()
            left -= np.outer(left @ unit.conj(), unit)
        fit = np.linalg.pinv(patterns[picked])
        pieces = (self._patterns(self._states[piece], coil) for piece in slabs(count, _POINTS))
        weights = np.concatenate([piece @ fit for piece in pieces])
        return tried[picked].tolist(), np.where(np.abs(weights) < 1e-5, 0, weights)
