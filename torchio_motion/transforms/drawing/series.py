"""Drawing the motion of a time series, scaled to a mean framewise displacement."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import torch

from ..._core.checks import Array, ArrayLike
from ..._core.errors import TrajectoryError
from ..._core.grid import Grid
from ...acquisition import Acquisition, describe_scan
from ...acquisition.directions import anatomical_name
from ...acquisition.lines import Lines
from ...motion import Trajectory, framewise_displacement, pose_math, rereference, semi_periodic
from .simulation import ScanSetup, Simulation

SeriesKind: TypeAlias = Literal["drift", "breathing", "spikes", "steps"]
SERIES_KINDS: tuple[SeriesKind, ...] = get_args(SeriesKind)
USUAL_PERIODS = (0.8, 2.5)

_STEP = 0.1  # seconds between the samples of a drawn motion
_MOST_SAMPLES = 20_000
# How freely a head in a coil moves in pitch, roll and yaw, and along R, A and S: degrees and mm.
_FREEDOM = np.array([1.0, 0.4, 0.4, 0.3, 0.6, 1.0])
_BREATHING_AXES = np.array([0.5, 0.1, 0.1, 0.1, 1.0, 0.7])
_BREATH_SECONDS = (2.8, 5.0)
_WANDERING_SECONDS = 15.0  # after which a wandering head has mostly come back
_SPIKE_SECONDS = (1.0, 5.0)
_STEP_SECONDS = (0.4, 2.0)
_SPIKES_PER_MINUTE = 1.5
_STEPS_PER_MINUTE = 0.4
_QUIET_DISPLACEMENT = 0.15  # mm; a more restless head has more events, and larger ones
_SPREAD = 0.6  # the SD of the logarithm of a kind's share, and of an event's size
_MULTIBAND_PERIOD = 1.5  # seconds; faster volumes need several slices at a time
_FARTHEST = 15.0  # degrees or mm


class _Kind(NamedTuple):
    """`(N, 6)` curves from the times and the restlessness, and their share of a quiet head's FD."""

    curves: Callable[[Array, float, np.random.Generator], Array]
    share: float
    is_event: bool = False


@dataclass(frozen=True)
class SeriesMotions:
    """The drawer of `RandomSeriesMotion`, whose checked arguments are its attributes."""

    acquisition: Acquisition | None
    framewise_displacement: tuple[float, float]
    kinds: list[SeriesKind]
    traces: list[Trajectory]
    repetition_time: tuple[float, float]

    def draw(
        self, data: torch.Tensor, affine: ArrayLike, setup: ScanSetup, rng: np.random.Generator
    ) -> Simulation:
        """Draw the motion of `(T, I, J, K)` voxels, of which only the shape counts."""
        grid = Grid.of(affine, data.shape)
        target = rng.uniform(*self.framewise_displacement)
        acquisition = self.acquisition or self._protocol(grid, setup, rng)
        lines = Lines.of_image(acquisition, affine, data.shape)
        if target == 0:
            return setup.simulation(Trajectory([0]), acquisition, rng, "none")
        # A single volume is scaled by its distance from the one that would follow.
        volumes = np.arange(max(len(lines.times), 2))[:, None]
        run = _Run(volumes * lines.interval + lines.offsets[0], lines.interval, grid)
        if self.traces:
            curves = self._window(run, rng)
        else:
            curves = self._mixture(run, target / _QUIET_DISPLACEMENT, rng)
        return setup.simulation(run.scaled_to(target, curves), acquisition, rng, "none")

    def _protocol(self, grid: Grid, setup: ScanSetup, rng: np.random.Generator) -> Acquisition:
        scan = describe_scan(grid.affine, grid.shape, sequence="epi", slice_axis=setup.slice_axis)
        axis = scan.slice_axis or 0
        period = rng.uniform(*self.repetition_time)
        factors = [each for each in range(2, 9) if grid.shape[axis] % each == 0]
        is_multiband = period < _MULTIBAND_PERIOD and factors
        return Acquisition(
            "RL" if scan.crosses_slices("AP") else "AP",
            sequence="epi",
            repetition_time=period,
            slice_axis=anatomical_name(axis, grid),
            slice_order="interleaved" if rng.random() < 0.75 else "sequential",
            multiband=int(rng.choice(factors)) if is_multiband else 1,
            extend_stack=True,
        )

    def _mixture(self, run: "_Run", restlessness: float, rng: np.random.Generator) -> Array:
        total = np.zeros((len(run.times), 6))
        for kind in map(_KINDS.__getitem__, self.kinds):
            curves = kind.curves(run.times, restlessness, rng) * run.freedom
            share = kind.share * rng.lognormal(0, _SPREAD) * (restlessness if kind.is_event else 1)
            total += curves * share / (run.displacement(curves) or 1)
        return total

    def _window(self, run: "_Run", rng: np.random.Generator) -> Array:
        needed = run.times[-1] - run.period
        usable = [trace for trace in self.traces if trace.duration >= needed * (1 - 1e-6)]
        if not usable:
            longest = max(trace.duration for trace in self.traces)
            raise TrajectoryError(
                f"the traces are too short: the longest lasts {longest:g} s, and the last volume"
                f" starts at {needed:g} s; loop them with motion.loop"
            )
        trace = usable[rng.integers(len(usable))]
        start = trace.times[0] + rng.uniform(0, max(trace.duration - run.times[-1], 0))
        part = rereference(trace.at(start + run.times), start)
        return np.asarray(np.hstack([part.degrees, part.translation]) * run.freedom)


