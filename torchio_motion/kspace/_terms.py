"""An object that changes between lines, as a few fixed volumes with weights for each line.

K-space is linear in the object, so the engine samples each volume once and adds the results. That
serves a deformation, and the coil and field pattern that a moving head passes through.
"""

import math
from collections.abc import Iterator
from functools import partial

import finufft
import numpy as np
import torch
from scipy.interpolate import BarycentricInterpolator

from .._core import maps
from .._core.checks import Array
from .._core.errors import TrajectoryError, warn
from ..acquisition.coils import Coils
from ..acquisition.field import harmonics
from ..motion import pose_math
from ._workers import FINUFFT_OPTIONS, slabs
from .readout import Readout

_Terms = Iterator[tuple[torch.Tensor, Array]]
_TOLERANCE = 2e-3
_MOST_TERMS = 96
_POINTS = 320


def deformed(volume: torch.Tensor, readout: Readout) -> _Terms:
    """One resampled volume for each motion state; lines between states are interpolated."""
    levels = readout.levels
    encoding = readout.encoding
    if levels is None or readout.deformation is None:
        yield volume, np.ones(readout.times.shape)
        return
    field = readout.deformation.displacement_at(
        maps.world_points(encoding.affine, encoding.shape), encoding.grid
    )
    shift = np.einsum("ij,j...->i...", np.linalg.inv(encoding.affine)[:3, :3].astype("f4"), field)
    # The highest frequency turns by pi per voxel moved, which sets the degree of the polynomial.
    count = math.ceil(np.pi / 2 * np.ptp(levels) * np.abs(shift).sum(axis=0).max()) + 6
    states = np.unique(levels)
    if len(states) <= count:
        weights = (levels[..., None] == states).astype(float)
    else:
        if count > 4 * _MOST_TERMS:
            raise TrajectoryError(f"the deformation moves too far: it needs {count} motion states")
        states = levels.min() + np.ptp(levels) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2
        signs = (-1.0) ** np.arange(count) * np.pad(np.ones(count - 2), 1, constant_values=0.5)
        weights = BarycentricInterpolator(states, np.eye(count), wi=signs)(levels)
    backwards = [axis for axis in range(3) if encoding.signs[axis] < 0]
    spectrum = torch.fft.fftshift(torch.fft.fftn(volume.flip(backwards), norm="forward"))
    for state, weight in zip(states, np.moveaxis(weights, -1, 0), strict=True):
        yield _warped(spectrum, float(state) * shift, encoding.signs) if state else volume, weight


def _warped(spectrum: torch.Tensor, shift: Array, signs: tuple[int, ...]) -> torch.Tensor:
    """Band-limited interpolation, so that a uniform shift is exactly the engine's own."""
    kept = [axis for axis, size in enumerate(spectrum.shape) if size > 1]
    points = []
    for axis in kept:
        size = spectrum.shape[axis]
        place = np.arange(size, dtype="f4").reshape([-1] + [1] * (2 - axis)) - shift[axis]
        points.append(
            ((size - 1 - place if signs[axis] < 0 else place) * (2 * np.pi / size)).ravel()
        )
    modes = spectrum.squeeze().contiguous().numpy()
    plan = finufft.Plan(2, modes.shape, isign=1, **{**FINUFFT_OPTIONS, "eps": 1e-4})
    plan.setpts(*points)
    return torch.from_numpy(plan.execute(modes)).view(spectrum.shape)


class Exposure:
    """What multiplies the head, in its own frame: `S(T x) exp(i phase(T x))` at each line.

    The patterns of a few lines are picked greedily until they span all the others, as judged at
    points drawn from the object. Repeated poses are thus exact, and cost one term each.
    """

    def __init__(self, volume: torch.Tensor, readout: Readout, coils: Coils) -> None:
        self._readout = readout
        self._coils = coils
        phases = np.zeros((*readout.times.shape, 16)) if readout.phases is None else readout.phases
        self._uniform = np.exp(1j * phases[..., 0])
        rows = np.concatenate([readout.true[..., :3, :].reshape(-1, 12), phases.reshape(-1, 16)], 1)
        rows[:, 12] = 0
        self._shaped = bool(rows[:, 12:].any())
        if coils.uniform and not self._shaped:
            rows = rows[:1]
        self._states, self._index = np.unique(rows.round(9), axis=0, return_inverse=True)
        energy = (volume.abs().flatten()[::7].double() ** 2).cumsum(0).numpy()
        picks = 7 * np.searchsorted(energy, np.random.default_rng(0).random(_POINTS) * energy[-1])
        voxels = np.column_stack(np.unravel_index(picks, volume.shape))
        self._points = pose_math.apply(readout.encoding.affine, voxels)

    def terms(self, coil: int) -> _Terms:
        encoding = self._readout.encoding
        shape = self._readout.times.shape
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
        terms = harmonics(points - self._readout.encoding.grid.center)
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
