"""Scaling a motion until it does the harm that a severity promises."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._core.checks import Array
from ...acquisition import Acquisition
from ...acquisition.lines import Lines
from ...kspace.harm import HarmModel
from ...motion import Trajectory, pose_math
from ...plan.alignment import apparent_pose
from ...plan.encoding import Encoding
from .clock import MOMENT, Clock
from .gestures import Gesture
from .severity import error_of
from .specimen import Meter, Specimen

# A head coil leaves a human head about 15 degrees and 15 mm. The rest allows for finite rotations.
_LARGEST_SPAN = 14.5
_ATTEMPTS = 10
_CORRECTIONS = 2
# How much more restless the next attempt is, for each halving of the error below its target.
_RESTLESSNESS_PER_HALVING = 4
_LARGEST_INCREASE = 4
_MOST_RESTLESS = 12
# An attempt is accepted if it reaches this share of the error that was asked for.
ENOUGH = 0.9
# The apparent pose moves nearly in step with the amplitude, so two rounds settle both.
_ALIGNMENT_ROUNDS = 2
_SETTLED_CHANGE = 0.1
_ALIKE_SIZES = 1.8
_SEARCH_RANGE = 1000
_SEARCH_STEPS = 8
_SEARCH_TOLERANCE = 0.02
# These floors keep a division and a logarithm finite.
_SMALLEST_SIZE = 1e-12
_SMALLEST_ERROR = 1e-9
ALIGNING_PLANES = 48  # at the centre of k-space, which are enough to align slices

_Source: TypeAlias = Callable[[int], Gesture]


def scaled_to_severity(
    gestures: _Source,
    severity: float,
    specimen: Specimen,
    acquisition: Acquisition,
    lines: Lines,
    meter: Meter,
) -> Trajectory:
    """Find an aligned trajectory that does a stated harm.

    Args:
        gestures: It draws a gesture, given how restless that is to be.
        severity: From 0 to 1.
        specimen: The image.
        acquisition: The sequence.
        lines: That sequence on the grid of the scan.
        meter: It measures the error, where the model is not enough.
    """
    scan = specimen.placement.scan
    model = specimen.model(acquisition, lines)
    measure = meter if specimen.needs_measuring(model, lines) else None
    encoding = Encoding.of(
        scan, acquisition.phase_encode, lines.axes if lines.sliced else (0, 1, 2)
    )
    clock = Clock.of(lines, encoding, model.slices + specimen.first_slice(lines))
    return _Search(severity, model, encoding, clock).reach(gestures, measure)


class Trial(NamedTuple):
    """A size of a motion, and the error that is predicted for it."""

    scale: float
    error: float


@dataclass(frozen=True, eq=False)
class _Fit:
    """A gesture at the size found for it. `offsets` are the `(P, 4, 4)` poses that align it."""

    gesture: Gesture
    scale: float
    offsets: Array
    error: float

    def trajectory(self, clock: Clock) -> Trajectory:
        gesture = self.gesture
        if gesture.returns:
            return gesture.trajectory(self.scale)
        if len(clock.starts) > 1:
            seams = np.append(clock.starts[1:], clock.starts[1:] - MOMENT / 2)
            gesture = gesture.at(np.union1d(gesture.times, seams))
        return gesture.trajectory(self.scale, self.offsets[clock.passes_at(gesture.times)])


class _Search:
    """Finds an aligned trajectory that does a stated harm to one image.

    Args:
        severity: From 0 to 1.
        model: It predicts the error in the image.
        encoding: That of the scan. Its phase axis has the same FFT bins as the model's.
        clock: When those are read.
    """

    def __init__(self, severity: float, model: HarmModel, encoding: Encoding, clock: Clock) -> None:
        self._target = error_of(severity)
        self._model = model
        self._encoding = encoding
        self._clock = clock
        self._to_world = pose_math.rigid(encoding.grid.frame, encoding.grid.center, np.zeros(3))
        self._to_image = pose_math.inverse(self._to_world)

    def reach(self, draw: _Source, measure: Meter | None) -> Trajectory:
        """Scale a drawn gesture to the severity.

        If the largest amplitude that fits in a head coil falls short, `draw` is asked again, for a
        more restless gesture: one that moves more often, or nearer to the centre of k-space.

        Args:
            draw: It takes the restlessness, from 0 up.
            measure: It gives the true error of a trajectory, by which the model is corrected.
        """
        target = self._target
        best = self._best(draw, target)
        if best.error == 0:
            # The image is blank, or has too few lines to hit.
            return Trajectory([0], frame="image")
        if measure is None:
            return best.trajectory(self._clock)
        for _ in range(_CORRECTIONS):
            trajectory = best.trajectory(self._clock)
            reached = max(measure(trajectory), _SMALLEST_ERROR)
            if abs(reached / self._target - 1) < 1 - ENOUGH:
                return trajectory
            target = best.error * self._target / reached
            # A gesture at nearly the same size is misjudged, and aligned, in the same proportion.
            resized = None if self._model.is_volume else self._resized(best, target)
            if resized is not None:
                return resized.trajectory(self._clock)
            best = self._best(draw, target, best.gesture)
        return best.trajectory(self._clock)

    def _resized(self, fit: _Fit, target: float) -> _Fit | None:
        """The same fit with another error, unless that takes a very different size."""
        offsets_at = _in_step(fit.offsets, fit.scale)
        known = Trial(fit.scale, fit.error)
        largest = largest_scale(fit.gesture)
        limit = (
            min(fit.scale * _ALIKE_SIZES, largest)
            if target > fit.error
            else fit.scale / _ALIKE_SIZES
        )
        error_at = self._error_at(fit.gesture.at(self._clock.of_slices.ravel()), offsets_at)
        low, high = sorted([known, Trial(limit, max(error_at(limit), _SMALLEST_ERROR))])
        if not low.error < target < high.error:
            return None
        found = _between(target, error_at, low, high)
        return _Fit(fit.gesture, found.scale, offsets_at(found.scale), found.error)

    def _error_at(
        self, seen: Gesture, offsets_at: Callable[[float], Array]
    ) -> Callable[[float], float]:
        """The model's error for any scale of a gesture, which is given at the clock's times."""

        def error_at(scale: float) -> float:
            offsets = offsets_at(scale)[self._clock.slice_passes]
            return self._model.error(self._world_poses(seen, scale, offsets))

        return error_at

    def _best(self, draw: _Source, target: float, first: Gesture | None = None) -> _Fit:
        fits = []
        restlessness = 0
        for attempt in range(_ATTEMPTS):
            gesture = draw(restlessness) if attempt or first is None else first
            fits.append(self._fit(gesture, target))
            reached = max(fits[-1].error, _SMALLEST_ERROR) / target
            if reached > ENOUGH:
                break
            increase = math.ceil(-_RESTLESSNESS_PER_HALVING * math.log2(reached))
            restlessness = min(restlessness + min(increase, _LARGEST_INCREASE), _MOST_RESTLESS)
        return max(fits, key=lambda fit: fit.error)

    def _fit(self, gesture: Gesture, target: float) -> _Fit:
        clock = self._clock
        largest = largest_scale(gesture)
        seen = gesture.at(clock.of_slices.ravel())
        at_rest = np.tile(np.eye(4), (len(clock.of_passes), 1, 1))

        def solve(offsets_at: Callable[[float], Array]) -> Trial:
            return scale_for(target, self._error_at(seen, offsets_at), largest)

        if gesture.returns:
            trial = solve(lambda _: at_rest)
            return _Fit(gesture, trial.scale, at_rest, trial.error)
        middles = gesture.at(clock.middles)
        offsets = pose_math.inverse(middles.poses(1)[0])
        trial = solve(_in_step(offsets, 1))
        scale = trial.scale
        of_passes = (
            seen if clock.of_passes is clock.of_slices else gesture.at(clock.of_passes.ravel())
        )
        for _ in range(_ALIGNMENT_ROUNDS):
            unaligned = self._world_poses(of_passes, scale, at_rest)
            apparent = np.array([self._apparent(each) for each in unaligned])
            offsets = self._to_image @ pose_math.inverse(apparent) @ self._to_world
            offsets_at = _in_step(offsets, scale)
            trial = solve(offsets_at)
            if abs(trial.scale / scale - 1) < _SETTLED_CHANGE:
                break
            scale = trial.scale
            offsets = offsets_at(scale)
        return _Fit(gesture, scale, offsets, trial.error)

    def _world_poses(self, gesture: Gesture, scale: float, offsets: Array) -> Array:
        """`(S, N, 4, 4)`, where each of `S` runs of poses has one of the offsets."""
        return gesture.poses(scale, offsets @ self._to_image, self._to_world)

    def _apparent(self, poses: Array) -> Array:
        is_volume = self._model.is_volume
        return apparent_pose(self._encoding, poses, planes=None if is_volume else ALIGNING_PLANES)


def largest_scale(gesture: Gesture) -> float:
    """The factor at which a gesture just fits in a head coil."""
    return _LARGEST_SPAN / max(*gesture.span, _SMALLEST_SIZE)


def _in_step(offsets: Array, known_scale: float) -> Callable[[float], Array]:
    """The offsets at any scale, taken to grow in proportion from their values at `known_scale`."""
    vectors = pose_math.rotation_vectors(offsets[:, :3, :3])
    growing = Gesture(np.zeros(len(offsets)), vectors, offsets[:, :3, 3], np.zeros(3))
    return lambda scale: growing.poses(scale / known_scale)[0]


def scale_for(target: float, error_at: Callable[[float], float], largest: float) -> Trial:
    """The scale up to `largest` whose error is nearest the target, by false position in logs."""
    high = Trial(largest, error_at(largest))
    if high.error <= target:
        return high
    smallest = largest / _SEARCH_RANGE
    return _between(
        target, error_at, Trial(smallest, max(error_at(smallest), _SMALLEST_ERROR)), high
    )


def _between(target: float, error_at: Callable[[float], float], low: Trial, high: Trial) -> Trial:
    found = low
    if low.error >= target:
        return found
    for _ in range(_SEARCH_STEPS):
        share = math.log(target / low.error) / math.log(high.error / low.error)
        if abs(found.error / target - 1) < _SEARCH_TOLERANCE:
            # The last step is not tried, but keeps the result from jumping with the count of steps.
            return Trial(low.scale * (high.scale / low.scale) ** share, target)
        # A guess is kept away from both ends, so that the bracket always shrinks.
        scale = low.scale * (high.scale / low.scale) ** min(max(share, 0.1), 0.9)
        found = Trial(scale, max(error_at(scale), _SMALLEST_ERROR))
        if found.error < target:
            low = found
        else:
            high = found
    return found
