"""Drawing the breathing of a chest or an abdomen, as a deformation of a stated severity."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
import torch

from ..._core import maps
from ..._core.checks import Array, ArrayLike
from ..._core.grid import Grid
from ...acquisition import Acquisition
from ...acquisition.directions import Direction
from ...acquisition.lines import Lines
from ...compensation import Gating
from ...kspace.harm import HarmModel
from ...motion import Deformation, Trajectory, Waveform, semi_periodic
from ...plan.encoding import Encoding
from .clock import Clock
from .protocols import USUAL_DIRECTIONS, Protocols
from .search import Trial, scale_for
from .severity import error_of
from .simulation import ScanSetup, Simulation, placed_in_scan
from .specimen import Specimen

Breathing: TypeAlias = Literal["free", "failed-hold"]
BREATHINGS: tuple[Breathing, ...] = get_args(Breathing)

_PROTOCOLS = {
    "free": Protocols(duration=(90, 300)),
    "failed-hold": Protocols(duration=(15, 25), sequence=("planes", "gre2d")),
}
_NODES = (9, 17, 9)  # of the field, along R, A and S
# The share of the body's depth, from behind, that rests, and that at which it moves fully.
_RESTING_DEPTH = 0.15
_MOVING_DEPTH = 0.75
# How far the organs sink and the flanks widen, for each mm that the front wall rises.
_SINKING = (1.5, 3)
_WIDENING = (0.1, 0.4)
# A deep breath moves nothing by more than this share of the body's depth.
_DEEPEST_BREATH = 0.15
# The shares of the scan at which a hold may fail. Each further attempt halves the later one.
_FAILURE = (0.15, 0.8)
_ATTEMPTS = 4
_ENOUGH = 0.9
_GATED_SCANS = 8  # A gate may make a scan this many times as long.


@dataclass(frozen=True)
class Breaths:
    """The drawer of `RandomBreathingMotion`, whose checked arguments are its attributes."""

    acquisition: Acquisition | None
    severity: tuple[float, float]
    kinds: list[Breathing]
    period: tuple[float, float]
    variability: tuple[float, float]
    phase_encode: Sequence[Direction] = USUAL_DIRECTIONS

    def draw(
        self, data: torch.Tensor, affine: ArrayLike, setup: ScanSetup, rng: np.random.Generator
    ) -> Simulation:
        """Draw breaths that do the stated harm to `(C, I, J, K)` voxels."""
        setup, placement = placed_in_scan(data, affine, setup, rng)
        kind = self.kinds[rng.integers(len(self.kinds))]
        target = error_of(rng.uniform(*self.severity))
        protocols = dataclasses.replace(_PROTOCOLS[kind], phase_encode=self.phase_encode)
        acquisition = self.acquisition or protocols.draw(placement.scan, setup, rng)
        if target:
            specimen = Specimen.of(data, placement, setup)
            deformation = self._deformation(kind, target, specimen, acquisition, setup, rng)
            setup = dataclasses.replace(setup, deformation=deformation)
        return setup.simulation(Trajectory([0]), acquisition, rng, "none")

    def _deformation(
        self,
        kind: Breathing,
        target: float,
        specimen: Specimen,
        acquisition: Acquisition,
        setup: ScanSetup,
        rng: np.random.Generator,
    ) -> Deformation | None:
        scan = specimen.placement.scan
        lines = Lines.of(acquisition, scan)
        encoding = Encoding.of(scan, acquisition.phase_encode, lines.axes)
        model = specimen.model(acquisition, lines, local=True)
        clock = Clock.of(lines, encoding, model.slices + specimen.first_slice(lines))
        field, field_affine = _deepest_breath(specimen, rng)
        at_points = maps.look_up(field, field_affine, model.points).T
        is_gated = any(isinstance(step, Gating) for step in setup.compensation or ())
        end = lines.duration * (_GATED_SCANS if is_gated else 2 if setup.compensation else 1)
        period = rng.uniform(*self.period)
        variability = rng.uniform(*self.variability)
        for attempt in range(_ATTEMPTS):
            waveform = semi_periodic(end + period, period, variability, int(rng.integers(2**31)))
            if kind == "free":
                waveform = waveform.replace(times=waveform.times - rng.uniform(0, period))
            else:
                earliest, latest = _FAILURE
                failure = rng.uniform(earliest, earliest + (latest - earliest) / 2**attempt)
                waveform = _after_a_hold(waveform, failure * lines.duration, period)
            waveform = _centred(waveform, clock, encoding)
            levels = waveform.at(clock.of_slices)[model.owners]
            moves = at_points[:, :, None] * levels[:, None]
            found = _scaled_to(target, model, moves)
            if found.error > _ENOUGH * target:
                break
        return Deformation(found.scale * field, waveform, field_affine) if found.error else None


def _scaled_to(target: float, model: HarmModel, moves: Array) -> Trial:
    return scale_for(target, lambda scale: model.error_of_moves(scale * moves), largest=1)


def _after_a_hold(breaths: Waveform, failure: float, period: float) -> Waveform:
    """A full breath is held until `failure` seconds, and the breathing goes on from there."""
    top = int(breaths.values[breaths.times <= period].argmax())
    times = breaths.times[top:] - breaths.times[top] + failure
    return Waveform(np.append(0, times), np.append(breaths.values[top], breaths.values[top:]))


def _centred(waveform: Waveform, clock: Clock, encoding: Encoding) -> Waveform:
    """The waveform less the level at which the body appears, so that its labels still fit.

    That is the median over the lines, weighted as an edge's outline rests on them.
    """
    levels = waveform.at(clock.of_slices)
    frequencies = np.abs(encoding.frequencies(0))
    weights = np.broadcast_to(1 / (frequencies + np.pi / 16), levels.shape)
    level = np.quantile(levels.ravel(), 0.5, weights=weights.ravel(), method="inverted_cdf")
    return waveform.replace(values=waveform.values - level)


def _deepest_breath(specimen: Specimen, rng: np.random.Generator) -> tuple[Array, Array]:
    """`(3, R, A, S)` displacements in mm along the world's axes, and their affine."""
    grid = specimen.placement.patch
    places = [np.linspace(0, 1, count) for count in _NODES]
    right, forwards, up = np.meshgrid(*places, indexing="ij")
    (left_side, right_side), (back, front) = _body_span(specimen, grid)
    depth = (forwards - back) / (front - back)
    width = np.clip((right - left_side) / (right_side - left_side), 0, 1)
    rise = np.clip((depth - _RESTING_DEPTH) / (_MOVING_DEPTH - _RESTING_DEPTH), 0, 1)
    is_flat = np.array(grid.shape)[list(grid.axes)] == 1
    # A coronal slice shows no back, and lies among the organs that move.
    free = np.ones(_NODES) if is_flat[1] else np.sin(np.pi / 2 * rise) ** 2
    body_depth = grid.extent.max() / 2 if is_flat[1] else (front - back) * grid.extent[1]
    # Nothing is known beyond the ends of the image, so nothing moves through them.
    sinking = rng.uniform(*_SINKING) * min(grid.extent[2] / body_depth, 1) * np.sin(np.pi * up)
    unevenness = (
        1 + rng.uniform(-0.4, 0.4) * (2 * up - 1) + rng.uniform(-0.2, 0.2) * (2 * width - 1)
    )
    along_axes = np.array(
        [
            rng.uniform(*_WIDENING) * (2 * width - 1) * free,
            free**2 * (0.5 + 0.5 * np.sin(np.pi * width)),
            -sinking * free * (0.2 + 0.8 * np.sin(np.pi * width)),
        ]
    )
    along_axes[is_flat] = 0
    field = np.einsum("ij,j...->i...", grid.frame, along_axes * unevenness)
    field *= _DEEPEST_BREATH * body_depth / np.linalg.norm(field, axis=0).max()
    affine = np.eye(4)
    affine[:3, :3] = grid.frame * grid.extent / (np.array(_NODES) - 1)
    affine[:3, 3] = grid.center - grid.frame @ grid.extent / 2
    return field, affine


def _body_span(specimen: Specimen, grid: Grid) -> list[tuple[float, float]]:
    """Where the body begins and ends along R and along A, as shares of the field of view."""
    signal = specimen.signal[0]
    body = (signal > signal.mean() / 2).cpu().numpy()
    spans = []
    for axis, sign in zip(grid.axes[:2], grid.signs, strict=False):
        shares = body.mean(axis=tuple({0, 1, 2} - {axis}))[::sign]
        filled = np.flatnonzero(shares >= shares.max() / 4)
        spans.append((filled[0] / len(shares), (filled[-1] + 1) / len(shares)))
    return spans
