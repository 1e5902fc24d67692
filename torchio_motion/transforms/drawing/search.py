"""Scaling a motion until it does the harm that a severity promises."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import torch

from ..._core.checks import Array
from ..._core.errors import collected_notes
from ..._core.grid import Grid
from ..._core.nan_background import split_nan
from ...acquisition import Acquisition
from ...acquisition.directions import Direction, voxel_direction
from ...acquisition.lines import Lines
from ...kspace import simulate
from ...kspace.harm import HarmModel
from ...kspace.intensity import as_image, has_content
from ...kspace.levels import Levels, Tamed
from ...motion import Trajectory, pose_math
from ...plan.alignment import apparent_pose
from ...plan.encoding import Encoding
from .gestures import Gesture, ScalablePoses
from .patches import Placement
from .severity import error_of, relative_error
from .simulation import ScanSetup

# A head coil leaves a human head about 15 degrees and 15 mm. The rest allows for finite rotations.
_LARGEST_SPAN = 14.5
_ATTEMPTS = 10
_CORRECTIONS = 2
# How much more restless the next attempt is, for each halving of the error below its target.
_RESTLESSNESS_PER_HALVING = 4
_LARGEST_INCREASE = 4
_MOST_RESTLESS = 12
# An attempt is accepted if it reaches this share of the error that was asked for.
_ENOUGH = 0.9
# The apparent pose moves nearly in step with the amplitude, so two rounds settle both.
_ALIGNMENT_ROUNDS = 2
_SETTLED_CHANGE = 0.1
_SEARCH_RANGE = 1000
_SEARCH_STEPS = 8
_SEARCH_TOLERANCE = 0.02
# These floors keep a division and a logarithm finite.
_SMALLEST_SIZE = 1e-12
_SMALLEST_ERROR = 1e-9
_LONGEST_PLANE = 0.1  # of the scan time

_Source: TypeAlias = Callable[[int], Gesture]


@dataclass(frozen=True, eq=False)
class Specimen:
    """The volume that a motion is drawn for: the first channel that is not blank.

    Attributes:
        volume: Its tamed `(I, J, K)` voxels.
        levels: Their levels.
        placement: Where they lie in their scan.
    """

    volume: torch.Tensor
    levels: Levels
    placement: Placement

    @classmethod
    def of(cls, data: torch.Tensor, placement: Placement, setup: ScanSetup) -> "Specimen":
        """Choose among `(C, I, J, K)` voxels."""
        channel = next((index for index, volume in enumerate(data) if has_content(volume)), 0)
        image = data[channel : channel + 1]
        if setup.nan_as_empty:
            image, _ = split_nan(image)
        tamed = Tamed.of(as_image(image).detach(), setup.levels, spare_wild=True)
        return cls(tamed.voxels[0], tamed.levels[0], placement)

    @property
    def signal(self) -> torch.Tensor:
        """The `(1, I, J, K)` intensities above the background."""
        return self.levels.signal(self.volume)[None]

    def model(self, phase_encode: Direction) -> HarmModel:
        """The model of the harm to this scan, or to this patch among the lines of its scan."""
        grid = self.placement.patch
        if self.placement.is_whole:
            return HarmModel(self.volume, Encoding.of(grid, phase_encode), self.levels)
        phase_axis, _ = voxel_direction(phase_encode, grid)
        around = self.placement.surround(self.signal, [phase_axis])
        grid = Grid.of(around.affine, around.data.shape)
        return HarmModel(around.data[0], Encoding.of(grid, phase_encode), Levels())

    def meter(self, acquisition: Acquisition) -> Callable[[Trajectory], float]:
        """A function that measures the error of a trajectory, in a clean scan with one coil."""
        signal = self.signal.cpu()
        affine = self.placement.scan.affine

        def scanned(trajectory: Trajectory | None) -> torch.Tensor:
            # The real simulation gives any warning that matters.
            with collected_notes():
                clean = acquisition.replace(coils=1, sensitivities=None, snr=None, phase=0, seed=0)
                return simulate(signal, affine, trajectory, clean, "none", levels=lowest)

        lowest = (0, min(float(signal.min()), 0))
        still = signal if acquisition.partial_fourier == 1 else scanned(None)
        return lambda trajectory: relative_error(scanned(trajectory), still, levels=0)


def scaled_to_severity(
    gestures: _Source, severity: float, specimen: Specimen, acquisition: Acquisition, lines: Lines
) -> Trajectory:
    """Find an aligned trajectory that does a stated harm.

    Args:
        gestures: It draws a gesture, given how restless that is to be.
        severity: From 0 to 1.
        specimen: The image.
        acquisition: The sequence.
        lines: That sequence on the grid of the scan.
    """
    scan = specimen.placement.scan
    encoding = Encoding.of(scan, acquisition.phase_encode)
    measure = None
    if specimen.placement.is_whole and _needs_measuring(scan, lines):
        measure = specimen.meter(acquisition)
    bin_times = lines.per_plane(lines.times)[encoding.centred_index(0)]
    search = _Search(severity, specimen.model(acquisition.phase_encode), encoding, bin_times)
    return search.reach(gestures, measure)


def _needs_measuring(grid: Grid, lines: Lines) -> bool:
    """Whether the model is too far off, so that a draw has to be simulated and rescaled.

    The model overrates a turn in a round slice, whose edges slide along themselves. It also gives
    each plane one pose, which fails if the lines of a plane are read far apart in time.
    """
    by_plane = lines.laid_out(lines.times)[:, lines.planes[0]]
    return 1 in grid.shape or bool(np.ptp(by_plane) > _LONGEST_PLANE * lines.duration)


class _Trial(NamedTuple):
    scale: float
    error: float


@dataclass(frozen=True, eq=False)
class _Fit:
    """A gesture at the size found for it. `offset` is the `(4, 4)` pose that aligns it."""

    gesture: Gesture
    scale: float
    offset: Array
    error: float

    def trajectory(self) -> Trajectory:
        trajectory = self.gesture.trajectory(self.scale)
        if self.gesture.returns:
            return trajectory
        turns = pose_math.rotation_matrices(trajectory.degrees)
        shifts = turns @ self.offset[:3, 3] + trajectory.translation
        return trajectory.with_poses(turns @ self.offset[:3, :3], shifts)


class _Search:
    """Finds an aligned trajectory that does a stated harm to one image.

    Args:
        severity: From 0 to 1.
        model: It predicts the error in the image.
        encoding: That of the scan. Its phase axis has the same FFT bins as the model's.
        times: The time in seconds of each FFT bin along the phase axis.
    """

    def __init__(self, severity: float, model: HarmModel, encoding: Encoding, times: Array) -> None:
        self._target = error_of(severity)
        self._model = model
        self._encoding = encoding
        self._times = times
        self._to_world = pose_math.rigid(encoding.grid.frame, encoding.grid.center, np.zeros(3))
        self._to_image = pose_math.inverse(self._to_world)

    def reach(self, draw: _Source, measure: Callable[[Trajectory], float] | None) -> Trajectory:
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
            return best.trajectory()
        for _ in range(_CORRECTIONS):
            reached = max(measure(best.trajectory()), _SMALLEST_ERROR)
            if abs(reached / self._target - 1) < 1 - _ENOUGH:
                break
            target = best.error * self._target / reached
            best = self._best(draw, target, best.gesture)
        return best.trajectory()

    def _best(self, draw: _Source, target: float, first: Gesture | None = None) -> _Fit:
        fits = []
        restlessness = 0
        for attempt in range(_ATTEMPTS):
            gesture = draw(restlessness) if attempt or first is None else first
            fits.append(self._fit(gesture, target))
            reached = max(fits[-1].error, _SMALLEST_ERROR) / target
            if reached > _ENOUGH:
                break
            increase = math.ceil(-_RESTLESSNESS_PER_HALVING * math.log2(reached))
            restlessness = min(restlessness + min(increase, _LARGEST_INCREASE), _MOST_RESTLESS)
        return max(fits, key=lambda fit: fit.error)

    def _fit(self, gesture: Gesture, target: float) -> _Fit:
        seen = gesture.at(self._times)
        largest = _LARGEST_SPAN / max(*gesture.span, _SMALLEST_SIZE)
        poses = seen.poses()

        def solve(offset_at: Callable[[float], Array]) -> _Trial:
            def error_at(scale: float) -> float:
                return self._model.error(self._world_poses(poses, scale, offset_at(scale)))

            return _scale_for(target, error_at, largest)

        if gesture.returns:
            trial = solve(lambda _: np.eye(4))
            return _Fit(gesture, trial.scale, np.eye(4), trial.error)
        middle = gesture.at(np.median(self._times, keepdims=True))
        offset = pose_math.inverse(middle.poses().at(1)[0])
        trial = solve(_in_step(offset, 1))
        scale = trial.scale
        for _ in range(_ALIGNMENT_ROUNDS):
            apparent = apparent_pose(self._encoding, self._world_poses(poses, scale, np.eye(4)))
            offset = self._to_image @ pose_math.inverse(apparent) @ self._to_world
            offset_at = _in_step(offset, scale)
            trial = solve(offset_at)
            if abs(trial.scale / scale - 1) < _SETTLED_CHANGE:
                break
            scale = trial.scale
            offset = offset_at(scale)
        return _Fit(gesture, scale, offset, trial.error)

    def _world_poses(self, poses: ScalablePoses, scale: float, offset: Array) -> Array:
        moved: Array = self._to_world @ pose_math.after(poses.at(scale), offset @ self._to_image)
        return moved


def _in_step(offset: Array, known_scale: float) -> Callable[[float], Array]:
    """The offset at any scale, taken to grow in proportion from its value at `known_scale`."""
    vectors = pose_math.rotation_vectors(offset[None, :3, :3])
    growing = ScalablePoses.of(vectors, offset[None, :3, 3], np.zeros(3))

    def offset_at(scale: float) -> Array:
        return growing.at(scale / known_scale).reshape(4, 4)

    return offset_at


def _scale_for(target: float, error_at: Callable[[float], float], largest: float) -> _Trial:
    """The scale up to `largest` whose error is nearest the target, by false position in logs."""

    def trial_at(scale: float) -> _Trial:
        return _Trial(scale, max(error_at(scale), _SMALLEST_ERROR))

    high = _Trial(largest, error_at(largest))
    if high.error <= target:
        return high
    low = trial_at(largest / _SEARCH_RANGE)
    found = low
    for _ in range(_SEARCH_STEPS):
        if low.error >= target or abs(found.error / target - 1) < _SEARCH_TOLERANCE:
            break
        share = np.log(target / low.error) / np.log(high.error / low.error)
        # A guess is kept away from both ends, so that the bracket always shrinks.
        share = np.clip(share, 0.1, 0.9)
        found = trial_at(low.scale * (high.scale / low.scale) ** share)
        if found.error < target:
            low = found
        else:
            high = found
    return found