class _Run:
    """A series whose slices are read at `(T, S)` times, and curves at its own, denser `times`."""

    def __init__(self, slice_times: Array, period: float, grid: Grid) -> None:
        end = len(slice_times) * period
        self.times = np.linspace(0, end, min(math.ceil(end / _STEP), _MOST_SAMPLES) + 1)
        self.period = period
        self._slice_times = slice_times
        self._grid = grid
        # A single slice cannot show a movement out of its plane.
        self.freedom = np.ones(6)
        for world in (world for world, axis in enumerate(grid.axes) if grid.shape[axis] == 1):
            self.freedom *= np.concatenate([np.arange(3) == world, np.arange(3) != world])

    def displacement(self, curves: Array) -> float:
        """The mean framewise displacement of `(N, 6)` curves, which are taken to be small."""
        means = self._by_volume(curves)
        volumes = Trajectory(np.arange(len(means)), means[:, :3] / 1000, means[:, 3:] / 1000)
        return 1000 * float(framewise_displacement(volumes).mean())

    def scaled_to(self, target: float, curves: Array) -> Trajectory:
        """The motion that has its first volume at rest, and this mean displacement if it can."""
        curves = curves - self._by_volume(curves)[0]
        displacement = self.displacement(curves)
        if not displacement:
            return Trajectory([0])
        largest = _FARTHEST / np.abs(curves).max()
        scale = min(target / displacement, largest)
        scale *= target / self._exact_displacement(scale * curves)
        return self._trajectory(min(scale, largest) * curves)

    def _trajectory(self, curves: Array) -> Trajectory:
        return Trajectory(self.times, curves[:, :3], curves[:, 3:], frame="image")

    def _by_volume(self, curves: Array) -> Array:
        at_slices = [np.interp(self._slice_times, self.times, curve) for curve in curves.T]
        return np.asarray(np.mean(at_slices, axis=2).T)

    def _exact_displacement(self, curves: Array) -> float:
        grid = self._grid
        motion = self._trajectory(curves).resolve(grid.affine, grid.shape)
        poses = pose_math.mean(motion.matrices(self._slice_times), grid.center)
        volumes = Trajectory.from_matrices(np.arange(len(poses)), poses, grid.center)
        return float(framewise_displacement(volumes).mean())


def _drift(times: Array, restlessness: float, rng: np.random.Generator) -> Array:
    """The head sinks into its cushion, and wanders about that course."""
    from scipy.signal import lfilter

    kept = math.exp(-times[1] / _WANDERING_SECONDS)
    pushes = rng.normal(size=(len(times), 6)) * math.sqrt(1 - kept**2)
    wandering: Array = lfilter([1], [1, -kept], pushes, axis=0)
    sinking = times[:, None] / 60 * rng.normal(size=6)
    return np.asarray((wandering + sinking) * _FREEDOM)


def _breathing(times: Array, restlessness: float, rng: np.random.Generator) -> Array:
    period = rng.uniform(*_BREATH_SECONDS)
    breaths = semi_periodic(times[-1] + period, period, 0.2, int(rng.integers(2**31)))
    direction = _BREATHING_AXES * rng.normal(1, 0.3, 6) * rng.choice([-1, 1], 6)
    return np.outer(breaths.at(times + rng.uniform(0, period)), direction)


def _spikes(times: Array, restlessness: float, rng: np.random.Generator) -> Array:
    rate = _SPIKES_PER_MINUTE * math.sqrt(restlessness)
    return _events(times, rate, _SPIKE_SECONDS, np.pi, rng)


def _steps(times: Array, restlessness: float, rng: np.random.Generator) -> Array:
    rate = _STEPS_PER_MINUTE * math.sqrt(restlessness)
    return _events(times, rate, _STEP_SECONDS, np.pi / 2, rng)


def _events(
    times: Array, rate: float, seconds: tuple[float, float], end: float, rng: np.random.Generator
) -> Array:
    """At least one event, each of which follows `sin^2` from 0 to the angle `end`."""
    curves = np.zeros((len(times), 6))
    for _ in range(max(rng.poisson(rate * times[-1] / 60), 1)):
        length = min(rng.uniform(*seconds), times[-1] / 2)
        progress = np.clip((times - rng.uniform(0, times[-1] - length)) / length, 0, 1)
        direction = _FREEDOM * rng.normal(size=6) * rng.lognormal(0, _SPREAD)
        curves += np.outer(np.sin(end * progress) ** 2, direction)
    return curves


_KINDS: dict[SeriesKind, _Kind] = {
    "drift": _Kind(_drift, 0.6),
    "breathing": _Kind(_breathing, 0.3),
    "spikes": _Kind(_spikes, 0.1, is_event=True),
    "steps": _Kind(_steps, 0.03, is_event=True),
}
