"""Drawing nods on cue: from stated ranges, or as different people would do them."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import torch

from ..._core.checks import Array, ArrayLike
from ..._core.errors import MotionError
from ...acquisition import Acquisition
from ...acquisition.acquisition import as_acquisition
from ...motion import Trajectory, evenly_spaced, nod
from ...motion.paradigms import Profile
from ...motion.schedules import jittered
from .gestures import Gesture
from .protocols import suited_acquisition
from .simulation import ScanSetup, Simulation, with_tolerance

# Only the lines of a nod have any error, and those are spoilt. So a mild artefact stands for all.
_USUAL_ARTEFACT = 0.03
# How far each sample lies through its nod.
_PHASE = np.linspace(0, 1, 17)
LARGEST_DEGREES = 45
_REACTION_SECONDS = (0.3, 1.2)
# The pivot in the neck, in mm along R, A and S from the centre of the image, at the usual depth.
USUAL_DEPTH = 60.0
_NECK_MEAN = (0, -15, -60)
_NECK_SD = (0, 8, 15)
# The SD of the logarithm of a quantity, between one person's nods.
_SPREAD_BETWEEN_NODS = 0.2


@dataclass(frozen=True, kw_only=True)
class NodSimulation(Simulation):
    """A scan with equal nods. The further attributes are as the arguments of `NodMotion`."""

    onsets: Array
    degrees: float
    nod_duration: float
    profile: Profile


@dataclass(frozen=True)
class NodRanges:
    """The drawer of `RandomNodMotion`, whose checked arguments are its attributes."""

    acquisition: Acquisition
    num_nods: tuple[int, int]
    degrees: tuple[float, float]
    nod_duration: tuple[float, float]
    jitter: float
    profile: Profile

    def draw(
        self, data: torch.Tensor, affine: ArrayLike, setup: ScanSetup, rng: np.random.Generator
    ) -> NodSimulation:
        """Draw nods, which depend on no voxel."""
        count = int(rng.integers(*self.num_nods, endpoint=True))
        degrees = rng.uniform(*self.degrees)
        length = rng.uniform(*self.nod_duration)
        duration = self.acquisition.known_duration
        onsets = jittered(evenly_spaced(count, duration), length, duration, self.jitter, rng)
        trajectory = nod(onsets, degrees, length, profile=self.profile)
        acquisition = suited_acquisition(self.acquisition, setup, affine, data.shape)
        setup = with_tolerance(setup, _USUAL_ARTEFACT)
        scan = setup.simulation(trajectory, acquisition, rng, "none")
        return NodSimulation(
            **vars(scan), onsets=onsets, degrees=degrees, nod_duration=length, profile=self.profile
        )


@dataclass(frozen=True)
class NoddingPeople:
    """The drawer of `PopulationNodMotion`, whose checked arguments are its attributes."""

    acquisition: Acquisition | None
    num_nods: list[int]
    degrees: float
    nod_duration: float
    slip: float
    spread: float
    pivot_depth: float = USUAL_DEPTH
    wobble: float = 0.0
    delay: float = 0.0

    def draw(
        self, data: torch.Tensor, affine: ArrayLike, setup: ScanSetup, rng: np.random.Generator
    ) -> Simulation:
        """Draw one person's nods, which depend on no voxel."""
        acquisition = suited_acquisition(
            as_acquisition(self.acquisition), setup, affine, data.shape
        )
        setup = with_tolerance(setup, _USUAL_ARTEFACT)
        still = setup.simulation(Trajectory([0]), acquisition, rng)
        nodding = self._nodding(rng, still.acquisition.known_duration)
        return dataclasses.replace(still, trajectory=nodding)

    def _nodding(self, rng: np.random.Generator, duration: float) -> Trajectory:
        size_factor, length_factor, slip_factor = np.exp(self.spread * rng.normal(size=3))
        reaction = rng.uniform(*_REACTION_SECONDS)
        neck = rng.normal(_NECK_MEAN, _NECK_SD) * self.pivot_depth / USUAL_DEPTH
        turn_per_pitch = np.array([1.0, 0, 0])
        if self.wobble:
            turn_per_pitch[1:] = rng.normal(0, self.wobble, 2)
        count = self.num_nods[rng.integers(len(self.num_nods))]

        def for_each_nod(median: float, limit: float) -> Array:
            return np.minimum(median * rng.lognormal(0, _SPREAD_BETWEEN_NODS, count), limit)

        between_cues = duration / (count + 1)
        sizes = for_each_nod(self.degrees * size_factor, LARGEST_DEGREES)
        lengths = for_each_nod(self.nod_duration * length_factor, between_cues / 2)
        if abs(self.delay) >= between_cues:
            raise MotionError(
                f"delay is {self.delay:g} s, but {count} cues lie only {between_cues:.3g} s apart"
            )
        cues = evenly_spaced(count, duration) + self.delay
        onsets = cues + for_each_nod(reaction, between_cues / 4)
        rests = np.append(0, self.slip * slip_factor * sizes * rng.normal(size=count))
        settling = rests[:-1, None] + np.diff(rests)[:, None] * np.sin(np.pi / 2 * _PHASE) ** 2
        pitch = np.append(0, settling + sizes[:, None] * np.sin(np.pi * _PHASE) ** 2)
        vectors = np.outer(np.radians(pitch), turn_per_pitch)
        times = np.append(0, onsets[:, None] + lengths[:, None] * _PHASE)
        return Gesture(times, vectors, np.zeros_like(vectors), neck).trajectory(1)
